"""What each check is given."""

from __future__ import annotations

from dataclasses import dataclass

from ..layout import Choice
from ..options import ReadOptions
from ..table import Table

MAX_CATEGORIES = 40  # a column with more distinct values holds names or free text


@dataclass(frozen=True)
class CheckedRows:
    """The rows to check, and how they are about to be read."""

    table: Table
    choice: Choice
    options: ReadOptions
    columns: list[int]
    """The columns that the user has not explained with a flag."""

    @property
    def dated(self) -> bool:
        return self.choice.layout == "dates"

    @property
    def label(self) -> str:
        return self.table.label(self.choice.column)
