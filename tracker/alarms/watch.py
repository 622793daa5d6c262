"""Degradation alarms: when each was raised, since when and by what factor, and when it cleared.

Every decision uses only what was known at the time, so replaying a history gives the same alarms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..dispersion import scatter
from ..history import History, require_history
from ..ratios import ObservedRate, ratio_interval
from ..ties import clean_gaps, period_lengths, ticks
from .counts import baseline_start, first_rise
from .ranks import MEMORY, RankEvidence, likeliest_onset
from .recovery import recovery
from .surges import first_surge

DEFAULT_BUDGET = 0.1

_BUDGET_FAILURES = 200
# Shares of the budget. A lucky stretch taken for a fall becomes the baseline, and so ends in a false alarm.
_RANK_SHARE, _SURGE_SHARE, _FALL_SHARE = 0.75, 0.1, 0.05
_LUCKIEST_FALL = 4.0  # chance alone seldom makes a run of gaps surely this many times longer
_SMALLEST_FACTOR = 1.5  # a smaller rise may be real, but is not worth waking anyone for
_HABIT = 3  # alarms within one baseline, after which what raised them counts as normal
_SHORTEST_RUN = 3  # gaps to measure a factor on
_ONSET_EVIDENCE = 2.0  # nats
_FIRST_LOOK = 256  # entries examined at once; doubled until something is found

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Alarm:
    """Times are readings of the history's own clock."""

    failure: int
    """The number, from 1, of the failure that raised it; for counts, the last one of that period."""
    raised: float
    since: float
    """When the rise most likely began."""
    factor: float
    """The rate from `since`, for as long as it stayed raised, over the rate before. At first it errs high."""
    factor_interval: tuple[float, float]
    """90% bounds; the upper one is infinite where nothing had failed before."""
    cleared: float | None
    """None while it stands."""


def degradations(history: History, budget: float = DEFAULT_BUDGET) -> list[Alarm]:
    """Each alarm that would have been raised along `history`, oldest first.

    `budget` is the accepted chance of a false alarm in 200 failures of an unchanged service; for counts,
    in 200 periods with failures.
    """
    require_history(history)
    check_budget(budget)
    if history.failures == 0 or history.end == 0:
        return []
    false_rate = _false_rate(budget)
    if history.counts is not None:
        return _CountWatch(history, false_rate).replay()
    places = history.counted_places(open_loop=True)
    alarms = _GapWatch(history.by_episode(open_loop=True), false_rate).replay()
    return [replace(alarm, failure=int(places[alarm.failure - 1]) + 1) for alarm in alarms]


def check_budget(budget: float) -> None:
    if not 0 < budget < 1:
        raise ValueError(f"the false-alarm budget must be above 0 and below 1, not {budget:g}")


def false_alarms_allowed(history: History, budget: float) -> float:
    """How many the budget lets chance raise, on average, in a record this long."""
    entries = history.episodes if history.counts is None else int(np.count_nonzero(history.counts))
    return _false_rate(budget) * entries


def _false_rate(budget: float) -> float:
    return -math.log1p(-budget) / _BUDGET_FAILURES


@dataclass(frozen=True)
class _Change:
    """Entries (gaps or periods) from `onset` to `last` differ from those in `baseline`."""

    onset: int
    last: int
    baseline: Indices
    is_rise: bool = True


