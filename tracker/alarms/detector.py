"""Walk along a history, raising and clearing alarms, and keeping the baseline that a rise is judged against.

An entry is one gap between failures, or one counted period. Subclasses find the changes.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ..dispersion import scatter
from ..history import Floats, History, Indices
from ..ratios import ObservedRate, lowest_ratio, ratio_interval
from ..ties import clean_gaps, period_lengths, ticks
from .ranks import MEMORY
from .recovery import MIN_FACTOR, Recovery, recovery

_MAX_LUCKY_FALL = 4.0  # chance alone seldom makes a run of gaps surely this many times longer
_ALARMS_TO_HABIT = 3  # after so many alarms within one baseline, what raised them counts as normal
_PRESENT_FAILURES = 20  # the fewest that give an active alarm's factor to within about a half
_FIRST_BATCH = 256  # entries examined at once; doubled until something is found, which keeps the cost linear


@dataclass(frozen=True)
class Alarm:
    """A rise of the failure rate. Times are readings of the history's own clock."""

    failure: int
    """The number, from 1, of the failure that raised it; for counts, the last one of that period."""
    raised: float
    since: float
    """When the rise most likely began."""
    factor: float
    """The raised rate over the rate before. An active alarm uses the rate of the latest failures."""
    factor_interval: tuple[float, float]
    """The 90% confidence interval, which lies above 1. It has no upper end if nothing had failed before."""
    cleared: float | None
    """None while the alarm is active."""


@dataclass(frozen=True)
class RateChange:
    """The entries from `onset` to `last` differ from those in `baseline`."""

    onset: int
    last: int
    baseline: Indices
    is_rise: bool = True


class Detector(ABC):
    def __init__(self, history: History, false_rate: float) -> None:
        """`false_rate` is the accepted chance of a false alarm at each entry with a failure."""
        self.history, self.false_rate = history, false_rate
        self.lengths = clean_gaps(history) if history.counts is None else period_lengths(history)
        self.counts = np.ones(len(self.lengths)) if history.counts is None else history.counts
        self._numbers = np.cumsum(self.counts)
        self.ticks = ticks(self.lengths) if history.counts is None else self.lengths

    @abstractmethod
    def first_change(self, entries: Indices, first: int) -> RateChange | None:
        """The earliest change in `entries[first:]`, which are consecutive."""

    def rise_passed(self, entries: slice) -> None:  # noqa: B027
        """Called with the entries of each alarmed rise after which the rate came down again."""

    def replay(self) -> list[Alarm]:
        alarms: list[Alarm] = []
        onsets: list[int] = []
        normal, position = np.arange(0), 0
        while change := self._next_change(normal, position):
            if not change.is_rise:  # a relapse must be judged against the better rate
                position = change.last + 1
                normal = np.arange(change.onset if self._is_beyond_luck(change) else position, position)
                continue
            normal = np.concatenate((normal, np.arange(position, change.onset)))
            onsets.append(change.onset)
            normal = normal[baseline_start(self.counts[normal]) :]
            if len(onsets) >= _ALARMS_TO_HABIT and onsets[-_ALARMS_TO_HABIT] > normal[0]:
                normal = np.concatenate((normal, np.arange(change.onset, change.last + 1)))
            end = recovery(self.history, self.counts, self.lengths, change.last + 1, *self.rates(change))
            alarms.append(self._alarm(change, end))
            position = end.resume
            if end.is_new_baseline:
                normal = np.arange(change.onset, position)
            else:
                self.rise_passed(slice(change.onset, end.degraded_until))
        return alarms

    def rates(self, change: RateChange) -> tuple[ObservedRate, ObservedRate]:
        """The rates before and during a change."""
        counts, lengths = self.counts[change.baseline], self.lengths[change.baseline]
        before = ObservedRate(float(counts.sum()), float(lengths.sum()), scatter(counts, lengths))
        during = self._rate(change.onset, change.last + 1, before.dispersion)
        # However bursty the baseline, the run is no less than one burst.
        return before, replace(during, dispersion=min(before.dispersion, max(during.failures, 1.0)))

    def is_clear_rise(self, change: RateChange) -> bool:
        """Whether the factor is large enough to matter, and its confidence interval lies above 1."""
        before, during = self.rates(change)
        return (
            before.exposure > 0 and _factor(before, during) >= MIN_FACTOR and lowest_ratio(before, during) > 1
        )

    def _rate(self, first: int, stop: int, dispersion: float, quiet: float = 0.0) -> ObservedRate:
        exposure = max(float(self.lengths[first:stop].sum()) + quiet, float(self.ticks[stop - 1]))
        return ObservedRate(float(self.counts[first:stop].sum()), exposure, dispersion)

    def _alarm(self, change: RateChange, end: Recovery) -> Alarm:
        before, raised = self.rates(change)
        # An alarm comes on a bad run, so what has happened since gives the truer factor.
        if end.cleared is None:
            later = self._latest_rates(change.onset, raised.dispersion)
        else:
            later = [self._rate(change.onset, end.degraded_until, raised.dispersion)]
        rate = next((rate for rate in later if lowest_ratio(before, rate) > 1), raised)
        return Alarm(
            failure=int(self._numbers[change.last]),
            raised=float(self.history.times[change.last]),
            since=float(self.history.times[change.onset - 1]),
            factor=_factor(before, rate),
            factor_interval=ratio_interval(before, rate),
            cleared=end.cleared,
        )

    def _latest_rates(self, onset: int, dispersion: float) -> list[ObservedRate]:
        """The rates up to now over the latest failures, over twice as many, and so on back to the onset."""
        stop, seen = len(self.counts), np.cumsum(self.counts[onset:][::-1])
        wanted = _PRESENT_FAILURES * 2 ** np.arange(int(seen[-1]).bit_length())
        firsts = np.unique(np.maximum(onset, stop - 1 - np.searchsorted(seen, wanted)))[::-1]
        return [self._rate(int(first), stop, dispersion, self.history.quiet) for first in firsts]

    def _is_beyond_luck(self, fall: RateChange) -> bool:
        """A lucky run that became the baseline would turn the usual rate into an alarm."""
        before, after = self.rates(fall)
        return before.exposure == 0 or ratio_interval(before, after)[1] < 1 / _MAX_LUCKY_FALL

    def _next_change(self, normal: Indices, position: int) -> RateChange | None:
        stop, batch = position, _FIRST_BATCH
        while stop < len(self.lengths):
            stop = min(position + batch, len(self.lengths))
            if change := self.first_change(np.concatenate((normal, np.arange(position, stop))), len(normal)):
                return change
            batch *= 2
        return None


def baseline_start(counts: Floats) -> int:
    """The place at which the last `MEMORY` entries with failures begin."""
    busy = np.flatnonzero(counts)
    return int(busy[-MEMORY]) if len(busy) > MEMORY else 0


def _factor(before: ObservedRate, after: ObservedRate) -> float:
    """A baseline without failures is counted as having one, which keeps the factor finite."""
    return after.rate * before.exposure / max(before.failures, 1.0)
