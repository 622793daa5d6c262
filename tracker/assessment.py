"""Assess one service from its stored record: only what the daemon shows and exports."""

import math
import time
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from ..config.settings import TimeBase
from ..domain import assessments as a
from ..domain.advice import Advice
from ..domain.refits import PolicyTask, RefitTask
from ..domain.timings import HEARTBEAT_GAP, PROBE_WAIT
from ..planning.demonstration import demonstrate
from ..store.library import Database
from ..store.reading import StoredHistory, read_history, read_runs, read_timings
from .alarms import Alarm
from .estimate import Estimate, assess
from .history import History
from .models import summarise_growth
from .objective import judge_objective
from .policy import Timings, advise, advise_checkpoints
from .releases import compare_releases
from .stored import history_of, present_release, release_of

_LATEST_RELEASES = 10
_LOSING_STATE = ("crash", "oom", "hang", "manual")
_TIME_BASES: tuple[TimeBase, ...] = ("uptime", "cpu", "uses")


def assess_service(db: Database, service: str, task: RefitTask) -> a.Assessment:
    now, main = time.time(), task.time_base
    records: dict[TimeBase, StoredHistory] = {base: read_history(db, service, base) for base in _TIME_BASES}
    histories: dict[TimeBase, History] = {base: history_of(record) for base, record in records.items()}
    estimates = {base: assess(history, task.false_alarm_budget) for base, history in histories.items()}
    record, estimate = records[main], estimates[main]
    return a.Assessment(
        now,
        main,
        {
            base: _rate(estimates[base], history)
            for base, history in histories.items()
            if base != "uses" or base == main or history.end
        },
        estimate.alarm and _standing(estimate.alarm, record),
        _objective(estimate, record, task.objective) if task.objective else None,
        _releases(record),
        _growth(histories[main]),
        _advice(db, service, task.policy) if task.policy else Advice(),
    )


def _advice(db: Database, service: str, task: PolicyTask) -> Advice:
    measure = HEARTBEAT_GAP if task.probe and task.probe.heartbeat else PROBE_WAIT
    timings = Timings(*(read_timings(db, service, measure, present_release=only) for only in (False, True)))
    advice = advise(read_runs(db, service), timings, task)
    if not task.checkpoint_cost:
        return advice
    record = read_history(db, service, kinds=_LOSING_STATE)
    history = history_of(record)
    checkpoints = advise_checkpoints(_rate(assess(history), history), task.checkpoint_cost)
    return replace(advice, settings={**advice.settings, "checkpoint_interval": checkpoints})


def _rate(estimate: Estimate, history: History) -> a.RateEstimate:
    low, high = estimate.intensity_interval
    return a.RateEstimate(
        history.failures,
        history.end,
        estimate.intensity,
        _known(low),
        _known(high),
        estimate.mttf,
        *estimate.mttf_interval,
        estimate.trend,
    )


def _standing(alarm: Alarm, record: StoredHistory) -> a.StandingAlarm:
    # The rise began in the gap before this failure, which is the first moment that has a date.
    first = min(int(np.searchsorted(record.times, alarm.since, side="right")), alarm.failure - 1)
    return a.StandingAlarm(record.moments[first], record.moments[alarm.failure - 1], _known(alarm.factor))


def _objective(estimate: Estimate, record: StoredHistory, mttf: float) -> a.ObjectiveVerdict:
    decision = demonstrate(present_release(record).history, mttf).decision
    return a.ObjectiveVerdict(mttf, judge_objective(estimate, mttf), decision)


def _releases(record: StoredHistory) -> tuple[a.ReleaseVerdict, ...]:
    verdicts: list[a.ReleaseVerdict] = []
    for earlier, later in pairwise(record.releases[-_LATEST_RELEASES - 1 :]):
        if later.name is not None and later.started is not None:
            after = release_of(record, later).history
            change = compare_releases(release_of(record, earlier).history, after)
            low, high = map(_known, change.interval)
            own = later.name, earlier.name, later.started, after.failures, after.end
            verdicts.append(a.ReleaseVerdict(*own, change.ratio, low, high, change.verdict))
    return tuple(verdicts)


def _growth(history: History) -> a.Growth:
    summary = summarise_growth(history)
    low, high = summary.remaining_faults_interval or (None, None)
    return a.Growth(summary.leading_model, summary.remaining_faults, low, high, summary.intensities)


def _known(value: float) -> float | None:
    return float(value) if 0 < value < math.inf else None
