"""The words and tables of `status`."""

import time
from collections.abc import Callable, Iterator, Sequence

import click

from ..config.durations import format_duration
from ..domain.advice import Advice
from ..domain.assessments import Assessment, RateEstimate, ReleaseVerdict
from ..domain.records import Totals, timestamp
from ..domain.snapshot import ServiceSnapshot, Snapshot
from .common import printable
from .tables import print_table

_BASE_NAMES = {"uptime": "uptime", "cpu": "CPU time", "uses": "uses"}
_MIN_SAVING_SHOWN = 0.1


def overview(services: Sequence[ServiceSnapshot]) -> list[list[str]]:
    """The first row holds the headings."""
    rows = [
        ["Service", "State", "Release", "Uptime", "CPU", "Failures", "MTTF (90% interval)", "Trend", "Notes"]
    ]
    for service in services:
        totals, assessment, base = service.totals, service.assessment, service.time_base
        estimate = assessment and assessment.estimates.get(base)
        rows.append(
            [
                service.name,
                service.state,
                (totals and totals.release) or "",
                format_duration(totals.clocks.uptime) if totals else "",
                format_duration(totals.clocks.cpu) if totals else "",
                f"{sum(totals.counters.get('failures', {}).values()):.0f}" if totals else "",
                _mttf(estimate, base)
                + (" CPU" if base == "cpu" and estimate and estimate.mttf_lower else ""),
                estimate.trend if estimate else "unknown",
                ", ".join(_notes(service)),
            ]
        )
    return rows


def print_overview(services: Sequence[ServiceSnapshot]) -> None:
    if not services:
        click.echo("No services yet. Add one to the settings, under [services.NAME].")
        return
    rows = overview(services)
    used = [index for index in range(len(rows[0])) if any(row[index] for row in rows[1:])]
    headers, *body = ([row[index] for index in used] for row in rows)
    print_table(headers, body, right=["Uptime", "CPU", "Failures"])


def print_service(service: ServiceSnapshot) -> None:
    state = service.state + (f", process {service.pid}" if service.pid else "")
    facts = [("Service", service.name), ("State", state)]
    facts += [("Memory", f"{service.memory / 2**20:.1f} MiB")] if service.memory else []
    facts += _record_facts(service.totals) if service.totals else []
    facts += _estimate_facts(service.assessment) if service.assessment else [("MTTF", "not estimated yet")]
    print_table(["", ""], facts)
    if service.assessment and service.assessment.releases:
        click.echo()
        _print_releases(service.assessment)
    _print_policy(service)


def print_warnings(snapshot: Snapshot) -> None:
    agent = snapshot.agent
    warnings = [
        f"{service.name}: {collector}: {problem}"
        for service in snapshot.services
        for collector, problem in service.collectors.items()
        if problem
    ]
    if agent is None:
        warnings.append("The daemon is not running. This is what it last recorded.")
    else:
        troubles = {
            "The last reload was refused": agent.settings_problem,
            f"{agent.waiting_changes} changes wait for the database": agent.database_problem,
            "The estimates are out of date": agent.refit_problem,
            "Damaged or deleted databases, kept as NAME.damaged-DATE": agent.damaged_databases,
            **{f"The {name} exporter fails": problem for name, problem in agent.exporters.items()},
        }
        warnings += [f"{words}: {trouble}" for words, trouble in troubles.items() if trouble]
    if warnings:
        click.echo(printable("\n".join(["", *warnings])))


def _notes(service: ServiceSnapshot) -> Iterator[str]:
    if not (assessment := service.assessment):
        return
    if assessment.alarm:
        yield "DEGRADED"
    if assessment.objective:
        yield f"objective {assessment.objective.verdict}"
    if assessment.releases and assessment.releases[-1].verdict != "undecided":
        yield f"release {assessment.releases[-1].verdict}"
    if assessment.advice.restarts_help is False:
        yield "restarts do not help"
    for setting, advice in assessment.advice.settings.items():
        followed = advice.seconds in [seconds for name, seconds in service.policy.items() if name == setting]
        if advice.enough_data and advice.seconds and not followed and (advice.downtime_saved or 0) >= 1:
            yield f"try {setting} {format_duration(advice.seconds)}"


def _record_facts(totals: Totals) -> Iterator[tuple[str, str]]:
    clocks = totals.clocks
    if totals.release:
        yield "Release", totals.release
    uses = f", {clocks.uses:,} uses" if clocks.uses else ""
    yield "Exposure", f"{format_duration(clocks.uptime)} up, {format_duration(clocks.cpu)} of CPU{uses}"
    for counter in ("failures", "restarts"):
        counts = totals.counters.get(counter, {})
        parts = ", ".join(f"{count:.0f} {label}" for label, count in counts.items())
        yield counter.title(), f"{sum(counts.values()):.0f} ({parts})" if counts else "0"
    if clocks.duty:
        restores = totals.count("restores")
        mean = (
            f"; {format_duration(totals.count('restore_seconds') / restores)} to restore" if restores else ""
        )
        # Rounded down, so that a service that has been away never reads 100%.
        percent = int(max(0.0, 1 - clocks.downtime / clocks.duty) * 1e5) / 1e3
        yield "Availability", f"{percent:g}%{mean}"