class _Watch:
    """Walks a history, keeping the entries that show what is normal for the service."""

    def __init__(self, history: History, false_rate: float) -> None:
        self.history, self.false_rate = history, false_rate
        self.lengths = clean_gaps(history) if history.counts is None else period_lengths(history)
        self.counts = np.ones(len(self.lengths)) if history.counts is None else history.counts
        self.ticks = ticks(self.lengths) if history.counts is None else self.lengths

    def first_change(self, entries: Indices, first: int) -> _Change | None:
        """The earliest change in `entries[first:]`, which are consecutive."""
        raise NotImplementedError

    def replay(self) -> list[Alarm]:
        alarms: list[Alarm] = []
        onsets: list[int] = []
        numbers = np.cumsum(self.counts)
        normal, position = np.arange(0), 0
        while change := self._next_change(normal, position):
            if not change.is_rise:  # a relapse must be judged against the better rate
                position = change.last + 1
                normal = np.arange(change.onset if self._is_beyond_luck(change) else position, position)
                continue
            before, after = self.tallies(change)
            normal = np.concatenate((normal, np.arange(position, change.onset)))
            onsets.append(change.onset)
            normal = normal[baseline_start(self.counts[normal]) :]
            if len(onsets) >= _HABIT and onsets[-_HABIT] > normal[0]:
                normal = np.concatenate((normal, np.arange(change.onset, change.last + 1)))
            cleared, position, until = recovery(
                self.history, self.counts, self.lengths, change.last + 1, before, after
            )
            # Alarms come on bad runs, so what has happened since gives the truer factor.
            _, after = self.tallies(replace(change, last=until - 1))
            alarms.append(
                Alarm(
                    failure=int(numbers[change.last]),
                    raised=float(self.history.times[change.last]),
                    since=float(self.history.times[change.onset - 1]),
                    factor=_factor(before, after),
                    factor_interval=ratio_interval(before, after),
                    cleared=cleared,
                )
            )
        return alarms

    def tallies(self, change: _Change) -> tuple[ObservedRate, ObservedRate]:
        counts, lengths = self.counts[change.baseline], self.lengths[change.baseline]
        risen = slice(change.onset, change.last + 1)
        span = max(float(self.lengths[risen].sum()), float(self.ticks[change.last]))
        spread = scatter(counts, lengths)
        before = ObservedRate(float(counts.sum()), float(lengths.sum()), spread)
        seen = float(self.counts[risen].sum())
        # However bursty the baseline, the run is no less than one burst.
        return before, ObservedRate(seen, span, min(spread, max(seen, 1.0)))

    def _is_beyond_luck(self, fall: _Change) -> bool:
        """A lucky run, taken for the baseline, would make the usual rate an alarm that never clears."""
        before, after = self.tallies(fall)
        return before.exposure == 0 or ratio_interval(before, after)[1] < 1 / _LUCKIEST_FALL

    def _next_change(self, normal: Indices, position: int) -> _Change | None:
        stop, look = position, _FIRST_LOOK
        while stop < len(self.lengths):
            stop = min(position + look, len(self.lengths))
            if change := self.first_change(np.concatenate((normal, np.arange(position, stop))), len(normal)):
                return change
            look *= 2
        return None


class _GapWatch(_Watch):
    def first_change(self, entries: Indices, first: int) -> _Change | None:
        evidence = RankEvidence.of(self.lengths[entries], first)
        changes = [
            self._first_surge(entries, first),
            self._first_rank_rise(evidence, entries, first),
        ]
        for last in evidence.falls(_FALL_SHARE * self.false_rate)[:1]:
            onset = likeliest_onset(evidence.fall, last)
            baseline = entries[: first + onset][-MEMORY:]
            changes.append(_Change(int(entries[first + onset]), int(entries[first + last]), baseline, False))
        return min(filter(None, changes), key=lambda change: change.last, default=None)

    def _first_surge(self, entries: Indices, first: int) -> _Change | None:
        surge = first_surge(self.lengths[entries], self.ticks[entries], first, _SURGE_SHARE * self.false_rate)
        if surge is None:
            return None
        baseline = entries[surge.baseline : surge.onset]
        return self._sharpened(_Change(int(entries[surge.onset]), int(entries[surge.last]), baseline))

    def _first_rank_rise(self, evidence: RankEvidence, entries: Indices, first: int) -> _Change | None:
        for last in evidence.rises(_RANK_SHARE * self.false_rate):
            oldest = max(0, last - MEMORY)
            onset = first + oldest + likeliest_onset(evidence.rise[:, oldest:], last - oldest)
            change = _Change(int(entries[onset]), int(entries[first + last]), entries[:onset][-MEMORY:])
            before, after = self.tallies(change)
            if before.exposure > 0 and _factor(before, after) >= _SMALLEST_FACTOR:
                return self._sharpened(change)
        return None

    def _sharpened(self, change: _Change) -> _Change:
        """Move the onset later where the sizes of the gaps, which ranks ignore, clearly place it there."""
        before, _ = self.tallies(change)
        spans = np.cumsum(self.lengths[change.onset : change.last + 1][::-1])[::-1]
        runs = np.arange(len(spans), 0, -1)
        expected = before.rate * np.maximum(spans, self.ticks[change.last])
        evidence = runs * np.log(runs / expected) - runs + expected
        best = int(np.argmax(np.where((runs >= _SHORTEST_RUN) & (runs > expected), evidence, -np.inf)))
        if evidence[best] - evidence[0] < _ONSET_EVIDENCE * before.dispersion:
            return change
        return replace(change, onset=change.onset + best)


class _CountWatch(_Watch):
    def first_change(self, entries: Indices, first: int) -> _Change | None:
        counts = self.counts[entries]
        rise = first_rise(counts, self.lengths[entries], first, self.false_rate, _SMALLEST_FACTOR)
        if rise is None:
            return None
        onset, last = rise
        return _Change(
            int(entries[onset]), int(entries[last]), entries[baseline_start(counts[:onset]) : onset]
        )


def _factor(before: ObservedRate, after: ObservedRate) -> float:
    """A baseline without failures is counted as having one, which keeps the factor finite."""
    return after.rate * before.exposure / max(before.failures, 1.0)
