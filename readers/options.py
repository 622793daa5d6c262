"""What a user can say about a file, the limits on its size, and how it is refused."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

MAX_FAILURES = 1_000_000
MAX_TEXT_BYTES = 256 * 2**20
MAX_JSON_BYTES = 128 * 2**20
MAX_WORKBOOK_BYTES = 32 * 2**20  # unpacked
MAX_CELLS = 25_000_000

Layout = Literal["gaps", "times", "counts", "cumulative-counts", "dates"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line flag of the same name; None leaves it to be detected."""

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
    where: tuple[tuple[str, str], ...] = ()
    """Column and value. A row is kept if, in each column named, it has one of that column's values."""
    service: str | None = None
    """Where the file has rows of several services, the one to keep."""
    first_occurrences: bool = False
    skip_bad_dates: bool = False


class FileError(ValueError):
    """A file that cannot be read without guessing. The message gives the place, the cause and the remedy."""


def too_many(what: str) -> FileError:
    return FileError(
        f"it has more than {MAX_FAILURES:,} {what}, which is the limit. Split it and analyse one part."
    )


def too_large(size: int, limit: int, what: str) -> FileError:
    return FileError(
        f"it is {size / 2**20:,.0f} MiB, and the limit for {what} is {limit // 2**20} MiB. "
        "Save just the column of failure times as CSV."
    )


def quoted(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(texts: list[str]) -> str:
    shown = ", ".join(quoted(text) for text in texts[:12])
    return shown if len(texts) <= 12 else f"{shown} and {len(texts) - 12:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
