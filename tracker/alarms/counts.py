"""Detects a risen failure rate in counts per period, allowing for the scatter seen before."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..history import Floats
from .ranks import MEMORY

_PRESUMED_DISPERSION = 2.0  # until the record shows its own
_PRESUMED_PERIODS = 3.0
_CAUTION = 2.0  # a dispersion seen in n periods is raised by this over the root of n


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
        scatter = np.maximum(
            _dispersion(failures, times, start, onset, 1), _dispersion(failures, times, start, onset, window)
        )
        chance = betainc(seen / scatter, usual / scatter + 1, span / (span + before))
        chance[(seen * before < smallest_factor * usual * span) | (seen < 5)] = 1.0
        stronger = chance < chances[tested]
        chances[tested[stronger]], onsets[tested[stronger]] = chance[stronger], onset[stronger]
    hits = np.flatnonzero(chances < false_alarms_per_period)
    return (int(onsets[hits[0]]), int(busy[hits[0]])) if len(hits) else None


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
    pooled = (freedom * measured + _PRESUMED_PERIODS * _PRESUMED_DISPERSION) / (freedom + _PRESUMED_PERIODS)
    caution = 1 + _CAUTION * np.sqrt(freedom) / (freedom + _PRESUMED_PERIODS)
    return np.maximum(pooled * caution, 1.0) if window == 1 else np.where(windows >= 3, pooled, 1.0)
