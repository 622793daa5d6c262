"""Detects a risen failure rate in counts per period, allowing for the scatter seen before."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import betainc

from ..dispersion import average_over_dispersion, unevenness
from ..history import Floats, Indices
from .detector import Detector, RateChange, baseline_start
from .ranks import MEMORY
from .recovery import MIN_FACTOR

_WINDOW_SHARE = 0.2  # of the budget for each window length; they overlap, so need not sum to one
_MIN_FAILURES = 5  # fewer can be one incident
# Until the record shows its own scatter, it is presumed to have this dispersion, and a rate that varies by
# this share from one period to the next. The presumption weighs as much as this many periods.
_PRESUMED_DISPERSION, _PRESUMED_VARIATION, _PRESUMED_PERIODS = 1.25, 0.5, 3.0
_MAX_FREEDOM = 16.0  # however long the record, its tail may be heavier than a negative binomial's
_SUDDEN_FACTOR = 100  # a rise this large is an outage, not scatter


class CountDetector(Detector):
    def first_change(self, entries: Indices, first: int) -> RateChange | None:
        counts = self.counts[entries]
        changes = (
            RateChange(
                int(entries[onset]), int(entries[last]), entries[baseline_start(counts[:onset]) : onset]
            )
            for onset, last in _find_rises(counts, self.lengths[entries], first, self.false_rate)
        )
        return next(filter(self.is_clear_rise, changes), None)


def _find_rises(
    counts: Floats, lengths: Floats, first: int, false_alarms_per_period: float
) -> Iterator[tuple[int, int]]:
    """The first and last period of each rise that begins at `first` or later, earliest first."""
    totals = _RunningTotals(counts, lengths / lengths[0])
    failures, times = totals.failures, totals.times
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
        reach = span / before
        # A sudden rise after few failures gets more of the budget: a thin record has no other way to alarm.
        sudden = seen >= _SUDDEN_FACTOR * (usual + 1) * reach
        allowed = _WINDOW_SHARE * false_alarms_per_period * (1 + sudden * MEMORY / (usual + 1) ** 2)
        # Scatter only weakens evidence, so it is measured only where even a Poisson process would alarm.
        risen = np.flatnonzero((seen >= MIN_FACTOR * usual * reach) & (seen >= _MIN_FAILURES))
        risen = risen[_chance(seen[risen], usual[risen], reach[risen], 1.0) < allowed[risen]]
        if len(risen) == 0:
            continue
        dispersion, freedom = totals.period_dispersion(start[risen], onset[risen], window)
        widest = np.maximum(dispersion, totals.window_dispersion(start[risen], onset[risen], window))
        chance = _chance(seen[risen], usual[risen], reach[risen], widest)
        left = chance < allowed[risen]
        risen = risen[left]
        chance_given = partial(_chance, seen[risen], usual[risen], reach[risen])
        averaged = average_over_dispersion(chance_given, dispersion[left], freedom[left])
        # However large the batches may be, each period with failures is at least one.
        batches = (tested[risen] + 1 - earlier[risen]).astype(np.float64)
        averaged = np.minimum(averaged, _chance(batches, usual[risen], reach[risen], _PRESUMED_DISPERSION))
        chance = np.maximum(chance[left], averaged)
        tested, onset, chance = tested[risen], onset[risen], chance / allowed[risen]
        stronger = chance < chances[tested]
        chances[tested[stronger]], onsets[tested[stronger]] = chance[stronger], onset[stronger]
    hits = np.flatnonzero(chances < 1)
    return ((int(onsets[hit]), int(busy[hit])) for hit in hits)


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


class _RunningTotals:
    """Running totals, which give the scatter of many baselines, each from `start` to `onset`, at once."""

    def __init__(self, counts: Floats, lengths: Floats) -> None:
        self.failures, self.times = _running(counts), _running(lengths)
        self._busy = _running((counts > 0).astype(np.float64))
        self._uneven, self._by_chance = map(_running, unevenness(counts, lengths))

    def period_dispersion(self, start: Indices, onset: Indices, window: int) -> tuple[Floats, Floats]:
        """The dispersion of single periods, with its degrees of freedom.

        A rise that itself comes in batches shows a scatter that a short or lucky baseline has hidden.
        """
        usual, freedom = self._of_sums(start, onset, 1)
        last = onset + window - 1
        uneven, by_chance = (totals[last] - totals[onset] for totals in (self._uneven, self._by_chance))
        risen = np.divide(uneven, by_chance, out=np.ones(len(last)), where=by_chance > 0)
        pairs = np.minimum(self._busy[last + 1] - self._busy[onset], window - 1)
        more = 2 / 3 * pairs * (risen > usual)  # overlapping pairs are not independent
        pooled = (freedom * usual + more * risen) / (freedom + more)
        return pooled, np.minimum(freedom + more, _MAX_FREEDOM)

    def window_dispersion(self, start: Indices, onset: Indices, window: int) -> Floats:
        """The dispersion of sums as long as the window. These show bursts that span several periods."""
        return np.where(onset - start >= 3 * window, self._of_sums(start, onset, window)[0], 1.0)

    def _of_sums(self, start: Indices, onset: Indices, window: int) -> tuple[Floats, Floats]:
        failures, times = self.failures, self.times
        seen, spans = failures[window:] - failures[:-window], times[window:] - times[:-window]
        last = np.maximum(onset - window + 1, start)

        def total(values: Floats) -> Floats:
            running = _running(values)
            return running[last] - running[start]

        usual = failures[onset] - failures[start]
        rate = usual / (times[onset] - times[start])
        squares = total(seen**2) - 2 * rate * total(seen * spans) + rate**2 * total(spans**2)
        windows = (onset - start) / window
        expected = rate * total(spans) * (1 - 1 / windows)
        measured = np.divide(squares, expected, out=np.ones(len(rate)), where=expected > 0)
        freedom = np.clip(windows - 1, 0, self._busy[onset] - self._busy[start])
        presumed = _PRESUMED_DISPERSION + _PRESUMED_VARIATION**2 * usual / (onset - start)
        pooled = (freedom * measured + _PRESUMED_PERIODS * presumed) / (freedom + _PRESUMED_PERIODS)
        return np.maximum(pooled, 1.0), freedom + _PRESUMED_PERIODS
