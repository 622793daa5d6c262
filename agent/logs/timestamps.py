"""Parse a log entry's own timestamp, for entries that are read long after they were written."""

import re
from contextlib import suppress
from datetime import datetime

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_TIMESTAMP = re.compile(
    rf"(?:(\d{{4}})[-/](\d\d)[-/](\d\d)|(\d\d)[ /-]({'|'.join(_MONTHS)})[ /-](\d{{4}}))"
    r"[T :](\d\d:\d\d:\d\d)(?:[.,](\d{1,6})\d*)? ?(Z|UTC|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
# zap counts seconds since 1970, and pino milliseconds.
_EPOCH = re.compile(r'"(?:ts|time|timestamp)": ?(\d{10})\.?(\d*)')
# A date further into the entry is more likely part of its message.
_SEARCH_CHARS = 200


def entry_time(text: str) -> float | None:
    """Return the entry's time in POSIX seconds. A time without a zone is taken as local."""
    if found := _EPOCH.search(text, 0, _SEARCH_CHARS):
        return float(f"{found[1]}.{found[2]}")
    if found := _TIMESTAMP.search(text, 0, _SEARCH_CHARS):
        year, month, day, named_day, name, named_year, clock, fraction, zone = found.groups("")
        date = f"{year}-{month}-{day}" if year else f"{named_year}-{_MONTHS.index(name) + 1:02}-{named_day}"
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromisoformat(
                f"{date}T{clock}.{fraction or 0}{zone.replace('UTC', 'Z')}"
            ).timestamp()
    return None
