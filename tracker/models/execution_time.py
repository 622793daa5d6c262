"""The estimation procedure of Musa's 1975 paper, with its own symbols, smoother and confidence bands.

Unsmoothed and with B = C = 1, it gives the same M0 and T0 as `fit(history, "musa-1975")`. Numbers in
brackets are the paper's equations.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma

from ...domain.results import Interval
from ..history import Floats, History
from .fitter import Status, missing_data
from .objective import Effort, check_objective
from .registry import MODELS
from .search import bisect

BAND_LEVELS = (0.5, 0.75, 0.9, 0.95)
_MAX_SMOOTHER_LENGTH = 40  # as in the paper
# Past this multiple of the failures seen, (42) cannot be told from its limit in double precision.
_MAX_REMAINING = 1e5


@dataclass(frozen=True)
class MusaPoint:
    """The model at one value of the moment statistic. MTTFs are those expected in use."""

    total_failures: float | None
    """M0; None where there is no growth."""
    inherent_faults: float | None
    """N0 = B * M0."""
    initial_mttf: float
    """T0."""
    present_mttf: float | None
    """None where M0 is no more than the failures seen."""
    compression: float

    def to_objective(self, mttf: float) -> Effort | None:
        """Further test time (25) and failures (24); None if unknown or out of reach."""
        check_objective(mttf)
        if self.present_mttf is None:
            return None
        if self.present_mttf >= mttf:
            return Effort(0.0, 0.0)
        if self.total_failures is None:
            return None
        span = self.total_failures * self.initial_mttf
        time = span / self.compression * math.log(mttf / self.present_mttf)
        return Effort(time, span * (1 / self.present_mttf - 1 / mttf))


@dataclass(frozen=True)
class MusaBand:
    """The two ends of a confidence band. Any prediction's band is its value at each."""

    pessimistic: MusaPoint
    optimistic: MusaPoint

    @property
    def total_failures(self) -> Interval:
        return Interval(self.optimistic.total_failures, self.pessimistic.total_failures)

    @property
    def initial_mttf(self) -> Interval:
        return Interval(self.optimistic.initial_mttf, self.pessimistic.initial_mttf)

    @property
    def present_mttf(self) -> Interval:
        return Interval(self.pessimistic.present_mttf, self.optimistic.present_mttf)


@dataclass(frozen=True)
class MusaEstimate:
    status: Status
    moment: float
    """The failure moment statistic phi (41)."""
    most_likely: MusaPoint
    bands: dict[float, MusaBand]
    """By confidence level. They rest on Chebyshev's inequality (47), so they are wide."""


def estimate_musa(
    history: History, *, reduction: float = 1.0, compression: float = 1.0, smooth: bool = False
) -> MusaEstimate | None:
    """Follow the paper's procedure. The result is None unless there are failures at three different times.

    `reduction` is B, the faults removed per failure; `compression` is C, how much faster failures come in
    test than in use.
    """
    history = history.by_episode()
    for name, factor in (("reduction", reduction), ("compression", compression)):
        if not 0 < factor < math.inf:
            raise ValueError(f"the {name} factor must be finite and above zero, not {factor:g}")
    if missing_data(MODELS["musa-1975"], history):
        return None
    seen = history.failures
    moment = _moment(history, _smoother_length(seen) if smooth else 1)

    def point(phi: float) -> MusaPoint:
        total, mean_gap = _total_failures(phi, seen), compression * history.end / seen
        if total is None:
            return MusaPoint(None, None, mean_gap, mean_gap, compression)
        # A band may reach past the greatest moment that (42) allows, which would make T0 negative.
        phi = phi if total > seen else min(phi, max(moment, _expected_moment(np.array([total]), seen).item()))
        initial = mean_gap * (1 - seen * phi / total)  # (44)
        present = initial / (1 - seen / total) if total > seen else None  # (50)
        return MusaPoint(total, reduction * total, initial, present, compression)

    best = point(moment)
    deviation = _deviation(best.total_failures, seen)

    def band(reach: float) -> MusaBand:
        ends = point(moment - reach * deviation), point(moment + reach * deviation)
        return _widened(MusaBand(*ends), best, 1 + reach / math.sqrt(seen))

    bands = {level: band(1 / math.sqrt(1 - level)) for level in BAND_LEVELS}
    return MusaEstimate(
        "ok" if best.total_failures and best.present_mttf else "boundary", moment, best, bands
    )


def _widened(band: MusaBand, best: MusaPoint, factor: float) -> MusaBand:
    """(47) leaves out the error of the mean gap (49), so without growth its band would have no width."""
    slow, quick = band.pessimistic, band.optimistic
    slow = replace(slow, initial_mttf=max(slow.initial_mttf, best.initial_mttf * factor))
    quick = replace(quick, initial_mttf=min(quick.initial_mttf, best.initial_mttf / factor))
    if best.present_mttf and slow.present_mttf:
        slow = replace(slow, present_mttf=min(slow.present_mttf, best.present_mttf / factor))
    if best.present_mttf and quick.present_mttf:
        quick = replace(quick, present_mttf=max(quick.present_mttf, best.present_mttf * factor))
    return MusaBand(slow, quick)


def _smoother_length(seen: int) -> int:
    return max(min(seen, 2 * _MAX_SMOOTHER_LENGTH - seen), 1)


def _moment(history: History, length: int) -> float:
    """The mean of the last `length` moment statistics, weighted by the root of the failures behind each.

    (41) equals 1 - mean(failure times) / total time, a form that also takes in a quiet tail.
    """
    counts = np.arange(1.0, history.failures + 1)[-length:]
    sums, totals = np.cumsum(history.times)[-length:], np.append(history.times[:-1], history.end)[-length:]
    timed = totals > 0
    moments = 1 - sums[timed] / (counts[timed] * totals[timed])
    return float(np.average(moments, weights=np.sqrt(counts[timed])))


def _expected_moment(total: Floats, seen: int) -> Floats:
    return total / seen - 1 / (digamma(total + 1) - digamma(total + 1 - seen))  # (42)


def _total_failures(moment: float, seen: int) -> float | None:
    """The root of (40), but never fewer than the failures seen; None where it has none."""
    fewest, most = np.zeros(1), np.log1p([seen * _MAX_REMAINING])
    if _expected_moment(seen + np.expm1(most), seen).item() >= moment:
        return None
    root = bisect(lambda at: _expected_moment(seen + np.expm1(at), seen) > moment, fewest, most, 50)
    return seen + math.expm1(root.item())


def _deviation(total: float | None, seen: int) -> float:
    """The root of (45), summed directly: its digamma form cancels to noise when M0 is large."""
    before = np.arange(seen)
    mean_gaps = np.ones(seen) if total is None else 1 / (total - before)
    shares = mean_gaps / mean_gaps.sum()
    return float(np.sqrt(((shares * (before - (shares * before).sum()) / seen) ** 2).sum()))
