"""Failures of several like units, each observed from age zero for its own time.

This covers repairable units, which can fail many times, and life data, where each unit fails once or is
censored. Both have the same likelihood: the product of the intensity at each failure, times
exp(-expected failures) over each unit's observation. A power-law intensity is therefore Crow's model for the
first, and the Weibull distribution for the second.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import exprel, gammaincinv

from ..domain.results import Interval
from .history import Floats, History

_TAIL = 0.05  # the probability outside each end of a 90% confidence interval
_PROFILE_DROP = 1.3527717  # half the 90% quantile of chi-squared with one degree of freedom
_MAX_LOG_SHAPE = 5.0  # Weibull shapes from 0.007 to 148 cover all real data
_MAX_GROWTH = 200.0  # the log of the intensity's rise over the longest observation; exp() stays finite


@dataclass(frozen=True, eq=False)
class UnitHistories:
    failure_ages: Sequence[Floats]
    """For each unit, its age at each failure."""
    ends: Floats
    """For each unit, the age at which its observation ended."""

    @cached_property
    def ages(self) -> Floats:
        """The ages at all failures, ascending."""
        return np.sort(np.concatenate(self.failure_ages))

    @cached_property
    def is_life_data(self) -> bool:
        """Whether no unit was observed after a failure."""
        return all(
            len(ages) == 0 or ages.tolist() == [end]
            for ages, end in zip(self.failure_ages, self.ends, strict=True)
        )

    def pooled(self) -> History:
        """Put the failures on the clock of total time on test: all units' exposure up to each failure's age.

        A constant rate stays constant on this clock, so trend and demonstration tests apply to the result.
        """
        ends = np.sort(self.ends)
        totals = np.concatenate([[0.0], np.cumsum(ends)])
        ended = np.searchsorted(ends, self.ages)
        times = totals[ended] + self.ages * (len(ends) - ended)
        return History.from_times(np.minimum(times, totals[-1]), totals[-1])

    def dispersion(self) -> float:
        """How much more the units' counts vary than Poisson counts would (Pearson's estimate), at least 1."""
        observed = self.ends > 0
        if self.is_life_data or np.count_nonzero(observed) < 2 or not len(self.ages):
            return 1.0
        counts = np.array([len(ages) for ages in self.failure_ages])[observed]
        expected = self.ends[observed] * counts.sum() / self.ends.sum()
        # The ratio of sums, so that one short observation with a failure cannot dominate.
        variance = float(
            np.sum((counts - expected) ** 2) / np.sum(expected * (1 - expected / expected.sum()))
        )
        return max(variance, 1.0) if counts.sum() else 1.0

    def rate_interval(self) -> Interval:
        """The exact Poisson interval of one unit's average failure rate, widened where units differ."""
        spread = self.dispersion()
        count, exposure = len(self.ages) / spread, float(self.ends.sum()) / spread
        if exposure == 0:
            return Interval(None, None)
        low = float(gammaincinv(count, _TAIL)) if count else 0.0
        return Interval(low / exposure, float(gammaincinv(count + 1, 1 - _TAIL)) / exposure)


@dataclass(frozen=True)
class UnitFit:
    """The maximum-likelihood fit of one model. Ages and rates are in the unit of the data."""

    name: str
    log_likelihood: float
    aic: float
    parameters: dict[str, float]
    parameter_intervals: dict[str, Interval]
    """90% intervals: exact for the constant rate, and by profile likelihood for a shape or growth."""
    mean_life: float | None = None
    """Only for life data."""


def fit_units(units: UnitHistories) -> list[UnitFit]:
    """Fit the constant, power-law and log-linear intensities that the data allow, best AIC first."""
    count, exposure = len(units.ages), float(units.ends.sum())
    if count == 0 or exposure == 0:
        return []
    log_likelihood = count * (math.log(count / exposure) - 1)
    constant = UnitFit(
        "constant",
        log_likelihood,
        2 - 2 * log_likelihood,
        {"rate": count / exposure},
        {"rate": units.rate_interval()},
        exposure / count if units.is_life_data else None,
    )
    others = (_power_law(units), _log_linear(units)) if len(np.unique(units.ages)) > 1 else ()
    return sorted([constant, *filter(None, others)], key=lambda fit: fit.aic)


def _power_law(units: UnitHistories) -> UnitFit | None:
    """The expected failures by age t are (t / scale) ** shape."""
    if units.ages[0] == 0:
        return None  # a failure at age zero makes the likelihood unbounded
    longest, count = float(units.ends.max()), len(units.ages)
    ends, log_ages = units.ends / longest, float(np.log(units.ages / longest).sum())

    def profile(log_shape: float) -> float:
        shape = math.exp(log_shape)
        return count * (math.log(count * shape / np.sum(ends**shape) / longest) - 1) + (shape - 1) * log_ages

    if (peak := _maximise(profile, _MAX_LOG_SHAPE, units.dispersion())) is None:
        return None
    log_shape, (low, high) = peak
    shape, best = math.exp(log_shape), profile(log_shape)
    scale = longest * float(np.sum(ends**shape) / count) ** (1 / shape)
    return UnitFit(
        "weibull" if units.is_life_data else "power-law",
        best,
        4 - 2 * best,
        {"shape": shape, "scale": scale},
        {"shape": Interval(None if low is None else math.exp(low), None if high is None else math.exp(high))},
        scale * math.gamma(1 + 1 / shape) if units.is_life_data else None,
    )


def _log_linear(units: UnitHistories) -> UnitFit | None:
    """The intensity at age t is initial_rate * exp(growth * t). For life data this is Gompertz's law."""
    longest, count = float(units.ends.max()), len(units.ages)
    ends, ages = units.ends / longest, float(units.ages.sum()) / longest

    def initial_rate(growth: float) -> float:
        return count / float(np.sum(ends * exprel(growth * ends))) / longest

    def profile(growth: float) -> float:
        return count * (math.log(initial_rate(growth)) - 1) + growth * ages

    if (peak := _maximise(profile, _MAX_GROWTH, units.dispersion())) is None:
        return None
    growth, interval = peak
    return UnitFit(
        "gompertz" if units.is_life_data else "log-linear",
        profile(growth),
        4 - 2 * profile(growth),
        {"initial_rate": initial_rate(growth), "growth": growth / longest},
        {"growth": Interval(*(None if end is None else end / longest for end in interval))},
    )


def _maximise(
    profile: Callable[[float], float], limit: float, dispersion: float
) -> tuple[float, Interval] | None:
    """Find the peak of a profile log-likelihood within ±`limit`, and its interval. None if it has no peak."""

    def loss(at: float) -> float:
        return -profile(at)

    peak = float(minimize_scalar(loss, bounds=(-limit, limit), method="bounded", options={"xatol": 1e-9}).x)
    if abs(peak) > 0.999 * limit:
        return None
    cutoff = profile(peak) - _PROFILE_DROP * dispersion

    def excess(at: float) -> float:
        return profile(at) - cutoff

    low, high = (float(brentq(excess, peak, edge)) if excess(edge) < 0 else None for edge in (-limit, limit))
    return peak, Interval(low, high)
