"""The present estimate, the trend, alarms, releases and models of a record, gathered in one result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from scipy.special import gammaincinv

from ..alarms import Alarm, degradations, false_alarms_allowed
from ..dispersion import dispersion
from ..estimate import assess
from ..history import History
from ..models import Interval, Ranked, rank
from ..objective import ObjectiveVerdict, judge_objective
from ..releases import Release, ReleaseVerdict, compare_releases
from ..trend import Trend, TrendVerdict, laplace
from .models import ModelResult, MusaResult, model_results, musa_result
from .record import AnalysisOptions, Progress, Record


@dataclass(frozen=True)
class Forecast:
    duration: float
    reliability: float
    """The probability of no failure in the next `duration`."""


@dataclass(frozen=True)
class Objective:
    mttf: float
    verdict: ObjectiveVerdict


@dataclass(frozen=True, kw_only=True)
class AlarmResult:
    failure: int
    since: float
    raised: float
    cleared: float | None
    since_date: datetime | None
    raised_date: datetime | None
    cleared_date: datetime | None
    factor: float
    factor_interval: Interval


@dataclass(frozen=True, kw_only=True)
class ReleaseResult:
    name: str | None
    start: float
    exposure: float
    failures: int
    intensity_interval: Interval
    """For its average failure rate."""
    ratio: float | None = None
    """Its failure rate over that of the release before."""
    ratio_interval: Interval | None = None
    verdict: ReleaseVerdict | None = None
    """None for the first release."""


@dataclass(frozen=True, kw_only=True)
class AnalysisResult:
    """Times are in `unit`, intervals are 90%, and what is unknown or unbounded is None."""

    failures: int
    failures_fitted: int
    exposure: float
    unit: str | None
    periods: int | None
    """How many, where failures were counted per period."""
    mttf: float | None
    mttf_interval: Interval
    intensity: float | None
    intensity_interval: Interval
    trend: TrendVerdict
    trend_test: Trend
    forecast: Forecast | None
    objective: Objective | None
    degraded: bool
    alarms: list[AlarmResult]
    false_alarms_allowed: float
    """How many the budget would let chance raise, on average, in a record this long."""
    releases: list[ReleaseResult]
    leading_model: str | None
    models: list[ModelResult]
    """Best first, then those that could not be fitted."""
    musa_1975: MusaResult | None


@dataclass(frozen=True)
class Analysis:
    record: Record
    findings: AnalysisResult
    ranking: list[Ranked]
    """The fitted curves and their u-plots, for drawing."""


def analyze(
    record: Record, questions: AnalysisOptions | None = None, progress: Progress | None = None
) -> Analysis:
    asked, history = questions or AnalysisOptions(), record.history
    tell: Progress = progress or (lambda _stage, _done, _total: None)

    tell("Estimating the present rate", 0, 1)
    estimate = assess(history, asked.false_alarm_budget)
    alarms = degradations(history, asked.false_alarm_budget)
    trend = laplace(history)
    mission = asked.mission or _round_mission(estimate.mttf or estimate.mttf_interval[0], record.unit)
    reliability = estimate.reliability(mission) if mission else None

    tell("Fitting models", 0, 1)
    ranking = rank(history, asked.models, progress=lambda done, total: tell("Testing forecasts", done, total))
    models: list[ModelResult] = []
    for result in model_results(history, ranking, asked.models, asked.objective_mttf):
        models.append(result)
        tell("Working out intervals", len(models), len(asked.models))

    objective = asked.objective_mttf
    musa = musa_result(history, asked.reduction, asked.compression, asked.smooth, objective)
    findings = AnalysisResult(
        failures=history.failures + record.starts_at_failure,
        failures_fitted=history.failures,
        exposure=history.end,
        unit=record.unit,
        periods=None if history.counts is None else len(history.counts),
        mttf=estimate.mttf,
        mttf_interval=Interval(*estimate.mttf_interval),
        intensity=estimate.intensity,
        intensity_interval=Interval.of(estimate.intensity_interval),
        trend=trend.verdict,
        trend_test=trend,
        forecast=Forecast(mission, reliability) if mission and reliability is not None else None,
        objective=Objective(objective, judge_objective(estimate, objective)) if objective else None,
        degraded=bool(alarms) and alarms[-1].cleared is None,
        alarms=[_alarm_result(alarm, record) for alarm in alarms],
        false_alarms_allowed=false_alarms_allowed(history, asked.false_alarm_budget),
        releases=_release_results(record.releases),
        leading_model=ranking[0].curve.name if ranking and ranking[0].supported else None,
        models=models,
        musa_1975=musa if "musa-1975" in asked.models else None,
    )
    return Analysis(record, findings, ranking)


def _round_mission(mttf: float | None, unit: str | None) -> float | None:
    if mttf is None:
        return None
    if unit == "seconds" and mttf >= 60:
        return max(span for span in (60.0, 600.0, 3600.0, 86400.0, 7 * 86400.0, 30 * 86400.0) if span <= mttf)
    return 10.0 ** math.floor(math.log10(mttf))


def _alarm_result(alarm: Alarm, record: Record) -> AlarmResult:
    return AlarmResult(
        failure=alarm.failure + record.starts_at_failure,
        since=alarm.since,
        raised=alarm.raised,
        cleared=alarm.cleared,
        since_date=record.date_at(alarm.since),
        raised_date=record.date_at(alarm.raised),
        cleared_date=None if alarm.cleared is None else record.date_at(alarm.cleared),
        factor=alarm.factor,
        factor_interval=Interval.of(alarm.factor_interval),
    )


def _release_results(releases: Sequence[Release]) -> list[ReleaseResult]:
    results: list[ReleaseResult] = []
    for before, release in zip([None, *releases], releases, strict=False):
        change = before and compare_releases(before.history, release.history)
        results.append(
            ReleaseResult(
                name=release.name,
                start=release.start,
                exposure=release.history.end,
                failures=release.history.failures,
                intensity_interval=_average_rate_interval(release.history),
                ratio=change and change.ratio,
                ratio_interval=change and Interval.of(change.interval),
                verdict=change and change.verdict,
            )
        )
    return results


def _average_rate_interval(history: History) -> Interval:
    """The exact Poisson interval, on a count divided by its dispersion."""
    if history.end == 0:
        return Interval(None, None)
    spread = dispersion(history)
    count, exposure = history.failures / spread, history.end / spread
    low = float(gammaincinv(count, 0.05)) if count else 0.0
    return Interval(low / exposure, float(gammaincinv(count + 1, 0.95)) / exposure)