def _estimate_facts(assessment: Assessment) -> Iterator[tuple[str, str]]:
    base, growth, amount = assessment.time_base, assessment.growth, _amount(assessment.time_base)
    for name in sorted(assessment.estimates, key=lambda name: name != base):
        yield f"MTTF, {_BASE_NAMES[name]}", _mttf(assessment.estimates[name], name)
    if estimate := assessment.estimates.get(base):
        yield "Trend", f"{estimate.trend}, over {estimate.failures:,} failures in the fit"
    if alarm := assessment.alarm:
        factor = f": failing {_number(alarm.factor)} times as often" if alarm.factor else ""
        yield "Alarm", f"DEGRADED{f' since {_date(alarm.since)}' if alarm.since else ''}{factor}"
    else:
        yield "Alarm", "none"
    if objective := assessment.objective:
        chart = f"; demonstration chart for this release: {objective.demonstration}" * bool(
            objective.demonstration
        )
        yield "Objective", f"{amount(objective.mttf)}: {objective.verdict}{chart}"
    if growth.leading_model:
        yield "Leading model", growth.leading_model
    if growth.remaining_faults is not None:
        bounds = _interval(growth.remaining_faults_lower, growth.remaining_faults_upper, "{:,.0f}".format)
        yield "Remaining faults", f"{growth.remaining_faults:,.1f} ({bounds})"
    for model, intensity in growth.intensities.items():
        rate = f"{_number(intensity)} a use" if base == "uses" else f"{_number(intensity * 3600)} an hour"
        yield f"Intensity, {model}", f"{rate} (MTTF {amount(1 / intensity)})"
    yield (
        "Estimated",
        f"{format_duration(max(0.0, round(time.time() - assessment.time)))} ago, with 90% intervals",
    )


def _print_releases(assessment: Assessment) -> None:
    amount = _amount(assessment.time_base)
    headers = ["Release", "From", "Exposure", "Failures", "Against", "Rate ratio (90% interval)", "Verdict"]
    rows = (
        [
            r.release,
            _date(r.started),
            amount(r.exposure),
            str(r.failures),
            r.previous or "(none)",
            _ratio(r),
            r.verdict,
        ]
        for r in assessment.releases
    )
    print_table(headers, rows, right=["Exposure", "Failures"])


def _print_policy(service: ServiceSnapshot) -> None:
    advice = service.assessment.advice if service.assessment else Advice()
    in_force = {str(setting): format_duration(seconds) for setting, seconds in service.policy.items()}
    advised = {str(setting): each for setting, each in advice.settings.items()}
    if in_force:
        in_force.setdefault("preventive_restart", "none")
    rows: list[list[str]] = []
    for setting in advised | in_force:
        row = [setting, in_force.get(setting, "")]
        if each := advised.get(setting):
            value = format_duration(each.seconds) if each.seconds else "none"
            saved = each.downtime_saved or 0
            gain = f"{format_duration(saved)} a day" if saved >= _MIN_SAVING_SHOWN else ""
            row += [value if each.enough_data else "not yet", gain, each.evidence]
        rows.append(row)
    if rows:
        click.echo()
        print_table(["Setting", "In force", "Advice", "Saves", "Evidence"], rows)
    if advice.cure_evidence:
        verdict = {True: "Restarting helps", False: "Restarting does not help", None: "Restarts so far"}
        click.echo(f"\n{verdict[advice.restarts_help]}: {advice.cure_evidence}.")


def _amount(base: str) -> Callable[[float], str]:
    return (lambda uses: f"{_number(uses)} uses") if base == "uses" else format_duration


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def _mttf(estimate: RateEstimate | None, base: str) -> str:
    amount = _amount(base)
    if estimate is None or estimate.mttf_lower is None:
        return "unknown"
    if estimate.mttf is None:
        return f"at least {amount(estimate.mttf_lower)}"
    bounds = _interval(estimate.mttf_lower, estimate.mttf_upper, _number if base == "uses" else amount)
    return f"{amount(estimate.mttf)} ({bounds})"


def _ratio(release: ReleaseVerdict) -> str:
    bounds = _interval(release.ratio_lower, release.ratio_upper, _number)
    return bounds if release.ratio is None else f"{_number(release.ratio)} ({bounds})"


def _interval(low: float | None, high: float | None, show: Callable[[float], str]) -> str:
    if low is None:
        return "unknown" if high is None else f"at most {show(high)}"
    return f"at least {show(low)}" if high is None else f"{show(low)} to {show(high)}"


def _date(moment: float) -> str:
    return timestamp(moment)[:19].replace("T", " ") + " UTC"
