"""Points in time, as flags take them."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime

from ..config.durations import parse_duration
from .common import BadInput


def parse_time(text: str, flag: str) -> float:
    """Reads a date (UTC unless it names a zone), Unix time, "now" or a duration ago, as POSIX seconds."""
    if text == "now":
        return time.time()
    # Nine or ten digits, because a smaller number is more likely a duration without its unit.
    if re.fullmatch(r"[1-9]\d{8,9}(\.\d+)?", text, re.ASCII):
        return float(text)
    with suppress(ValueError):
        date = datetime.fromisoformat(text.removesuffix(" UTC"))
        return max(0.0, (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp())
    with suppress(ValueError):
        return max(0.0, time.time() - parse_duration(text.removesuffix(" ago")))
    raise BadInput(f"{flag} {text!r}: write a date like 2026-01-31T14:00 (UTC), or a duration like 2h or 30d")
