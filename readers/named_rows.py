"""Small tables of named rows, such as the versions or operations that a plan is made from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .errors import FileError, Question
from .formats.loading import parse_table, read_bytes
from .formats.text import UNDECODED
from .names import words
from .numbers import counts_up, plain_numbers
from .options import ReadOptions
from .table import Table


@dataclass(frozen=True)
class NamedRow:
    place: str
    """The file and line, for error messages."""
    name: str
    cells: dict[str, str]
    """By column. Numbers are spelled as Python spells them, and other text is unchanged."""


def read_named_rows(
    path: Path, name: str, options: ReadOptions, layouts: Sequence[tuple[str, ...]]
) -> tuple[tuple[str, ...], list[NamedRow]]:
    """Read the columns of the first of `layouts` that the file has, in any order and among any others.

    The first column that is in no layout names the rows. Messages call the file `name`.
    """
    try:
        data = read_bytes(path)
        for layout in layouts:
            table, _ = parse_table(data, replace(options, column=layout[0]), [])
            if all(table.named(column) is not None for column in layout):
                return layout, _rows(table, name, {column for each in layouts for column in each}, options)
        wanted = ", or ".join(" and ".join(layout) for layout in layouts)
        raise FileError(f"its header needs a column of names, and {wanted}.")
    except Question as question:
        raise Question(f"{name}: {question.observation}", *question.answers) from None
    except FileError as error:
        raise FileError(f"{name}: {error}") from None


def _rows(table: Table, name: str, known: set[str], options: ReadOptions) -> list[NamedRow]:
    table = table.take(at for at, row in enumerate(table.rows) if not row.cells[0].startswith("#"))
    if not table.rows:
        raise FileError("it has no rows of data. Add them below the header.")
    others = [at for at in table.columns if words(table.names[at]) not in known and any(table.cells(at))]
    # Spreadsheets and pandas put a column of row numbers first.
    if (
        len(others) > 1
        and counts_up(table, others[0])
        and words(table.names[others[0]]) in ("", "index", "row", "no")
    ):
        del others[0]
    names = table.cells(others[0]) if others else [str(number + 1) for number in range(len(table.rows))]
    if any(UNDECODED in each for each in names):
        raise FileError("its names are not UTF-8. Name the encoding with --encoding, such as cp1252.")
    columns = {each: table.find(each) for each in known if table.named(each) is not None}
    values = {each: plain_numbers(table, column, options.decimal) for each, column in columns.items()}
    return [
        NamedRow(
            f"{name}, {table.row_word} {row.number}", names[at], {each: values[each][at] for each in values}
        )
        for at, row in enumerate(table.rows)
    ]
