"""An analysis for people to read: the verdict first, then alarms, releases and models."""

from collections.abc import Collection

import click

from ...domain.formatting import ExposureFormat, false_alarm_caution, percentage, ratio_with_interval, span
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
    rows = [("Failures", f"{result.failures:,}{periods}"), ("Exposure", exposure)]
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
        reason = ": the interval reaches both sides of it" if objective.verdict == "undecided" and low else ""
        rows.append(("Objective", f"MTTF of {formats.length(objective.mttf)} is {objective.verdict}{reason}"))
    return rows


def _trend(result: AnalysisResult) -> str:
    factor = result.trend_test.factor
    if result.trend not in _TRENDS or factor is None:
        return "unknown: too few failures to tell"
    judged = factor / result.trend_test.dispersion**0.5
    bursts = f", or {judged:+.1f} discounted for bursts" if abs(judged - factor) >= 0.1 else ""
    return f"{result.trend}: {_TRENDS[result.trend]} (Laplace factor {factor:+.1f}{bursts})"


def _degradation(result: AnalysisResult, formats: ExposureFormat) -> str:
    if not result.degraded:
        return "no alarm stands"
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
            "still stands" if alarm.cleared is None else formats.point(alarm.cleared, alarm.cleared_date),
        )
        for alarm in alarms[-_LATEST_SHOWN:]
    ]
    print_table(("At failure", "Rise began", "Rate multiplied by", "Cleared"), rows, right=["At failure"])


def _print_releases(result: AnalysisResult, formats: ExposureFormat) -> None:
    _heading("Releases, each against the one before", len(result.releases))
    rows: list[tuple[str, ...]] = []
    for release in result.releases[-_LATEST_SHOWN:]:
        ratio = ratio_with_interval(release.ratio, release.ratio_interval)
        name, exposure = release.name or "(unnamed)", formats.length(release.exposure)
        rows.append((name, f"{release.failures:,}", exposure, ratio, release.verdict or "-"))
    print_table(
        ("Release", "Failures", "Exposure", "Rate ratio", "Verdict"), rows, right=["Failures", "Exposure"]
    )
