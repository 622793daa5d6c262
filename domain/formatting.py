"""Numbers, durations and intervals as an analysis prints them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ..config.durations import format_duration
from .units import SECONDS_PER_UNIT


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, without an exponent where a person would not write one."""
    if value == 0 or not 1e-3 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{round(value, digits - 1 - math.floor(math.log10(abs(value)))):,.10g}"


def rough(value: float, digits: int = 2) -> str:
    return figure(value, max(digits, 3) if value >= 100 else digits)


def span(interval: tuple[float | None, float | None], show: Callable[[float], str] = figure) -> str:
    low, high = interval
    if low is None:
        return "unbounded" if high is None else f"up to {show(high)}"
    return f"{show(low)} or more" if high is None else f"{show(low)} to {show(high)}"


def with_interval(
    value: float | None, interval: tuple[float | None, float | None], show: Callable[[float], str] = figure
) -> str:
    return "-" if value is None else f"{show(value)} ({span(interval, show)})"


def percentage(chance: float) -> str:
    """Never rounded to a certainty."""
    return "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


@dataclass(frozen=True)
class Clock:
    unit: str | None

    def length(self, value: float) -> str:
        """Seconds are shown as durations. Any other unit is the user's own choice, and is kept."""
        if self.unit == "seconds" and (value == 0 or 1e-4 < value < 1e12):
            return format_duration(value)
        return self._with_unit(figure(value))

    def exact(self, value: float) -> str:
        """For a total that the reader may check against the file."""
        return self.length(value) if self.unit == "seconds" else self._with_unit(f"{value:,.10g}")

    def _with_unit(self, number: str) -> str:
        if self.unit is None:
            return number
        return f"{number} {self.unit.removesuffix('s') if number == '1' else self.unit}"

    def short(self, value: float) -> str:
        """For tables, whose heading names the unit."""
        return self.length(value) if self.unit == "seconds" else figure(value)

    def point(self, time: float, date: datetime | None) -> str:
        return f"{date:%Y-%m-%d %H:%M} UTC" if date else f"{self.exact(time)} in"

    def rate(self, intensity: float, interval: tuple[float | None, float | None]) -> str:
        scale, per = self.rate_scale(intensity)
        return f"{figure(intensity * scale)} per {per} ({span(interval, lambda rate: figure(rate * scale))})"

    def rate_scale(self, intensity: float) -> tuple[float, str]:
        """The stretch to count failures over: its size on the record's clock, and its name."""
        if self.unit != "seconds":
            return 1.0, self.unit.removesuffix("s") if self.unit else "unit of time"
        units = ("seconds", "minutes", "hours", "days", "years")
        unit = next((unit for unit in units if intensity * SECONDS_PER_UNIT[unit] >= 0.1), "years")
        return SECONDS_PER_UNIT[unit], unit[:-1]


@dataclass(frozen=True)
class SpokenClock(Clock):
    """For a report, whose reader may not know that 87m is minutes, nor care for a third digit."""

    digits: int = 2

    def scale(self, value: float) -> tuple[float, str]:
        """The unit that suits a length: its size on the record's clock, and its name."""
        if self.unit != "seconds":
            return 1.0, self.unit or "time units"
        units = ("years", "days", "hours", "minutes")
        unit = next((unit for unit in units if value >= 2 * SECONDS_PER_UNIT[unit]), "seconds")
        return SECONDS_PER_UNIT[unit], unit

    def number(self, value: float) -> str:
        return rough(value, self.digits)

    def length(self, value: float) -> str:
        return self._spoken(value, self.number)

    def exactly(self, value: float) -> str:
        """For a length that somebody chose: an hour is not "60 minutes"."""
        if self.unit == "seconds" and value in (60, 3600, 86400):
            return f"1 {self.scale(2 * value)[1][:-1]}"
        return self._spoken(value, figure)

    def reading(self, value: float) -> str:
        return self._spoken(value, lambda number: figure(number, self.digits + 1))

    def between(self, interval: tuple[float | None, float | None]) -> str:
        low, high = interval
        if low is None or high is None or low < self.scale(high)[0]:
            return span(interval, self.length)
        return f"{self.number(low / self.scale(high)[0])} to {self.length(high)}"

    def _spoken(self, value: float, show: Callable[[float], str]) -> str:
        size, unit = self.scale(value)
        number = show(value / size)
        return f"{number} {unit.removesuffix('s') if number == '1' else unit}"
