"""What `status SERVICE` prints: the record, the estimates, the releases and the restart advice."""

from collections.abc import Iterator

import click

from ..config.durations import format_duration
from ..domain.advice import Advice
from ..domain.assessments import Assessment
from ..domain.formatting import LOOPING_RELEASE_NOTE, counted, figure, ratio_with_interval, times_as_often
from ..domain.records import Totals, timestamp
from ..domain.results import Interval
from ..domain.snapshot import ServiceSnapshot
from .status_text import ago, amount_format, interval_text, last_failure_text, mttf_text
from .tables import print_table

_Rows = Iterator[tuple[str, str]]
_BASE_NAMES = {"uptime": "uptime", "cpu": "CPU time", "uses": "uses"}
# Seconds of downtime a day. A smaller saving is within the noise of the fit.
_MIN_SAVING_SHOWN = 0.1


def print_service(service: ServiceSnapshot) -> None:
    rows = list(_state_rows(service))
    rows += _record_rows(service.totals) if service.totals else []
    rows += _estimate_rows(service.assessment) if service.assessment else [("MTTF", "not estimated yet")]
    print_table(["", ""], rows)
    if service.assessment and service.assessment.releases:
        click.echo()
        _print_releases(service.assessment)
    _print_policy(service)


def _state_rows(service: ServiceSnapshot) -> _Rows:
    yield "Service", service.name
    yield "State", service.state + (f", process {service.pid}" if service.pid else "")
    if service.maintenance_until:
        yield "Maintenance", f"until {_date(service.maintenance_until)}"
    if service.dependencies_down:
        yield "Not ready", f"{', '.join(service.dependencies_down)}, which it depends on"
    if service.memory:
        yield "Memory", f"{service.memory / 2**20:.1f} MiB"


def _record_rows(totals: Totals) -> _Rows:
    clocks = totals.clocks
    if totals.release:
        yield "Release", totals.release
    uses = f", {counted(clocks.uses, 'use')}" if clocks.uses else ""
    yield "Exposure", f"{format_duration(clocks.uptime)} up, {format_duration(clocks.cpu)} of CPU{uses}"
    yield "Failures", _counter_text(totals, "failures")
    if totals.last_failure:
        yield "Last failure", last_failure_text(totals.last_failure)
    yield "Restarts", _counter_text(totals, "restarts")
    if forced := totals.count("forced_stops"):
        yield "Forced stops", f"{forced:,.0f}, which ended in SIGKILL"
    if clocks.duty:
        restores = totals.count("restores")
        mean = restores and totals.count("restore_seconds") / restores
        # Rounded down, so that a service that has been down never shows 100%.
        percent = int(max(0.0, 1 - clocks.downtime / clocks.duty) * 1e5) / 1e3
        yield "Availability", f"{percent:g}%" + (f"; {format_duration(mean)} to restore" if restores else "")


def _counter_text(totals: Totals, counter: str) -> str:
    counts = totals.counters.get(counter, {})
    parts = ", ".join(f"{count:,.0f} {label}" for label, count in counts.items())
    return f"{sum(counts.values()):,.0f} ({parts})" if counts else "0"


def _estimate_rows(assessment: Assessment) -> _Rows:
    base, growth, amount = assessment.time_base, assessment.growth, amount_format(assessment.time_base)
    for name in sorted(assessment.estimates, key=lambda name: name != base):
        yield f"MTTF, {_BASE_NAMES[name]}", mttf_text(assessment.estimates[name], name)
    if estimate := assessment.estimates.get(base):
        evidence = counted(estimate.failures, "failure")
        if estimate.episodes and estimate.episodes < estimate.failures:
            evidence = f"{counted(estimate.episodes, 'episode')} ({evidence}; a crash loop counts once)"
        yield "Based on", evidence
        if estimate.loop_failures:
            yield (
                "Crash loop",
                f"still going on, so the MTTF counts each of its {estimate.loop_failures:,} failures",
            )
        yield "Trend", estimate.trend
    if alarm := assessment.alarm:
        factor = f": failing {times_as_often(alarm.factor)} times as often" if alarm.factor else ""
        yield "Alarm", f"DEGRADED{f' since {_date(alarm.since)}' if alarm.since else ''}{factor}"
    else:
        yield "Alarm", "none"
    if objective := assessment.objective:
        chart = (
            objective.demonstration and f"; demonstration chart for this release: {objective.demonstration}"
        )
        yield "Objective", f"{amount(objective.mttf)}: {objective.verdict}{chart or ''}"
    if growth.leading_model:
        yield "Leading model", growth.leading_model
    if growth.remaining_faults is not None:
        bounds = Interval(growth.remaining_faults_lower, growth.remaining_faults_upper)
        yield (
            "Remaining faults",
            f"{growth.remaining_faults:,.1f} ({interval_text(bounds, '{:,.0f}'.format)})",
        )
    for model, intensity in growth.intensities.items():
        rate = f"{figure(intensity)} a use" if base == "uses" else f"{figure(intensity * 3600)} an hour"
        yield f"Intensity, {model}", f"{rate} (MTTF {amount(1 / intensity)})"
    yield "Estimated", f"{ago(assessment.time)}, with 90% confidence intervals"


def _print_releases(assessment: Assessment) -> None:
    amount = amount_format(assessment.time_base)
    headers = ["Release", "From (UTC)", "Exposure", "Episodes", "Against", "Rate ratio", "Verdict"]
    rows = (
        [
            release.release,
            _date(release.started)[:16],
            amount(release.exposure),
            f"{release.failures if release.episodes is None else release.episodes:,}",
            release.previous or "",
            ratio_with_interval(release.ratio, release.ratio_interval),
            release.verdict,
        ]
        for release in assessment.releases
    )
    print_table(headers, rows, right=["Exposure", "Episodes"])
    if any(release.counts_every_failure for release in assessment.releases):
        click.echo(LOOPING_RELEASE_NOTE)


def _print_policy(service: ServiceSnapshot) -> None:
    advice = service.assessment.advice if service.assessment else Advice()
    in_use = {str(setting): format_duration(seconds) for setting, seconds in service.policy.items()}
    advised = {str(setting): each for setting, each in advice.settings.items()}
    if in_use:
        in_use.setdefault("preventive_restart", "none")
    rows: list[list[str]] = []
    for setting in advised | in_use:
        row = [setting, in_use.get(setting, ""), "not yet", "", ""]
        if each := advised.get(setting):
            value = format_duration(each.seconds) if each.seconds else "none"
            saved = each.downtime_saved or 0
            gain = f"{format_duration(saved)} a day" if saved >= _MIN_SAVING_SHOWN else ""
            row[2:] = [value if each.enough_data else "not yet", gain, each.evidence]
        rows.append(row)
    if rows:
        click.echo()
        print_table(["Setting", "In use", "Advice", "Saves", "Evidence"], rows)
    if advice.cure_evidence:
        verdict = {True: "Restarting helps", False: "Restarting does not help", None: "Restarts so far"}
        click.echo(f"\n{verdict[advice.restarts_help]}: {advice.cure_evidence}.")


def _date(seconds: float) -> str:
    return timestamp(seconds)[:19].replace("T", " ") + " UTC"
