"""Detect changes of the failure rate in exact failure times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..history import History, Indices
from .detector import Detector, RateChange
from .ranks import MEMORY, RankEvidence, likeliest_onset
from .surges import find_surges

# Shares of the false-alarm budget. A lucky run that is taken for a fall becomes the baseline, and so ends
# in a false alarm too.
_RANK_SHARE, _SURGE_SHARE, _FALL_SHARE = 0.75, 0.1, 0.05
_RANK_SHARE_WITH_PRECEDENTS = 0.95  # the test for precedents removes about a quarter of the false alarms
_MIN_RUN = 3  # the fewest gaps that a factor is measured on
_ONSET_EVIDENCE = 2.0  # nats that a later onset must gain: about two standard errors
_PRECEDENT_DAYS = 8  # precedents are sought at least this far back, which covers a weekly cycle
# A run must hold this many times the failures of any precedent. Daily peaks differ by chance, and with a
# margin below 1.3 they raise over a dozen alarms a year; above 1.5, real rises are missed.
_PRECEDENT_MARGIN = 1.4


class GapDetector(Detector):
    def __init__(self, history: History, false_rate: float) -> None:
        super().__init__(history, false_rate)
        self._in_long_rise = np.zeros(len(self.lengths), dtype=np.bool_)

    def first_change(self, entries: Indices, first: int) -> RateChange | None:
        evidence = RankEvidence.of(self.lengths[entries], first)
        changes = [self._first_surge(entries, first), self._first_rank_rise(evidence, entries, first)]
        for last in evidence.falls(_FALL_SHARE * self.false_rate)[:1]:
            onset = likeliest_onset(evidence.fall, last)
            baseline = entries[: first + onset][-MEMORY:]
            changes.append(
                RateChange(int(entries[first + onset]), int(entries[first + last]), baseline, False)
            )
        return min(filter(None, changes), key=lambda change: change.last, default=None)

    def rise_passed(self, entries: slice) -> None:
        # A rise of over a day is no burst and no daily peak, so it must not excuse the next one like it.
        if self.history.day_length and self.lengths[entries].sum() >= self.history.day_length:
            self._in_long_rise[entries] = True

    def _first_surge(self, entries: Indices, first: int) -> RateChange | None:
        rate = _SURGE_SHARE * self.false_rate
        for surge in find_surges(self.lengths[entries], self.ticks[entries], first, rate):
            baseline = entries[surge.baseline : surge.onset]
            change = RateChange(int(entries[surge.onset]), int(entries[surge.last]), baseline)
            if confirmed := self._confirmed(change):
                return confirmed
        return None

    def _first_rank_rise(self, evidence: RankEvidence, entries: Indices, first: int) -> RateChange | None:
        share = _RANK_SHARE_WITH_PRECEDENTS if self.history.day_length else _RANK_SHARE
        for last in evidence.rises(share * self.false_rate):
            oldest = max(0, last - MEMORY)
            onset = first + oldest + likeliest_onset(evidence.rise[:, oldest:], last - oldest)
            change = RateChange(int(entries[onset]), int(entries[first + last]), entries[:onset][-MEMORY:])
            if confirmed := self._confirmed(change):
                return confirmed
        return None

    def _confirmed(self, change: RateChange) -> RateChange | None:
        if self._has_precedent(change) or not self.is_clear_rise(change):
            return None
        later = self._with_later_onset(change)
        return later if self.is_clear_rise(later) else change

    def _has_precedent(self, change: RateChange) -> bool:
        """Whether an equally long period of the past held nearly as many failures.

        The detectors assume independent gaps. A service in operation has daily peaks and bursts that pass,
        and one more of those is no news.
        """
        times, day = self.history.times, self.history.day_length
        if not day:
            return False
        recent = int(np.searchsorted(times, float(times[change.onset]) - _PRECEDENT_DAYS * day))
        earlier = slice(max(0, min(change.onset - MEMORY, recent)), change.onset)
        # Some period held more than this many failures if as many gaps in a row fit into it.
        run = int((change.last + 1 - change.onset) / _PRECEDENT_MARGIN)
        if run == 0:
            return True
        spans = times[earlier][run:] - times[earlier][:-run]
        excluded = np.cumsum(self._in_long_rise[earlier])
        span = times[change.last] - times[change.onset - 1]
        return bool(np.any(spans[excluded[run:] == excluded[:-run]] <= span))

    def _with_later_onset(self, change: RateChange) -> RateChange:
        """Move the onset later if the sizes of the gaps, which ranks ignore, clearly place it there."""
        before, _ = self.rates(change)
        spans = np.cumsum(self.lengths[change.onset : change.last + 1][::-1])[::-1]
        runs = np.arange(len(spans), 0, -1)
        expected = before.rate * np.maximum(spans, self.ticks[change.last])
        evidence = runs * np.log(runs / expected) - runs + expected
        best = int(np.argmax(np.where((runs >= _MIN_RUN) & (runs > expected), evidence, -np.inf)))
        if evidence[best] - evidence[0] < _ONSET_EVIDENCE * before.dispersion:
            return change
        return replace(change, onset=change.onset + best)
