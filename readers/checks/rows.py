"""What each check is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ...tracker.history import Floats
from ..date_columns import dated_rows, holds_years
from ..errors import FileError
from ..layout import Choice
from ..options import ReadOptions
from ..table import Table

MAX_CATEGORIES = 40  # a column with more distinct values holds names or free text
_SAMPLE_ROWS = 5000  # enough to show a pattern in time, without parsing a long file's dates twice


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

    @cached_property
    def timestamps(self) -> Floats | None:
        """POSIX seconds in rising order, or None if the rows have no calendar dates."""
        if not self.dated or holds_years(self.table, self.choice.column):
            return None
        return dated_rows(self.table, self.choice.column, self.options, [])[1]

    @cached_property
    def dated_sample(self) -> tuple[Table, Floats] | None:
        """The table's first rows in order of time, with their timestamps. None if those cannot be read."""
        if not self.dated or holds_years(self.table, self.choice.column):
            return None
        sample = self.table.take(range(min(_SAMPLE_ROWS, len(self.table.rows))))
        try:
            return dated_rows(sample, self.choice.column, self.options, [])[:2]
        except FileError:
            return None  # reading the whole table either settles it or reports it
