"""The form to which every format is brought: named columns of text, with the place of each row."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .errors import FileError, listed, quoted
from .names import words


class NativeNumber(str):
    """A number from JSON or a workbook. Its point is a decimal point in every locale."""

    __slots__ = ()


class Row(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    names: list[str]
    """The columns' names. A column without a name has empty text."""
    rows: list[Row]
    row_word: str
    """What the format calls a row: "line", "row" or "record"."""
    units: dict[int, str] = field(default_factory=dict[int, str])
    """The unit of each column that a row of units names."""
    unit: str | None = None
    """The unit of the whole file, from CASRE's first line or a JSON key."""
    quiet: str | None = None
    """A JSON file's key for the time without a failure at the end."""
    end: str | None = None
    """A JSON file's key for the time at which observation ended."""
    comma_likely: bool = False
    """Whether semicolons separate the fields, as they do where the decimal mark is a comma."""

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def sample(self, column: int) -> list[str]:
        """About 200 filled cells, spread over a column."""
        spread = self.rows[:: max(1, len(self.rows) // 200)]
        return [row.cells[column] for row in spread if row.cells[column]]

    def take(self, positions: Iterable[int]) -> Table:
        return replace(self, rows=[self.rows[position] for position in positions])

    def name(self, column: int) -> str:
        """The name or number by which a flag can refer to a column."""
        unique = self.names[column] and self.names.count(self.names[column]) == 1
        # An operator in the name would confuse --where.
        usable = unique and not re.search(r"=|^!|[!<>~^]$", self.names[column])
        return self.names[column] if usable else str(column + 1)

    def label(self, column: int) -> str:
        name = self.name(column)
        return f"column {name if name.isdigit() else quoted(name)}"

    def place(self, position: int, column: int) -> str:
        row = f"{self.row_word} {self.rows[position].number}"
        return row if len(self.names) == 1 else f"{row}, {self.label(column)}"

    def named(self, *names: str) -> int | None:
        """The column with the first of these names that the table has."""
        plain = [words(name) for name in self.names]
        return next((plain.index(words(name)) for name in names if words(name) in plain), None)

    def find(self, name: str) -> int:
        """The column that a user means by a name, or by a number from 1."""
        matches = [column for column in self.columns if self.names[column] == name] or [
            column for column in self.columns if words(name) and words(self.names[column]) == words(name)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(column + 1) for column in matches)
            raise FileError(f"several columns are called {quoted(name)}. Give its number instead: {numbers}.")
        if name.isdecimal() and int(name) - 1 in self.columns:
            return int(name) - 1
        raise FileError(f"there is no column {quoted(name)}. Choose from {self.choices(self.columns)}.")

    def choices(self, columns: Iterable[int]) -> str:
        return listed([self.name(column) for column in columns])
