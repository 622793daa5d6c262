"""Settings that are written as text but mean something else: sizes, addresses, windows, patterns."""

import re
import time
from dataclasses import dataclass
from typing import Self

_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Size(int):
    """Bytes."""

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*([a-z]+)", text.strip().lower(), re.ASCII)
        if not found or found[2] not in _BYTES or float(found[1]) * _BYTES[found[2]] < 1:
            raise ValueError(f'{text!r} is not a size; write it like "512MiB" or "2GB"')
        return cls(float(found[1]) * _BYTES[found[2]])


class Address(str):
    """host:port, with an IPv6 host in brackets."""

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(?:\[[0-9a-fA-F:.]+\]|[\w.-]+):(\d{1,5})", text, re.ASCII)
        if not found or int(found[1]) > 65535:
            raise ValueError(f'{text!r} is not an address; write it like "127.0.0.1:9788" or "[::1]:9788"')
        return cls(text)

    @property
    def host(self) -> str:
        return self.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.rpartition(":")[2])


class Regex(str):
    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            compiled = re.compile(text)
        except (re.error, OverflowError) as error:
            raise ValueError(f"{text!r} is not a regular expression: {error}") from None
        if compiled.search(""):
            raise ValueError(f"{text!r} matches everything; make it more specific")
        return cls(text)


@dataclass(frozen=True)
class _Span:
    days: frozenset[int]
    first_minute: int
    last_minute: int


class Window(str):
    """Hours of the local day, on some days or all: "02:00-04:00", "Sat,Sun 22:00-06:00"."""

    @classmethod
    def parse(cls, text: str) -> Self:
        window = cls(text)
        window._span()
        return window

    def holds(self, moment: float) -> bool:
        span, local = self._span(), time.localtime(moment)
        minute = local.tm_hour * 60 + local.tm_min
        if span.first_minute < span.last_minute:
            return local.tm_wday in span.days and span.first_minute <= minute < span.last_minute
        # A window over midnight belongs to the day on which it opens.
        if minute >= span.first_minute:
            return local.tm_wday in span.days
        return minute < span.last_minute and (local.tm_wday - 1) % 7 in span.days

    def openings(self) -> tuple[tuple[float, float], ...]:
        """Each one's start, from Monday's midnight, and its length, in seconds."""
        span = self._span()
        minutes = (span.last_minute - span.first_minute) % 1440 or 1440
        return tuple((day * 86400.0 + span.first_minute * 60, minutes * 60.0) for day in sorted(span.days))

    def _span(self) -> _Span:
        clock = r"([01]?\d|2[0-3]):([0-5]\d)"
        found = re.fullmatch(rf"(?:([a-z, ]+?)\s+)?{clock}\s*-\s*{clock}", self.strip().lower(), re.ASCII)
        days = re.split(r"[, ]+", found[1]) if found and found[1] else _DAYS
        if not found or not set(days) <= set(_DAYS):
            raise ValueError(
                f'{self!r} is not a window; write it like "02:00-04:00" or "Sat,Sun 22:00-06:00"'
            )
        first, last = int(found[2]) * 60 + int(found[3]), int(found[4]) * 60 + int(found[5])
        return _Span(frozenset(map(_DAYS.index, days)), first, last)
