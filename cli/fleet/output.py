"""A fleet's analysis as text, as JSON and as a page."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import click
import msgspec

from ...domain.formatting import ExposureFormat, counted, figure, ratio_with_interval, span, with_interval
from ...fleet import FleetAnalysis, FleetRelease, Scope
from ...report import ReportSubject, Table
from ...tracker.analysis import Progress
from ..analysis.model_text import print_models
from ..analysis.report import write_report
from ..analysis.text import print_analysis
from ..file_options import Source
from ..tables import print_table

_MAX_ROWS = 20


def as_json(results: Sequence[FleetAnalysis], scope: Scope) -> dict[str, object]:
    return {
        "start": _date(scope.start),
        "end": _date(scope.end),
        "services": list(map(_service_json, results)),
    }


def _service_json(result: FleetAnalysis) -> dict[str, object]:
    pool = result.pool
    periods = zip(pool.edges[1:].tolist(), *pool.by_period.tolist(), strict=True)
    return {
        "name": pool.service,
        "service": pool.service,
        "time_base": pool.time_base,
        "hosts": len(pool.hosts),
        "hosts_reporting": pool.hosts_reporting,
        "average_intensity": result.average_intensity,
        **msgspec.to_builtins(result.analysis.result),
        "outliers": result.outliers,
        "notes": result.notes,
        "history": [{"end": _date(end), "failures": round(n), "exposure": ran} for end, n, ran in periods],
    }


def print_fleet(results: Sequence[FleetAnalysis], scope: Scope, in_full: Collection[str]) -> None:
    """Several services get an overview first, and models only where `in_full` names some."""
    if len(results) > 1:
        headers = ("Service", "Hosts", "Failures", "MTTF now", "Trend", "Look at")
        print_table(headers, map(_overview_row, results), right=headers[1:3])
    for result in results:
        findings = result.analysis.result
        if len(results) > 1:
            click.echo("\n")
        # The fleet's own tables take the place of one host's releases, before the models.
        print_analysis(replace(findings, releases=[], failures_fitted=0), _source(result, scope), ())
        for table in _tables(result):
            click.echo(f"\n{table.title}")
            if table.rows:
                print_table(table.headers, table.rows, table.right)
            if table.note:
                click.echo(table.note)
        if (in_full or len(results) == 1) and findings.failures and findings.exposure:
            print_models(findings, ExposureFormat(findings.unit), in_full)


def write_fleet_report(path: Path, result: FleetAnalysis, scope: Scope, progress: Progress) -> None:
    # The page sets each release against the one before it, so it gets only the latest and its yardstick.
    releases = result.releases[-1:]
    if releases:
        older = next(each for each in result.releases if each.name == releases[0].compared_with)
        releases.insert(0, replace(older, ratio=None, ratio_interval=None, verdict=None))
    analysis = replace(result.analysis, result=replace(result.analysis.result, releases=list(releases)))
    source = _source(result, scope)
    subject = ReportSubject(
        name=source.name,
        read_as=source.read_as,
        notes=source.notes,
        time_base=result.pool.time_base,
        extra_tables=[table for table in _tables(result) if table.rows],
    )
    write_report(path, analysis, subject, progress)


def _date(moment: float) -> datetime:
    return datetime.fromtimestamp(round(moment), UTC)


def _source(result: FleetAnalysis, scope: Scope) -> Source:
    pool, clock = result.pool, ExposureFormat(result.analysis.result.unit)
    hosts = counted(len(pool.hosts), "host")
    speeds = ", scaled by speed" if scope.speeds.factors else ""
    notes = [f"From {_date(pool.edges[0]):%Y-%m-%d %H:%M} to {_date(pool.edges[-1]):%Y-%m-%d %H:%M} UTC"]
    if rate := result.average_intensity:
        notes[0] += f", one failure in {clock.length(1 / rate)} on average"
    return Source(
        pool.service,
        f"{hosts} ({pool.hosts_reporting:,} still reporting), pooled on the {pool.time_base} clock{speeds}",
        tuple(f"{note}." for note in (*notes, *result.notes)),
    )


def _overview_row(result: FleetAnalysis) -> tuple[str, ...]:
    findings, pool = result.analysis.result, result.pool
    show = ExposureFormat(findings.unit).length
    concerns = {
        "no host reports": not pool.hosts_reporting,
        "degraded": findings.degraded,
        "objective missed": findings.objective and findings.objective.verdict == "missed",
        "worse release": any(release.verdict == "worse" for release in result.running_releases),
        "outlying hosts": result.outliers,
    }
    interval = findings.mttf_interval
    mttf = (
        span(interval, show)
        if findings.mttf is None and interval.low
        else with_interval(findings.mttf, interval, show)
    )
    on_cpu = " of CPU" * (pool.time_base == "cpu" and mttf != "-")
    counts = f"{len(pool.hosts):,}", f"{findings.failures:,}"
    return (
        pool.service,
        *counts,
        mttf + on_cpu,
        findings.trend,
        ", ".join(c for c, found in concerns.items() if found),
    )


def _tables(result: FleetAnalysis) -> list[Table]:
    clock = ExposureFormat(result.analysis.result.unit)
    tables = [_release_table(result, clock)] if result.releases else []
    return [*tables, _outlier_table(result, clock)] if len(result.pool.hosts) > 1 else tables


def _release_table(result: FleetAnalysis, clock: ExposureFormat) -> Table:
    headers = ("Release", "Hosts", "Failures", "Exposure", "Against", "Rate ratio", "Verdict")
    rows = [
        (
            release.name or "(unnamed)",
            f"{release.hosts:,}",
            f"{release.failures:,}",
            clock.length(release.exposure),
            _yardstick(release),
            ratio_with_interval(release.ratio, release.ratio_interval),
            release.verdict or "-",
        )
        for release in result.releases[-_MAX_ROWS:]
    ]
    return Table(
        "Releases across the fleet", headers, rows, headers[1:4], _omitted(len(result.releases), "latest")
    )


def _yardstick(release: FleetRelease) -> str:
    how = "side by side" if release.side_by_side else "over all its time"
    return f"{release.compared_with or '(unnamed)'}, {how}" if release.verdict else "-"


def _outlier_table(result: FleetAnalysis, clock: ExposureFormat) -> Table:
    headers = ("Host", "Failures", "Expected", "Exposure", "Release")
    rows = [
        (
            each.host,
            f"{each.failures:,}",
            figure(each.expected, 2),
            clock.length(each.exposure),
            each.release or "-",
        )
        for each in result.outliers[:_MAX_ROWS]
    ]
    note = _omitted(len(result.outliers), "worst") if rows else "None."
    return Table("Hosts that fail more than chance allows", headers, rows, headers[1:4], note)


def _omitted(total: int, which: str) -> str:
    return f"The {which} {_MAX_ROWS} of {total:,}; --json has them all." if total > _MAX_ROWS else ""
