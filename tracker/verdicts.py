"""Evaluate a failure record. The daemon, `analyze`, `fleet` and the report all get their verdicts here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ..domain.results import (
    AlarmResult,
    EstimateResult,
    Interval,
    ObjectiveResult,
    Verdicts,
)
from .alarms import DEFAULT_BUDGET, Alarm, degradations, false_alarms_allowed
from .demonstration import demonstrate
from .estimate import Estimate, assess
from .history import History
from .objective import judge_objective
from .releases import Release, release_results
from .trend import laplace


@dataclass(frozen=True)
class FailureRecord:
    """A history, with its unit, dates and releases."""

    history: History
    unit: str | None = None
    origin: float | None = None
    """POSIX seconds at the history's zero, if its clock is the calendar."""
    timestamps: Sequence[float | None] = ()
    """If its clock is another: POSIX seconds of each failure or, for counts, of each period's end."""
    starts_at_failure: bool = False
    """One more failure, which is not in the history, started the clock."""
    releases: Sequence[Release] = ()
    present_release: Release | None = None
    """What the demonstration chart judges. It includes earlier periods under the same name."""
    total_failures: int | None = None
    """The number of failures, if the history holds counts of episodes."""

    @property
    def present_history(self) -> History:
        return self.present_release.history if self.present_release else self.history

    def date_at(self, time: float) -> datetime | None:
        """The date at a reading of the clock: known on the calendar, and where a dated failure happened."""
        if self.origin is not None:
            return _date(self.origin + time)
        index = int(np.searchsorted(self.history.times, time))
        dated = index < len(self.timestamps) and self.history.times[index] == time
        return _date(self.timestamps[index]) if dated else None


def estimate_rate(record: FailureRecord) -> EstimateResult:
    """The present failure rate and the trend, which are the cheap part of `evaluate`."""
    return _estimate_result(record, assess(record.history))


def _estimate_result(record: FailureRecord, estimate: Estimate) -> EstimateResult:
    history, first, trend = record.history, record.starts_at_failure, laplace(record.history)
    return EstimateResult(
        failures=history.failures + first if record.total_failures is None else record.total_failures,
        episodes=history.episodes + first,
        counts_episodes=history.counts_episodes or (record.total_failures or 0) > history.failures,
        loop_failures=history.loop_failures,
        exposure=history.end,
        unit=record.unit,
        mttf=estimate.mttf,
        mttf_interval=Interval(*estimate.mttf_interval),
        intensity=estimate.intensity,
        intensity_interval=Interval.of(estimate.intensity_interval),
        trend=trend.verdict,
        trend_test=trend,
    )


def evaluate(
    record: FailureRecord, objective_mttf: float | None = None, false_alarm_budget: float = DEFAULT_BUDGET
) -> Verdicts:
    """Estimate the present rate, and judge the objective, degradation and each release."""
    history, estimate = record.history, assess(record.history, false_alarm_budget)
    alarms = degradations(history, false_alarm_budget)
    objective = demonstration = None
    if objective_mttf is not None:
        objective = ObjectiveResult(objective_mttf, judge_objective(history, estimate, objective_mttf))
        demonstration = demonstrate(record.present_history, objective_mttf).decision
    return Verdicts(
        **vars(_estimate_result(record, estimate)),
        objective=objective,
        demonstration=demonstration,
        degraded=bool(alarms) and alarms[-1].cleared is None,
        alarms=[_dated_alarm(alarm, record) for alarm in alarms],
        false_alarms_allowed=false_alarms_allowed(record.history, false_alarm_budget),
        releases=release_results(record.releases),
    )


def _dated_alarm(alarm: Alarm, record: FailureRecord) -> AlarmResult:
    since, raised = record.date_at(alarm.since), record.date_at(alarm.raised)
    if record.timestamps and record.history.counts is None:
        # The rise began within a gap, and only failures have dates: take the failure that ended that gap.
        last = alarm.failure - 1
        first = min(int(np.searchsorted(record.history.times, alarm.since, side="right")), last)
        since, raised = _date(record.timestamps[first]), _date(record.timestamps[last])
    return AlarmResult(
        failure=alarm.failure + record.starts_at_failure,
        since=alarm.since,
        raised=alarm.raised,
        cleared=alarm.cleared,
        since_date=since,
        raised_date=raised,
        cleared_date=None if alarm.cleared is None else record.date_at(alarm.cleared),
        factor=alarm.factor,
        factor_interval=Interval.of(alarm.factor_interval),
    )


def _date(timestamp: float | None) -> datetime | None:
    return None if timestamp is None else datetime.fromtimestamp(round(timestamp), UTC)
