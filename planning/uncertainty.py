"""Failure rates with their uncertainty, and its propagation through a calculation.

Each measured rate has an optimistic and a pessimistic gamma distribution, like the two behind the exact
Poisson interval. A calculation is repeated on samples from each. With one measured rate, the result has that
rate's own interval. With several, its interval is narrower than if every rate were at its worst.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from ..domain.results import Interval
from ..tracker.estimate import assess
from ..tracker.history import Floats, History

TAIL = 0.05  # the probability outside each end of a 90% confidence interval
_DRAWS = 2000  # enough for stable 5% quantiles, because the samples are evenly spaced quantiles


def finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class Quantity:
    """A calculated value and its interval. Either is None where the data do not bound it."""

    value: float | None
    interval: Interval | None = None
    """None if no input was uncertain."""

    @property
    def bounds(self) -> Interval:
        """The interval, which is the value alone if no input was uncertain."""
        return self.interval or Interval(self.value, self.value)

    def inverse(self) -> Quantity:
        """Convert a rate to an MTTF, or an MTTF to a rate."""
        value = finite_or_none(1 / self.value) if self.value else None
        if self.interval is None:
            return Quantity(value)
        return Quantity(value, Interval(*(end and finite_or_none(end) for end in self.interval.inverse())))

    def complement(self) -> Quantity:
        """Convert a chance of failure to a reliability.

        A chance of 0 that was measured gives only a bound.
        """
        if self.interval is None:
            return Quantity(None if self.value is None else 1 - self.value)
        low, high = self.interval
        return Quantity(
            1 - self.value if self.value else None,
            Interval(None if high is None else 1 - high, 1 - low if low else None),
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
        """Estimate the present rate of a history that has some exposure."""
        estimate = assess(history)
        return cls(estimate.intensity or 0.0, estimate.intensity_interval)

    @property
    def unseen(self) -> bool:
        """Whether the part was watched and has not failed yet."""
        return self.value == 0 and self.interval is not None

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.value, self.interval and Interval(*self.interval))

    @property
    def mttf(self) -> Quantity:
        return self.quantity.inverse()

    def mapped(self, increasing: Callable[[float], float]) -> Rate:
        interval = self.interval and (increasing(self.interval[0]), increasing(self.interval[1]))
        return Rate(increasing(self.value), interval)


class RateSamples:
    """Samples of several rates, with one column for each. The sampling is seeded, so results repeat."""

    def __init__(self, rates: Sequence[Rate]) -> None:
        self.estimates = np.array([[rate.value for rate in rates]], dtype=np.float64)
        self._sets: list[Floats] = []
        if any(rate.interval for rate in rates):
            generator = np.random.default_rng(0)
            pairs = [_quantiles(rate)[:, generator.permutation(_DRAWS)] for rate in rates]
            low, high = np.stack(pairs, axis=2)
            pick_low = generator.random((_DRAWS, len(rates))) < 0.5
            self._sets = [low, high, np.where(pick_low, low, high)]

    @property
    def plausible(self) -> Floats | None:
        """An even mix of optimistic and pessimistic samples, or None if no rate is uncertain."""
        return self._sets[-1] if self._sets else None

    def propagate(self, calculation: Callable[[Floats], Floats], at: Floats | None = None) -> list[Quantity]:
        """Apply `calculation` to rows of rates, and return a Quantity for each column of its result.

        The values are calculated at the estimates, or at the row `at` if that is given.
        """
        values: Floats = np.ravel(calculation(self.estimates if at is None else at))
        if not self._sets:
            return [Quantity(finite_or_none(value)) for value in values]
        ordered = np.sort([calculation(rows).reshape(_DRAWS, -1) for rows in self._sets], axis=1)
        edge = round(TAIL * _DRAWS)
        lows = np.minimum(ordered[:, edge - 1 : edge + 1].mean(axis=1).min(axis=0), values)
        highs = np.maximum(ordered[:, -edge - 1 : -edge + 1].mean(axis=1).max(axis=0), values)
        return [
            Quantity(finite_or_none(value), Interval(finite_or_none(low), finite_or_none(high)))
            for value, low, high in zip(values, lows, highs, strict=True)
        ]


def _quantiles(rate: Rate) -> Floats:
    """Evenly spaced quantiles of the optimistic and of the pessimistic distribution."""
    if rate.interval is None:
        return np.full((2, _DRAWS), rate.value)
    (low, high), levels = rate.interval, (np.arange(_DRAWS) + 0.5) / _DRAWS
    if rate.value == 0:
        return np.array([np.zeros(_DRAWS), high * np.log1p(-levels) / math.log(TAIL)])
    # The number of Poisson failures that would leave each end as far from the estimate as it is.
    below = _equivalent_failures(lambda n: gammaincinv(n, TAIL) / n < low / rate.value)
    above = _equivalent_failures(lambda n: gammaincinv(n + 1, 1 - TAIL) / n > high / rate.value)
    optimistic = np.maximum(gammaincinv(below, levels) / below, 1e-9)
    pessimistic = gammaincinv(above + 1, levels) / above
    return np.array([rate.value * optimistic, rate.value * pessimistic], dtype=np.float64)


def _equivalent_failures(too_few: Callable[[float], bool | np.bool_]) -> float:
    return bisect_largest(too_few, 1e-3, 1e12)


def bisect_largest(holds: Callable[[float], bool | np.bool_], low: float, high: float) -> float:
    """Find the largest value between `low` and `high`, both above zero, at which `holds` is true."""
    for _ in range(64):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
