"""An analysis for people to read: the verdict first, then alarms, releases and models."""

from collections.abc import Collection, Iterator

import click

from ...domain.formatting import (
    LOOPING_RELEASE_NOTE,
    ExposureFormat,
    false_alarm_caution,
    objective_reason,
    percentage,
    ratio_with_interval,
    span,
)
from ...domain.results import AlarmResult
from ...tracker.analysis import AnalysisResult
from ..file_options import Source, print_source
from ..tables import print_table
from .model_text import print_models

_LATEST_SHOWN = 10
_TRENDS = {
    "improving": "failures have become rarer",
    "worsening": "failures have become more frequent",
    "steady": "no overall change beyond chance",
}


def print_analysis(result: AnalysisResult, source: Source, in_full: Collection[str]) -> None:
    """`in_full` names the models to show with their parameters and tests."""
    formats = ExposureFormat(result.unit)
    print_source(source)
    click.echo()
    print_table(("", ""), _summary(result, formats))
    if result.alarms:
        _print_alarms(result.alarms, formats)
        if caution := false_alarm_caution(result.false_alarms_allowed):
            click.echo(caution)
    if result.releases:
        _print_releases(result, formats)
    if result.failures_fitted and result.exposure:
        print_models(result, formats, in_full)


def _summary(result: AnalysisResult, formats: ExposureFormat) -> list[tuple[str, str]]:
    exposure = formats.exact(result.exposure) + ("" if result.unit else " (the file's unit; --unit names it)")
    periods = f", in {result.periods:,} periods" if result.periods else ""
    rows = [("Failures", f"{result.failures:,}{periods}"), *_episode_rows(result), ("Exposure", exposure)]
    low = result.mttf_interval.low
    if result.mttf is None or result.intensity is None:
        known = (
            f"at least {formats.length(low)}, with 95% confidence"
            if low
            else "unknown: there is no exposure yet"
        )
        rows.append(("MTTF now", known))
    else:
        interval = span(result.mttf_interval, formats.short)
        rows.append(("MTTF now", f"{formats.length(result.mttf)} (90% interval {interval})"))
        rows.append(("Failure rate", formats.rate(result.intensity, result.intensity_interval)))
    if forecast := result.forecast:
        chance = percentage(forecast.reliability)
        rows.append(
            ("Forecast", f"{chance} chance of no failure in the next {formats.length(forecast.duration)}")
        )
    rows.append(("Trend", _trend(result)))
    rows.append(("Degraded", _degradation(result, formats)))
    if objective := result.objective:
        verdict = f"MTTF of {formats.length(objective.mttf)} is {objective.verdict}"
        reason = objective_reason(objective.verdict, result.mttf_interval, objective.mttf)
        rows.append(("Objective", f"{verdict}: {reason}" if reason else verdict))
    return rows


def _episode_rows(result: AnalysisResult) -> Iterator[tuple[str, str]]:
    if result.counts_episodes:
        yield "Episodes", f"{result.episodes:,}: the figures below count an outage or crash loop once"
    if result.loop_failures:
        yield (
            "Crash loop",
            f"STILL GOING ON, with {result.loop_failures:,} failures; the MTTF now is the loop's",
        )


def _trend(result: AnalysisResult) -> str:
    factor, judged = result.trend_test.factor, result.trend_test.score
    if factor is None or judged is None:
        return f"unknown: too few {'episodes' if result.counts_episodes else 'failures'} to tell"
    bursts = f", or {judged:+.1f} discounted for bursts" if abs(judged - factor) >= 0.1 else ""
    return f"{result.trend}: {_TRENDS[result.trend]} (Laplace factor {factor:+.1f}{bursts})"


def _degradation(result: AnalysisResult, formats: ExposureFormat) -> str:
    if not result.degraded:
        return "no active alarm"
    alarm = result.alarms[-1]
    factor = ratio_with_interval(alarm.factor, alarm.factor_interval)
    since = formats.point(alarm.since, alarm.since_date)
    return f"YES, since {since}: {factor} times the earlier rate"


def _heading(title: str, total: int) -> None:
    click.echo(
        f"\n{title}" + (f" (the latest {_LATEST_SHOWN} of {total:,})" if total > _LATEST_SHOWN else "")
    )


def _print_alarms(alarms: list[AlarmResult], formats: ExposureFormat) -> None:
    _heading("Degradation alarms", len(alarms))
    rows = [
        (
            f"{alarm.failure:,}",
            formats.point(alarm.since, alarm.since_date),
            ratio_with_interval(alarm.factor, alarm.factor_interval),
            "still active" if alarm.cleared is None else formats.point(alarm.cleared, alarm.cleared_date),
        )
        for alarm in alarms[-_LATEST_SHOWN:]
    ]
    print_table(("At failure", "Rise began", "Rate multiplied by", "Cleared"), rows, right=["At failure"])


def _print_releases(result: AnalysisResult, formats: ExposureFormat) -> None:
    _heading("Releases, each against the one before", len(result.releases))
    shown = result.releases[-_LATEST_SHOWN:]
    columns = {
        "Release": [release.name or "(unnamed)" for release in shown],
        "Failures": [f"{release.failures:,}" for release in shown],
        "Episodes": [f"{release.episodes:,}" for release in shown],
        "Exposure": [formats.length(release.exposure) for release in shown],
        "Rate ratio": [ratio_with_interval(release.ratio, release.ratio_interval) for release in shown],
        "Verdict": [release.verdict or "-" for release in shown],
    }
    if columns["Episodes"] == columns["Failures"]:
        del columns["Episodes"]
    print_table(
        list(columns), zip(*columns.values(), strict=True), right=["Failures", "Episodes", "Exposure"]
    )
    if any(release.counts_every_failure for release in shown):
        click.echo(LOOPING_RELEASE_NOTE)
