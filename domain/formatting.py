"""Numbers, durations, intervals and other programs' text, as the commands and the report show them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ..config.durations import format_duration
from .results import Interval, ObjectiveStatus, objective_status
from .units import SECONDS_PER_UNIT

# A ratio beyond this compares a crash loop with normal running, and its digits mean nothing.
_MAX_RATIO_SHOWN = 10_000
LOOPING_RELEASE_NOTE = "A release that mostly ran in a crash loop counts every failure."


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 failure", "1,200 failures"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def printable(text: str) -> str:
    """Escape control characters, so that other programs' text cannot steer the operator's terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\n\t" else c.encode("unicode_escape").decode() for c in text)


def figure(value: float, digits: int = 3) -> str:
    """Round to significant digits, with no exponent where a person would not write one."""
    if value == 0 or not 1e-3 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{round(value, digits - 1 - math.floor(math.log10(abs(value)))):,.10g}"


def rough(value: float, digits: int = 2) -> str:
    """Like `figure`, with fewer digits for numbers below 100."""
    return figure(value, max(digits, 3) if value >= 100 else digits)


def times_as_often(ratio: float) -> str:
    """A ratio of two failure rates, in two digits: "0.25", "12", "4,000" or "over 10,000"."""
    if ratio > _MAX_RATIO_SHOWN:
        return f"over {_MAX_RATIO_SHOWN:,}"
    return "under 0.001" if 0 < ratio < 0.001 else figure(ratio, 2)


def span(interval: tuple[float | None, float | None], show: Callable[[float], str] = figure) -> str:
    """An interval in words: "2 to 5", "up to 5" or "2 or more"."""
    low, high = interval
    if low is None:
        return "unbounded" if high is None else f"up to {show(high)}"
    return f"{show(low)} or more" if high is None else f"{show(low)} to {show(high)}"


def with_interval(
    value: float | None, interval: tuple[float | None, float | None], show: Callable[[float], str] = figure
) -> str:
    return "-" if value is None else f"{show(value)} ({span(interval, show)})"


def ratio_with_interval(ratio: float | None, interval: tuple[float | None, float | None] | None) -> str:
    """A ratio of two failure rates with its interval, or as much of them as is known."""
    low, high = interval or (None, None)
    if not low and high is None:
        return "-"
    if low and low > _MAX_RATIO_SHOWN:
        return times_as_often(low)
    if high and high < 0.001:
        return times_as_often(high)
    bounds = low or None, high if high and high <= _MAX_RATIO_SHOWN else None
    if bounds == (None, None):
        return "-"
    return span(bounds, times_as_often) if ratio is None else with_interval(ratio, bounds, times_as_often)


def objective_reason(status: ObjectiveStatus, mttf_interval: Interval, objective: float) -> str:
    """Why a verdict is what it is, where the interval alone does not show it; otherwise empty."""
    if mttf_interval.low is None or objective_status(mttf_interval, objective) != "undecided":
        return ""
    if status == "undecided":
        return "the interval reaches both sides of it"
    return "this was clear earlier, and the MTTF has stayed on that side since"


def false_alarm_caution(false_alarms_allowed: float) -> str:
    """A sentence for a list of alarms; empty unless the record is long enough to expect a false one."""
    allowed = round(false_alarms_allowed)
    return f"In a record this long, chance alone may raise about {allowed:,}." if allowed else ""


def percentage(chance: float) -> str:
    """A probability as a percentage that is never rounded to a certainty."""
    return "over 99.9%" if chance > 0.999 else "under 0.1%" if chance < 0.001 else f"{chance:.1%}"


@dataclass(frozen=True)
class ExposureFormat:
    """Formats amounts of exposure, and rates, in a record's unit."""

    unit: str | None

    def length(self, value: float) -> str:
        """Seconds are shown as durations. Any other unit is the user's own choice, and is kept."""
        if self.unit == "seconds" and (value == 0 or 1e-4 < value < 1e12):
            return format_duration(value)
        return self._with_unit(figure(value))

    def exact(self, value: float) -> str:
        """A total that the reader may check against the file."""
        return (
            self.length(value)
            if self.unit == "seconds"
            else self._with_unit(figure(value, max(4, len(f"{value:.0f}"))))
        )

    def _with_unit(self, number: str) -> str:
        if self.unit is None:
            return number
        return f"{number} {self.unit.removesuffix('s') if number == '1' else self.unit}"

    def short(self, value: float) -> str:
        """A length without its unit, for a table whose heading names the unit."""
        return self.length(value) if self.unit == "seconds" else figure(value)

    def point(self, time: float, date: datetime | None) -> str:
        """A reading of the record's clock, as a date if that is known."""
        return f"{date:%Y-%m-%d %H:%M} UTC" if date else self.position(time)

    def position(self, time: float) -> str:
        """A reading of the record's clock, in words that can follow "at" or "since"."""
        return f"{self.exact(time)} into the record" if self.unit else f"time {self.exact(time)}"

    def rate(self, intensity: float, interval: tuple[float | None, float | None]) -> str:
        scale, per = self.rate_scale(intensity)
        return f"{figure(intensity * scale)} per {per} ({span(interval, lambda rate: figure(rate * scale))})"

    def rate_scale(self, intensity: float) -> tuple[float, str]:
        """The period to count failures in: its size on the record's clock, and its name."""
        if self.unit != "seconds":
            return 1.0, self.unit.removesuffix("s") if self.unit else "unit of time"
        units = ("seconds", "minutes", "hours", "days", "years")
        unit = next((unit for unit in units if intensity * SECONDS_PER_UNIT[unit] >= 0.1), "years")
        return SECONDS_PER_UNIT[unit], unit[:-1]


@dataclass(frozen=True)
class ProseFormat(ExposureFormat):
    """Writes units in full and shows fewer digits, for readers who may not know that 87m is minutes."""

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
        """A length that somebody chose, such as an objective: "1 hour", not "60 minutes"."""
        if self.unit == "seconds" and value in (60, 3600, 86400):
            return f"1 {self.scale(2 * value)[1][:-1]}"
        return self._spoken(value, figure)

    def exact(self, value: float) -> str:
        if self.unit is None:
            return super().exact(value)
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
