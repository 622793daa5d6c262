"""Amounts of exposure as people type them: a duration, or a plain number in the unit at hand."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ..config.durations import parse_duration
from .formatting import ExposureFormat
from .units import SECONDS_PER_UNIT, UNIT_SPELLINGS

UnitName = Literal["seconds", "minutes", "hours", "days", "weeks", "months", "years", "uses"]
Amount = float | str
# These bounds are far beyond any real amount, yet a product of several amounts still fits in a float.
SMALLEST, LARGEST = 1e-15, 1e15


@dataclass(frozen=True)
class Unit:
    """The unit in which amounts are read and printed."""

    name: str | None
    """None if the user has not named a unit."""
    plain_numbers: bool = True
    """Whether a number without a unit is accepted."""

    @classmethod
    def of_typed(cls, name: str | None, texts: Iterable[str]) -> "Unit":
        """Choose the unit for typed amounts.

        If one is a duration and no unit is named, plain numbers are ambiguous, so they are refused.
        """
        if name is None and any(text[-1:].isalpha() for text in texts):
            return cls("seconds", plain_numbers=False)
        return cls(name)

    @property
    def seconds(self) -> float | None:
        """Seconds per unit, or None if it is not a unit of time."""
        return SECONDS_PER_UNIT.get(self.name or "")

    def read(self, amount: Amount, *, or_zero: bool = False) -> float:
        """Convert a number or a duration to this unit. Raises ValueError."""
        try:
            value = float(amount)
        except ValueError:
            value = self._duration(str(amount))
        else:
            if value and not self.plain_numbers:
                raise ValueError(f"{amount} has no unit, unlike the rest; write it like 30d, or give --unit")
        if not (SMALLEST <= value <= LARGEST or (or_zero and value == 0)):
            bound = "0 or more" if or_zero else "above zero"
            raise ValueError(f"{amount} is out of range; it must be {bound}, and at most {LARGEST:g}")
        return value

    def _duration(self, text: str) -> float:
        try:
            seconds = _seconds_in(text)
        except ValueError as error:
            raise ValueError(f"{error}, or as a number of {self.name or 'units'}") from None
        if self.seconds is None:
            remedy = (
                f"a number of {self.name}" if self.name else "a plain number, or name the unit with --unit"
            )
            raise ValueError(
                f"{text} is a duration, but the figures are not in a unit of time; give {remedy}"
            )
        return seconds / self.seconds

    def length(self, value: float) -> str:
        """Format a value in this unit, or as a duration if the unit is seconds."""
        return ExposureFormat(self.name).length(value)

    def duration(self, value: float) -> str:
        """Format a value as a duration if the unit is one of time."""
        return ExposureFormat("seconds").length(value * self.seconds) if self.seconds else self.length(value)


def unit_of(time_base: str) -> Unit:
    return Unit("uses" if time_base == "uses" else "seconds")


def _seconds_in(text: str) -> float:
    """Parse a duration. It also accepts "40 hours", which is how results are printed."""
    spelt = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+)?)\s*([a-z]+)\s*", text, re.ASCII)
    if spelt and (unit := UNIT_SPELLINGS.get(spelt[2])):
        return float(spelt[1]) * SECONDS_PER_UNIT[unit]
    return parse_duration(text)
