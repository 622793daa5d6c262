"""The overview that `status` prints, its warnings, and the phrases that it shares with the details."""

import time
from collections.abc import Callable, Iterator, Sequence

import click

from ..config.durations import format_duration
from ..domain.assessments import RateEstimate
from ..domain.formatting import counted, figure, printable
from ..domain.records import LastFailure, Totals
from ..domain.results import Interval
from ..domain.snapshot import ServiceSnapshot, Snapshot
from .tables import display_width, format_table, output_width, shorten

_NUMBERS = ("Uptime", "CPU", "Failures")
# A narrow terminal gives these columns up, in this order. `status SERVICE` shows them all.
_OPTIONAL = ("CPU", "Trend", "Uptime", "Release")
_NOTES = "Notes"
_INDENT = "  "
_MAX_CAUSE_LENGTH = 100
# One long name, such as a program's whole version line, must not push the column off the screen.
_MAX_RELEASE_WIDTH = 24
# Advice that saves less than this many seconds of downtime a day is not worth a note.
_MIN_SAVING_NOTED = 1.0


def overview_lines(services: Sequence[ServiceSnapshot], width: int) -> list[str]:
    """One line for each service. Where its notes do not fit in `width`, they get a second line."""
    rows = [_row(service) for service in services]
    headers = [header for header in rows[0] if any(row[header] for row in rows)]

    def table() -> list[str]:
        return format_table(headers, ([row[header] for header in headers] for row in rows), _NUMBERS)

    if display_width(table()[1]) <= width:
        return table()
    headers = [header for header in headers if header != _NOTES]
    for header in _OPTIONAL:
        if header in headers and display_width(table()[1]) > width:
            headers.remove(header)
    heading, rule, *body = table()
    lines = [heading, rule]
    for line, row in zip(body, rows, strict=True):
        lines += [line, shorten(_INDENT + row[_NOTES], width)] if row[_NOTES] else [line]
    return lines


def print_overview(services: Sequence[ServiceSnapshot]) -> None:
    if services:
        click.echo("\n".join(overview_lines(services, output_width())))
    else:
        click.echo("No services yet. Add one to the settings, under [services.NAME].")


def print_warnings(snapshot: Snapshot) -> None:
    affected: dict[str, list[str]] = {}
    for service in snapshot.services:
        for collector, problem in service.collectors.items():
            if problem:
                affected.setdefault(f"{collector}: {problem}", []).append(service.name)
    warnings = [f"{_names(names)}: {problem}" for problem, names in affected.items()]
    if agent := snapshot.agent:
        problems = {
            "The last reload was refused": agent.settings_problem,
            f"{agent.waiting_changes} changes wait for the database": agent.database_problem,
            "The estimates are out of date": agent.refit_problem,
            "Damaged or deleted databases, kept as NAME.damaged-DATE": agent.damaged_databases,
            **{f"The {name} exporter fails": problem for name, problem in agent.exporters.items()},
        }
        warnings += [f"{words}: {problem}" for words, problem in problems.items() if problem]
    else:
        warnings.append("The daemon is not running. This is what it last recorded.")
    if warnings:
        click.echo(printable("\n".join(["", *warnings])))


def amount_format(time_base: str) -> Callable[[float], str]:
    return (lambda uses: f"{figure(uses)} uses") if time_base == "uses" else format_duration


def mttf_text(estimate: RateEstimate | None, time_base: str) -> str:
    amount = amount_format(time_base)
    if estimate is None or estimate.mttf_lower is None:
        return "unknown"
    if estimate.mttf is None:
        return f"at least {amount(estimate.mttf_lower)}"
    bounds = interval_text(estimate.mttf_interval, figure if time_base == "uses" else amount)
    return f"{amount(estimate.mttf)} ({bounds})"


def interval_text(interval: Interval, show: Callable[[float], str]) -> str:
    low, high = interval
    if low is None:
        return "unknown" if high is None else f"at most {show(high)}"
    return f"at least {show(low)}" if high is None else f"{show(low)} to {show(high)}"


def last_failure_text(last: LastFailure) -> str:
    """A crash loop is one phrase with its count."""
    what = last.kind
    if last.episode_failures > 1:
        what = f"{counted(last.episode_failures, 'failure')} in {_rounded(last.episode_seconds)}, last {what}"
    cause = " ".join(last.message.split())
    return f"{what} {ago(last.time)}" + (f": {cause}" if cause else "")


def ago(timestamp: float) -> str:
    return f"{_rounded(time.time() - timestamp)} ago"


def total_failures(totals: Totals) -> int:
    return int(sum(totals.counters.get("failures", {}).values()))


def _rounded(seconds: float) -> str:
    return format_duration(max(1, round(seconds)))


def _names(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} other services"


def _row(service: ServiceSnapshot) -> dict[str, str]:
    totals, base = service.totals, service.time_base
    estimate = service.assessment and service.assessment.estimates.get(base)
    of_cpu = " CPU" if base == "cpu" and estimate and estimate.mttf_lower else ""
    return {
        "Service": service.name,
        "State": service.state,
        "Release": shorten((totals and totals.release) or "", _MAX_RELEASE_WIDTH),
        "Uptime": format_duration(totals.clocks.uptime) if totals else "",
        "CPU": format_duration(totals.clocks.cpu) if totals else "",
        "Failures": f"{total_failures(totals):,}" if totals else "",
        "MTTF (90% interval)": mttf_text(estimate, base) + of_cpu,
        "Trend": estimate.trend if estimate and estimate.trend != "unknown" else "",
        _NOTES: printable("; ".join(_notes(service))),
    }


def _notes(service: ServiceSnapshot) -> Iterator[str]:
    """The most urgent first, since a narrow terminal cuts the end."""
    assessment, last = service.assessment, service.totals and service.totals.last_failure
    if service.maintenance_until:
        yield f"maintenance ends in {_rounded(service.maintenance_until - time.time())}"
    if service.dependencies_down:
        yield f"needs {', '.join(service.dependencies_down)}"
    if assessment and assessment.alarm:
        yield "DEGRADED"
    if assessment and assessment.releases and service.totals:
        latest = assessment.releases[-1]
        # Between a deploy and the next refit, the latest verdict is about the previous release.
        if latest.release == service.totals.release and latest.verdict != "undecided":
            yield f"release {latest.verdict}"
    if assessment and assessment.objective and assessment.objective.verdict != "undecided":
        yield f"objective {assessment.objective.verdict}"
    if last:
        yield shorten(last_failure_text(last), _MAX_CAUSE_LENGTH)
    if not assessment:
        return
    if assessment.advice.restarts_help is False:
        yield "restarts do not help"
    for setting, advice in assessment.advice.settings.items():
        followed = advice.seconds in [seconds for name, seconds in service.policy.items() if name == setting]
        worthwhile = advice.enough_data and (advice.downtime_saved or 0) >= _MIN_SAVING_NOTED
        if worthwhile and advice.seconds and not followed:
            yield f"try {setting} {format_duration(advice.seconds)}"
