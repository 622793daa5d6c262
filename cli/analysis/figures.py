"""Numbers, durations and intervals as an analysis prints them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ...config.durations import format_duration
from ...tracker.files import SECONDS_PER_UNIT


def figure(value: float) -> str:
    """Three significant digits, without an exponent where a person would not write one."""
    if value == 0 or not 1e-3 <= abs(value) < 1e9:
        return f"{value:.3g}"
    rounded = round(value, 2 - math.floor(math.log10(abs(value))))
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:.3g}"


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
        scale, per = 1.0, f"per {self.unit.removesuffix('s')}" if self.unit else "per unit of time"
        if self.unit == "seconds":
            units = ("seconds", "minutes", "hours", "days", "years")
            unit = next((unit for unit in units if intensity * SECONDS_PER_UNIT[unit] >= 0.1), "years")
            scale, per = SECONDS_PER_UNIT[unit], f"per {unit[:-1]}"
        return f"{figure(intensity * scale)} {per} ({span(interval, lambda rate: figure(rate * scale))})"
