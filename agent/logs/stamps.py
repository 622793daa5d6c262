"""Read the time at the start of a log entry. It is needed only for those that we find long after."""

import re
from contextlib import suppress
from datetime import datetime

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_STAMP = re.compile(
    rf"(?:(\d{{4}})[-/](\d\d)[-/](\d\d)|(\d\d)[ /-]({'|'.join(_MONTHS)})[ /-](\d{{4}}))"
    r"[T :](\d\d:\d\d:\d\d)(?:[.,](\d{1,6})\d*)? ?(Z|UTC|[+-]\d\d:?\d\d)?",
    re.ASCII,
)
_LOOKED_AT = 200


def time_of(text: str) -> float | None:
    """Seconds since 1970. A time without a zone is taken as local."""
    if found := _STAMP.search(text, 0, _LOOKED_AT):
        year, month, day, named_day, name, named_year, clock, fraction, zone = found.groups("")
        date = f"{year}-{month}-{day}" if year else f"{named_year}-{_MONTHS.index(name) + 1:02}-{named_day}"
        with suppress(ValueError, OverflowError, OSError):
            return datetime.fromisoformat(
                f"{date}T{clock}.{fraction or 0}{zone.replace('UTC', 'Z')}"
            ).timestamp()
    return None
