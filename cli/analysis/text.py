"""An analysis for people to read: the verdict first, then alarms, releases and models."""

from collections.abc import Callable, Collection

import click

from ...domain.formatting import Clock, figure, percentage, span, with_interval
from ...tracker.analysis import AlarmResult, AnalysisResult, ReleaseResult
from ..file_options import Source, print_source
from ..tables import print_table
from .model_text import print_models

_LATEST_SHOWN = 10
_TRENDS = {
    "improving": "failures have become rarer",
    "worsening": "failures have become more frequent",
    "steady": "no overall change beyond chance",
}


def print_analysis(findings: AnalysisResult, source: Source, in_full: Collection[str]) -> None:
    """`in_full` names the models to show with their parameters and tests."""
    clock = Clock(findings.unit)
    print_source(source)
    click.echo()
    print_table(("", ""), _summary(findings, clock))
    if findings.alarms:
        _print_alarms(findings.alarms, clock)
        if caution := false_alarm_caution(findings):
            click.echo(caution)
    if findings.releases:
        _print_releases(findings, clock)
    if findings.failures_fitted and findings.exposure:
        print_models(findings, clock, in_full)


def _summary(findings: AnalysisResult, clock: Clock) -> list[tuple[str, str]]:
    exposure = clock.exact(findings.exposure) + (
        "" if findings.unit else " (the file's unit; --unit names it)"
    )
    periods = f", in {findings.periods:,} periods" if findings.periods else ""
    rows = [("Failures", f"{findings.failures:,}{periods}"), ("Exposure", exposure)]
    low = findings.mttf_interval.low
    if findings.mttf is None or findings.intensity is None:
        known = (
            f"at least {clock.length(low)}, with 95% confidence"
            if low
            else "unknown: there is no exposure yet"
        )
        rows.append(("MTTF now", known))
    else:
        interval = span(findings.mttf_interval, clock.short)
        rows.append(("MTTF now", f"{clock.length(findings.mttf)} (90% interval {interval})"))
        rows.append(("Failure rate", clock.rate(findings.intensity, findings.intensity_interval)))
    if forecast := findings.forecast:
        chance = percentage(forecast.reliability)
        rows.append(
            ("Forecast", f"{chance} chance of no failure in the next {clock.length(forecast.duration)}")
        )
    rows.append(("Trend", _trend(findings)))
    rows.append(("Degraded", _degradation(findings, clock)))
    if objective := findings.objective:
        doubt = ": the interval reaches both sides of it" if objective.verdict == "undecided" and low else ""
        rows.append(("Objective", f"MTTF of {clock.length(objective.mttf)} is {objective.verdict}{doubt}"))
    return rows


def _trend(findings: AnalysisResult) -> str:
    factor = findings.trend_test.factor
    if findings.trend not in _TRENDS or factor is None:
        return "unknown: too few failures to tell"
    judged = factor / findings.trend_test.dispersion**0.5
    bursts = f", or {judged:+.1f} discounted for bursts" if abs(judged - factor) >= 0.1 else ""
    return f"{findings.trend}: {_TRENDS[findings.trend]} (Laplace factor {factor:+.1f}{bursts})"


def _degradation(findings: AnalysisResult, clock: Clock) -> str:
    if not findings.degraded:
        return "no alarm stands"
    alarm = findings.alarms[-1]
    since = clock.point(alarm.since, alarm.since_date)
    return (
        f"YES: the rate rose by a factor of {with_interval(alarm.factor, alarm.factor_interval)} from {since}"
    )


def false_alarm_caution(findings: AnalysisResult) -> str:
    allowed = round(findings.false_alarms_allowed)
    return f"In a record this long, chance alone may raise about {allowed:,}." if allowed else ""


def _heading(title: str, total: int) -> None:
    click.echo(
        f"\n{title}" + (f" (the latest {_LATEST_SHOWN} of {total:,})" if total > _LATEST_SHOWN else "")
    )


def _print_alarms(alarms: list[AlarmResult], clock: Clock) -> None:
    _heading("Degradation alarms", len(alarms))
    rows = [
        (
            f"{alarm.failure:,}",
            clock.point(alarm.since, alarm.since_date),
            with_interval(alarm.factor, alarm.factor_interval),
            "still stands" if alarm.cleared is None else clock.point(alarm.cleared, alarm.cleared_date),
        )
        for alarm in alarms[-_LATEST_SHOWN:]
    ]
    print_table(("At failure", "Rise began", "Rate multiplied by", "Cleared"), rows, right=["At failure"])


def release_ratio(release: ReleaseResult, show: Callable[[float], str] = figure) -> str:
    interval = release.ratio_interval
    if interval is None or (not interval.low and interval.high is None):
        return "-"
    return span(interval, show) if release.ratio is None else with_interval(release.ratio, interval, show)


def _print_releases(findings: AnalysisResult, clock: Clock) -> None:
    _heading("Releases, each against the one before", len(findings.releases))
    rows: list[tuple[str, ...]] = []
    for release in findings.releases[-_LATEST_SHOWN:]:
        ratio = release_ratio(release)
        name, exposure = release.name or "(unnamed)", clock.length(release.exposure)
        rows.append((name, f"{release.failures:,}", exposure, ratio, release.verdict or "-"))
    print_table(
        ("Release", "Failures", "Exposure", "Rate ratio", "Verdict"), rows, right=["Failures", "Exposure"]
    )
