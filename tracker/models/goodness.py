"""Test whether a fitted curve could have produced the history."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from ..history import Floats
from .contract import Candidates
from .uniformity import departures, p_value

SIGNIFICANCE = 0.05
_MIN_EXPECTED = 5.0  # failures in a pool of periods: the usual condition for the chi-square test
_MIN_FAILURES = 5  # with fewer, no test could reject a curve


@dataclass(frozen=True)
class GoodnessOfFit:
    test: Literal["kolmogorov-smirnov", "chi-square"]
    statistic: float
    p_value: float
    degrees_of_freedom: int | None = None
    gaps_p_value: float | None = None
    """The p-value of the gaps being exponential. It is small where failures come in bursts."""

    @property
    def rejected(self) -> bool:
        if self.gaps_p_value is None:
            return self.p_value < SIGNIFICANCE
        return min(self.p_value, self.gaps_p_value) < SIGNIFICANCE / 2


def goodness_of_fit(curve: Candidates) -> GoodnessOfFit | None:
    """Test a curve against its history; None if the history is too short."""
    if curve.sample.failures < _MIN_FAILURES:
        return None
    with np.errstate(all="ignore"):
        expected = curve.model.along(curve.sample.segments, curve)[1].ravel()
    counts = curve.sample.history.counts
    if counts is None:
        return _kolmogorov_smirnov(expected)
    return _chi_square(counts, expected, curve.model.parameter_count)


def _kolmogorov_smirnov(expected: Floats) -> GoodnessOfFit:
    """On a clock that runs at the fitted intensity, failures are uniform and their gaps exponential."""
    gaps, tail = expected[:-1], expected[-1]
    times = np.cumsum(gaps) / expected.sum()
    if tail == 0:
        times = times[:-1]  # The last failure ended the history, so its place is not random.
    distance, gaps_distance = max(departures(times)), max(departures(-np.expm1(-gaps)))
    return GoodnessOfFit(
        "kolmogorov-smirnov",
        distance,
        p_value(distance, len(times)),
        gaps_p_value=p_value(gaps_distance, len(gaps)),
    )


def _chi_square(counts: Floats, expected: Floats, parameter_count: int) -> GoodnessOfFit | None:
    firsts = _pools(expected)
    freedom = len(firsts) - parameter_count
    if freedom < 1:
        return None
    seen, due = np.add.reduceat(counts, firsts), np.add.reduceat(expected, firsts)
    statistic = float(((seen - due) ** 2 / due).sum())
    return GoodnessOfFit("chi-square", statistic, float(chdtrc(freedom, statistic)), freedom)


def _pools(expected: Floats) -> list[int]:
    """The first period of each run that expects enough failures; a short last run joins the one before."""
    firsts, pooled = [0], 0.0
    for index, due in enumerate(expected.tolist()):
        pooled += due
        if pooled >= _MIN_EXPECTED - 1e-9:  # Rounding must not decide a pool that expects exactly enough.
            firsts.append(index + 1)
            pooled = 0.0
    return firsts[:-1]
