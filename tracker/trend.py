"""The Laplace test: are failures crowding towards the start of a history, or towards its end?"""

from __future__ import annotations

import math

import numpy as np

from ..domain.results import TrendTest
from .dispersion import neighbour_dispersion
from .history import Floats, History

CRITICAL_SCORE = 1.96  # two-sided, 5%
_MIN_FAILURES = 4  # the normal approximation needs about this many
_MIN_PERIODS_TO_BATCH = 100  # gives ten batches, the fewest that show a dispersion


def laplace(history: History) -> TrendTest:
    """Test the whole history for a trend, allowing for bursts as Lewis and Robinson do."""
    history = history.by_episode()
    if history.failures == 0 or history.end == 0:
        return TrendTest(None, "unknown")
    shares = history.gaps / history.end
    if history.counts is None:
        factor, dispersion = _timed_factor(history), _gap_dispersion(shares)
    else:
        factor = _counted_factor(history.counts, shares)
        dispersion = max(
            neighbour_dispersion(history.counts, shares), _slow_dispersion(history.counts, shares)
        )
    if factor is None or history.failures < _MIN_FAILURES:
        return TrendTest(factor, "unknown", dispersion)
    if abs(factor) < CRITICAL_SCORE * math.sqrt(dispersion):
        return TrendTest(factor, "steady", dispersion)
    return TrendTest(factor, "worsening" if factor > 0 else "improving", dispersion)


def _timed_factor(history: History) -> float | None:
    # A failure that ends the record was not free to fall anywhere else.
    free = history.times if history.quiet > 0 else history.times[:-1]
    if len(free) == 0:
        return None
    return (float(np.mean(free / history.end)) - 0.5) * math.sqrt(12 * len(free))


def _counted_factor(counts: Floats, shares: Floats) -> float | None:
    offsets: Floats = np.cumsum(shares) - shares / 2 - 0.5
    variance = float(counts.sum() * (shares @ offsets**2))
    return float(counts @ offsets) / math.sqrt(variance) if len(counts) > 1 and variance > 0 else None


def _gap_dispersion(gaps: Floats) -> float:
    """The dispersion from differences between neighbours, which the trend under test barely inflates."""
    if len(gaps) < 2 or gaps.sum() == 0:
        return 1.0
    steps: Floats = np.diff(gaps) / gaps.mean()
    return max(1.0, float(steps @ steps) / len(steps) / 2)


def _slow_dispersion(counts: Floats, shares: Floats) -> float:
    """The dispersion between batches of periods, which shows cycles and bursts that neighbours share."""
    if len(counts) < _MIN_PERIODS_TO_BATCH:
        return 1.0
    starts = np.arange(0, len(counts), math.isqrt(len(counts)))
    return neighbour_dispersion(np.add.reduceat(counts, starts), np.add.reduceat(shares, starts))
