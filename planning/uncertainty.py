"""Failure rates with their uncertainty, and the carrying of it through a calculation.

Each measured rate has an optimistic and a pessimistic gamma distribution, like the two behind the exact
Poisson interval. A calculation is repeated on draws from each, so with one measured rate its interval is that
rate's own, and with several it is narrower than putting every rate at its worst.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from ..tracker.estimate import assess
from ..tracker.history import Floats, History

TAIL = 0.05
_DRAWS = 2000
_LEVELS = (np.arange(_DRAWS) + 0.5) / _DRAWS

Bounds = tuple[float | None, float | None]


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class Figure:
    """A result. The value, or an end of the interval, is None where nothing bounds it."""

    value: float | None
    interval: Bounds | None = None
    """None where the inputs carry no doubt."""

    def inverse(self) -> Figure:
        """A rate as an MTTF, or the reverse."""
        value = finite(1 / self.value) if self.value else None
        if self.interval is None:
            return Figure(value)
        low, high = self.interval
        return Figure(value, (finite(1 / high) if high else None, finite(1 / low) if low else None))

    def complement(self) -> Figure:
        """A chance of failure as a reliability. No failure seen is not a proof of perfection."""
        if self.interval is None:
            return Figure(None if self.value is None else 1 - self.value)
        low, high = self.interval
        return Figure(
            1 - self.value if self.value else None,
            (None if high is None else 1 - high, 1 - low if low else None),
        )


@dataclass(frozen=True)
class Rate:
    """Failures per unit of exposure. Where none was seen, the value and the interval's low end are 0."""

    value: float
    interval: tuple[float, float] | None = None
    """90% bounds; None for a figure that is simply given."""

    @classmethod
    def counted(cls, failures: int, exposure: float) -> Rate:
        low = float(gammaincinv(failures, TAIL)) if failures else 0.0
        high = float(gammaincinv(failures + 1, 1 - TAIL))
        return cls(failures / exposure, (low / exposure, high / exposure))

    @classmethod
    def measured(cls, history: History) -> Rate:
        """The present rate of a history that has some exposure."""
        estimate = assess(history)
        return cls(estimate.intensity or 0.0, estimate.intensity_interval)

    @property
    def unseen(self) -> bool:
        """It was watched, and has not failed yet."""
        return self.value == 0 and self.interval is not None

    @property
    def mttf(self) -> Figure:
        return Figure(self.value, self.interval).inverse()

    def mapped(self, rising: Callable[[float], float]) -> Rate:
        interval = self.interval and (rising(self.interval[0]), rising(self.interval[1]))
        return Rate(rising(self.value), interval)


class Draws:
    """Rates in columns: one row of estimates, and rows of plausible values. The same rates draw the same."""

    def __init__(self, rates: Sequence[Rate]) -> None:
        self.estimates = np.array([[rate.value for rate in rates]], dtype=np.float64)
        self._sets: list[Floats] = []
        if any(rate.interval for rate in rates):
            generator = np.random.default_rng(0)
            pairs = [_quantiles(rate)[:, generator.permutation(_DRAWS)] for rate in rates]
            low, high = np.stack(pairs, axis=2)
            heads = generator.random((_DRAWS, len(rates))) < 0.5
            self._sets = [low, high, np.where(heads, low, high)]

    @property
    def plausible(self) -> Floats | None:
        """Draws that lean neither way; None where no rate is in doubt."""
        return self._sets[-1] if self._sets else None

    def carry(self, calculation: Callable[[Floats], Floats], at: Floats | None = None) -> list[Figure]:
        """A figure for each column that `calculation` makes of rows of rates; `at` replaces the estimates."""
        values: Floats = np.ravel(calculation(self.estimates if at is None else at))
        if not self._sets:
            return [Figure(finite(value)) for value in values]
        ordered = np.sort([calculation(rows).reshape(_DRAWS, -1) for rows in self._sets], axis=1)
        edge = round(TAIL * _DRAWS)
        lows = np.minimum(ordered[:, edge - 1 : edge + 1].mean(axis=1).min(axis=0), values)
        highs = np.maximum(ordered[:, -edge - 1 : -edge + 1].mean(axis=1).max(axis=0), values)
        return [
            Figure(finite(value), (finite(low), finite(high)))
            for value, low, high in zip(values, lows, highs, strict=True)
        ]


def _quantiles(rate: Rate) -> Floats:
    """Evenly spaced quantiles of the optimistic and of the pessimistic distribution."""
    if rate.interval is None:
        return np.full((2, _DRAWS), rate.value)
    low, high = rate.interval
    if rate.value == 0:
        return np.array([np.zeros(_DRAWS), high * np.log1p(-_LEVELS) / math.log(TAIL)])
    # The number of Poisson failures that would leave each end as far from the estimate as it is.
    below = _failures_worth(lambda n: gammaincinv(n, TAIL) / n < low / rate.value)
    above = _failures_worth(lambda n: gammaincinv(n + 1, 1 - TAIL) / n > high / rate.value)
    optimistic = np.maximum(gammaincinv(below, _LEVELS) / below, 1e-9)
    pessimistic = gammaincinv(above + 1, _LEVELS) / above
    return np.array([rate.value * optimistic, rate.value * pessimistic], dtype=np.float64)


def _failures_worth(too_few: Callable[[float], bool | np.bool_]) -> float:
    return last_true(too_few, 1e-3, 1e12)


def last_true(holds: Callable[[float], bool | np.bool_], low: float, high: float) -> float:
    """The greatest value in a range above zero at which `holds` is still true, by bisection of its log."""
    for _ in range(64):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
