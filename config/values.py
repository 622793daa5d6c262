"""Setting types that are parsed from text: sizes, addresses, regular expressions and time windows."""

import re
import time
from dataclasses import dataclass
from typing import Self

_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Size(int):
    """A number of bytes."""

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*([a-z]+)", text.strip().lower(), re.ASCII)
        if not match or match[2] not in _BYTES or float(match[1]) * _BYTES[match[2]] < 1:
            raise ValueError(f'{text!r} is not a size; write it like "512MiB" or "2GB"')
        return cls(float(match[1]) * _BYTES[match[2]])


class Address(str):
    """host:port, with an IPv6 host in brackets."""

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(?:\[[0-9a-fA-F:.]+\]|[\w.-]+):(\d{1,5})", text, re.ASCII)
        if not match or int(match[1]) > 65535:
            raise ValueError(f'{text!r} is not an address; write it like "127.0.0.1:9788" or "[::1]:9788"')
        return cls(text)

    @property
    def host(self) -> str:
        return self.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.rpartition(":")[2])


class Regex(str):
    """A regular expression that compiles, and does not match every text."""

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
class _Schedule:
    days: frozenset[int]
    """The weekdays on which the window opens; 0 is Monday."""
    first_minute: int
    """When it opens, in minutes after local midnight."""
    last_minute: int
    """When it closes, in minutes after local midnight."""


class Window(str):
    """A daily or weekly range of local time: "02:00-04:00", "Sat,Sun 22:00-06:00"."""

    @classmethod
    def parse(cls, text: str) -> Self:
        window = cls(text)
        window._schedule()
        return window

    def holds(self, timestamp: float) -> bool:
        """Whether the window is open at a POSIX time."""
        schedule, local = self._schedule(), time.localtime(timestamp)
        minute = local.tm_hour * 60 + local.tm_min
        if schedule.first_minute < schedule.last_minute:
            return local.tm_wday in schedule.days and schedule.first_minute <= minute < schedule.last_minute
        # A window over midnight belongs to the day on which it opens.
        if minute >= schedule.first_minute:
            return local.tm_wday in schedule.days
        return minute < schedule.last_minute and (local.tm_wday - 1) % 7 in schedule.days

    def openings(self) -> tuple[tuple[float, float], ...]:
        """The start (after Monday 00:00) and length of each opening in a week, in seconds."""
        schedule = self._schedule()
        minutes = (schedule.last_minute - schedule.first_minute) % 1440 or 1440
        return tuple(
            (day * 86400.0 + schedule.first_minute * 60, minutes * 60.0) for day in sorted(schedule.days)
        )

    def _schedule(self) -> _Schedule:
        clock = r"([01]?\d|2[0-3]):([0-5]\d)"
        match = re.fullmatch(rf"(?:([a-z, ]+?)\s+)?{clock}\s*-\s*{clock}", self.strip().lower(), re.ASCII)
        days = re.split(r"[, ]+", match[1]) if match and match[1] else _DAYS
        if not match or not set(days) <= set(_DAYS):
            raise ValueError(
                f'{self!r} is not a window; write it like "02:00-04:00" or "Sat,Sun 22:00-06:00"'
            )
        first, last = int(match[2]) * 60 + int(match[3]), int(match[4]) * 60 + int(match[5])
        return _Schedule(frozenset(map(_DAYS.index, days)), first, last)
