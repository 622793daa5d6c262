"""Assess one service from its stored record, working out only what the daemon shows and exports."""

import time
from collections.abc import Sequence

from msgspec.structs import replace

from ..config.settings import TimeBase
from ..domain.advice import Advice
from ..domain.assessments import (
    Assessment,
    Growth,
    ObjectiveVerdict,
    RateEstimate,
    ReleaseVerdict,
    StandingAlarm,
)
from ..domain.refits import PolicyTask, RefitTask
from ..domain.results import ReleaseResult
from ..domain.timings import HEARTBEAT_GAP, PROBE_WAIT
from ..store.library import Database
from ..store.reading import ReleaseSpan, StoredHistory, read_history, read_runs, read_timings
from .history import History
from .models import summarise_growth
from .policy import Timings, advise, advise_checkpoints
from .stored import history_of, record_of
from .verdicts import FailureRecord, estimate_rate, evaluate

_MAX_RELEASE_VERDICTS = 10  # bounds the size of the stored assessment, and the table in `status`
_KINDS_THAT_LOSE_STATE = ("crash", "oom", "hang", "manual")
_TIME_BASES: tuple[TimeBase, ...] = ("uptime", "cpu", "uses")


def assess_service(db: Database, service: str, task: RefitTask) -> Assessment:
    now, stored = time.time(), read_history(db, service, task.time_base)
    record = record_of(stored, task.time_base, _MAX_RELEASE_VERDICTS + 1)
    verdicts = evaluate(record, task.objective or None, task.false_alarm_budget)
    estimates: dict[TimeBase, RateEstimate] = {}
    for base in _TIME_BASES:
        if base == task.time_base:
            estimates[base] = RateEstimate.of(verdicts)
        elif (other := read_history(db, service, base)).end or base != "uses":
            estimates[base] = _rate_estimate(other)
    return Assessment(
        now,
        task.time_base,
        estimates,
        StandingAlarm.of(verdicts),
        ObjectiveVerdict.of(verdicts),
        _release_verdicts(verdicts.releases, stored.releases[-len(verdicts.releases) :]),
        _growth(record.history),
        _advice(db, service, task.policy) if task.policy else Advice(),
    )


def _rate_estimate(stored: StoredHistory) -> RateEstimate:
    return RateEstimate.of(estimate_rate(FailureRecord(history_of(stored))))


def _release_verdicts(
    releases: Sequence[ReleaseResult], spans: Sequence[ReleaseSpan]
) -> tuple[ReleaseVerdict, ...]:
    verdicts = (
        ReleaseVerdict.of(release, previous.name, span.started)
        for previous, release, span in zip(releases, releases[1:], spans[1:], strict=False)
        if span.started is not None
    )
    return tuple(filter(None, verdicts))


def _growth(history: History) -> Growth:
    summary = summarise_growth(history.by_episode())
    low, high = summary.remaining_faults_interval or (None, None)
    return Growth(summary.leading_model, summary.remaining_faults, low, high, summary.intensities)


def _advice(db: Database, service: str, task: PolicyTask) -> Advice:
    measure = HEARTBEAT_GAP if task.probe and task.probe.heartbeat else PROBE_WAIT
    timings = Timings(*(read_timings(db, service, measure, present_release=only) for only in (False, True)))
    advice = advise(read_runs(db, service), timings, task)
    if not task.checkpoint_cost:
        return advice
    estimate = _rate_estimate(read_history(db, service, kinds=_KINDS_THAT_LOSE_STATE))
    checkpoints = advise_checkpoints(estimate, task.checkpoint_cost)
    return replace(advice, settings={**advice.settings, "checkpoint_interval": checkpoints})
