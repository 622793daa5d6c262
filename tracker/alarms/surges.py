"""Detects sudden, very large rises, which ranks cannot show on a thin record or after one long quiet.

It compares logarithms of gaps, against their own scatter, so heavy tails raise the bar and not the alarm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from ..history import Floats
from .ranks import MEMORY

_RUNS = (5, 6, 8, 12, 16, 32)  # gaps in the surge
_BASELINES = np.array([[1], [2], [4], [16]])  # gaps before it
_MIN_SURGE_FACTOR = 10  # smaller rises are left to the ranks
_POISSON_VARIANCE = np.pi**2 / 6  # of the logarithm of a gap
_PRESUMED_PAIRS = 4  # the Poisson variance weighs as much as this many pairs of the record's own gaps
_PRESUMED_FREEDOM = 2 * _PRESUMED_PAIRS


@dataclass(frozen=True, order=True)
class Surge:
    """Indices of gaps: the baseline runs from `baseline` to just before `onset`, the surge on to `last`."""

    last: int
    chance: float
    onset: int
    baseline: int


def find_surges(gaps: Floats, ticks: Floats, first: int, false_alarms_per_failure: float) -> list[Surge]:
    """The runs of gaps, from `first` on, that are too short for the scatter before them; earliest first."""
    times = np.concatenate(([0.0], np.cumsum(gaps)))
    # Only failures before any exposure have no length at all, and they are no baseline.
    lengths = np.maximum(gaps, ticks / 2)
    unknown = np.concatenate(([0], np.cumsum(lengths == 0)))
    logs = np.log(np.where(lengths > 0, lengths, 1.0))
    log_sums = np.concatenate(([0.0], np.cumsum(logs)))
    variances = _log_variances(logs, lengths > 0)

    onsets = np.arange(max(first, 1), len(gaps))
    # The first failures get a larger share of the budget, since nothing else can judge them.
    allowed = false_alarms_per_failure * (1 + MEMORY / 2 / (onsets + 1.0))
    starts = np.maximum(onsets - _BASELINES, 0)
    sizes = onsets - starts
    usual = np.exp((log_sums[onsets] - log_sums[starts]) / sizes) * (unknown[onsets] == unknown[starts])
    usual = np.minimum(usual, (times[onsets] - times[starts]) / sizes)  # many ties may share one tick
    # A run that begins or ends in a tie may have taken up to a tick more than the clock shows.
    hidden = ticks * (gaps == 0)
    usual -= hidden[onsets]

    found: list[Surge] = []
    for run in _RUNS:
        room = max(len(onsets) - run + 1, 0)
        stops = onsets[:room] + run
        mean_gap = (times[stops] - times[stops - run] + hidden[stops - 1]) / run
        column, row = np.nonzero(((usual[:, :room] > _MIN_SURGE_FACTOR * mean_gap) & (mean_gap > 0)).T)
        error = np.sqrt(variances[onsets[column] - 1] * (1 / sizes[row, column] + 1 / run))
        scores: Floats = np.log(mean_gap[column] / usual[row, column]) / error
        # Student's tail, since a young record has not yet shown how much it scatters.
        chances = stdtr(_PRESUMED_FREEDOM + np.minimum(onsets[column] - 1, MEMORY), scores)
        for hit in np.flatnonzero(chances < allowed[column]):
            onset, start = int(onsets[column[hit]]), int(starts[row[hit], column[hit]])
            found.append(Surge(onset + run - 1, float(chances[hit]), onset, start))
    return sorted(found)


def _log_variances(logs: Floats, known: NDArray[np.bool_]) -> Floats:
    """The variance of the log gaps before each one; from neighbours, so that trends don't count."""
    paired = known[:-2] & known[1:-1]
    oldest = np.maximum(np.arange(len(logs)) - MEMORY, 0)

    def recent(values: Floats) -> Floats:
        totals = np.cumsum(np.concatenate(([0.0, 0.0], values)))[: len(logs)]
        return totals - totals[oldest]

    squares, pairs = recent(paired * np.diff(logs[:-1]) ** 2 / 2), recent(paired.astype(np.float64))
    pooled = (squares + _PRESUMED_PAIRS * _POISSON_VARIANCE) / (pairs + _PRESUMED_PAIRS)
    return np.maximum(pooled, _POISSON_VARIANCE)
