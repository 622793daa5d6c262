"""Detects a risen failure rate in counts per period, allowing for the scatter seen before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..history import Floats
from .ranks import MEMORY

_WINDOW_SHARE = 0.2  # of the budget for each window length; they overlap, so need not sum to one
_FEWEST_FAILURES = 5
_PRESUMED_DISPERSION = 1.25  # until the record shows its own...
_PRESUMED_WOBBLE = 0.5  # ...besides this relative deviation of the rate from one period to the next
_PRESUMED_PERIODS = 3.0
_CAUTION = 4.0  # an excess over Poisson scatter seen in n periods is raised by this over the root of n


def baseline_start(counts: Floats) -> int:
    """Where the last `MEMORY` periods with failures begin."""
    busy = np.flatnonzero(counts)
    return int(busy[-MEMORY]) if len(busy) > MEMORY else 0


def first_rise(
    counts: Floats, lengths: Floats, first: int, false_alarms_per_period: float, smallest_factor: float
) -> tuple[int, int] | None:
    """The first and last period of the earliest rise that begins at `first` or later."""
    failures, times = _running(counts), _running(lengths / lengths[0])
    busy = np.flatnonzero(counts)
    chances, onsets = np.ones(len(busy)), np.zeros_like(busy)
    for window in _windows(len(counts) - max(first, 1)):
        tested = np.flatnonzero(busy + 1 - window >= max(first, 1))
        stop = busy[tested] + 1
        onset = stop - window
        earlier = np.searchsorted(busy, onset)
        start = np.where(earlier > MEMORY, busy[np.maximum(earlier - MEMORY, 0)], 0)
        usual, before = failures[onset] - failures[start], times[onset] - times[start]
        seen, span = failures[stop] - failures[onset], times[stop] - times[onset]
        # The first failures get a larger share of the budget: a thin record has no other way to alarm.
        allowed = _WINDOW_SHARE * false_alarms_per_period * (1 + MEMORY / (usual + 1) ** 2)
        reach = span / before
        # Scatter only weakens evidence, so it is measured only where even a Poisson process would alarm.
        risen = np.flatnonzero((seen >= smallest_factor * usual * reach) & (seen >= _FEWEST_FAILURES))
        risen = risen[_chance(seen[risen], usual[risen], reach[risen], 1.0) < allowed[risen]]
        if len(risen) == 0:
            continue
        tested, start, onset = tested[risen], start[risen], onset[risen]
        scatter = np.maximum(
            _dispersion(failures, times, start, onset, 1), _dispersion(failures, times, start, onset, window)
        )
        chance = _chance(seen[risen], usual[risen], reach[risen], scatter) / allowed[risen]
        stronger = chance < chances[tested]
        chances[tested[stronger]], onsets[tested[stronger]] = chance[stronger], onset[stronger]
    hits = np.flatnonzero(chances < 1)
    return (int(onsets[hits[0]]), int(busy[hits[0]])) if len(hits) else None


def _chance(seen: Floats, usual: Floats, reach: Floats, scatter: Floats | float) -> Floats:
    """The chance of `seen` failures or more, given any, in `reach` times the exposure that had `usual`.

    The forecast is negative binomial, so a large batch is as likely as the scatter makes it.
    """
    excess = scatter - 1 + scatter * reach
    size = (usual + 1) * reach / excess
    return betainc(seen, size, excess / (1 + excess)) / -np.expm1(-size * np.log1p(excess))


def _windows(longest: int) -> Iterator[int]:
    window = 1
    while window <= longest:
        yield window
        window += max(1, window // 3)


def _running(values: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(values)))


def _dispersion(
    failures: Floats, times: Floats, start: NDArray[np.intp], stop: NDArray[np.intp], window: int
) -> Floats:
    """A cautious dispersion of sums over `window` periods, within each baseline from `start` to `stop`."""
    seen, spans = failures[window:] - failures[:-window], times[window:] - times[:-window]
    last = np.maximum(stop - window + 1, start)

    def total(values: Floats) -> Floats:
        running = _running(values)
        return running[last] - running[start]

    usual = failures[stop] - failures[start]
    rate = usual / (times[stop] - times[start])
    squares = total(seen**2) - 2 * rate * total(seen * spans) + rate**2 * total(spans**2)
    windows = (stop - start) / window
    expected = rate * total(spans) * (1 - 1 / windows)
    measured = np.divide(squares, expected, out=np.ones(len(rate)), where=expected > 0)
    busy = _running((np.diff(failures) > 0).astype(np.float64))
    freedom = np.clip(windows - 1, 0, busy[stop] - busy[start])
    presumed = _PRESUMED_DISPERSION + _PRESUMED_WOBBLE**2 * usual / (stop - start)
    pooled = (freedom * measured + _PRESUMED_PERIODS * presumed) / (freedom + _PRESUMED_PERIODS)
    caution = 1 + _CAUTION * np.sqrt(freedom) / (freedom + _PRESUMED_PERIODS)
    return 1 + np.maximum(pooled - 1, 0) * (caution if window == 1 else windows >= 3)
