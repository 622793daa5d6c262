"""What a user can say about a file, and the limits on its size."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

# A file at these limits is read within about two gigabytes of memory.
MAX_FAILURES = 1_000_000
MAX_TEXT_BYTES = 256 * 2**20
MAX_JSON_BYTES = 128 * 2**20
MAX_WORKBOOK_BYTES = 32 * 2**20
MAX_CELLS = 25_000_000

Layout = Literal["gaps", "times", "counts", "cumulative-counts", "dates"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


class Condition(NamedTuple):
    """A test of one column of a row: COLUMN=VALUE, or COLUMN!=VALUE."""

    column: str
    value: str
    negated: bool = False

    @classmethod
    def parse(cls, text: str) -> Condition:
        """Raises ValueError for any other operator, which would otherwise pass as part of a name or value."""
        match = re.fullmatch(r"([^=]*?)\s*(!?=)(.*)", text, re.DOTALL)
        if not match or re.search(r"^\s*!|[!<>~^]$", match[1]) or match[3].startswith(("=", "~")):
            raise ValueError("write it as COLUMN=VALUE or COLUMN!=VALUE; there are no other operators")
        return cls(match[1].strip(), match[3], match[2] == "!=")

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.negated else '='}{self.value}"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line flag of the same name. None leaves the choice to the reader."""

    sheet: str | None = None
    column: str | None = None
    layout: Layout | None = None
    unit: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    start: str | None = None
    end: str | None = None
    time_base: str | None = None
    where: tuple[Condition, ...] = ()
    """In each column named, a row must have one of the wanted values and none of the negated ones."""
    censored: tuple[Condition, ...] = ()
    """Selects, as `where` does, the rows that end a unit's observation without a failure."""
    id_column: str | None = None
    count_column: str | None = None
    unit_column: str | None = None
    length_column: str | None = None
    every_row: bool = False
    service: str | None = None
    """The service whose rows to keep, if the file has several."""
    first_occurrences: bool = False
    skip_bad_dates: bool = False
