"""Present a fleet's analysis as text, JSON, metrics or an HTML report."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import click
import msgspec

from ...domain.assessments import ObjectiveVerdict, RateEstimate, ReleaseVerdict, StandingAlarm
from ...domain.formatting import ExposureFormat, counted, figure, ratio_with_interval, span, with_interval
from ...exporters.fleet_metrics import FleetService
from ...fleet import FleetAnalysis, FleetRelease, Scope
from ...report import ReportSubject, Table
from ...tracker.analysis import Progress
from ..analysis.model_text import print_models
from ..analysis.report import write_report
from ..analysis.text import print_analysis
from ..file_options import Source
from ..tables import print_table

_MAX_ROWS = 20  # of a table, so that it fits on a screen


def as_json(results: Sequence[FleetAnalysis], scope: Scope) -> dict[str, object]:
    return {
        "start": _date(scope.start),
        "end": _date(scope.end),
        "services": list(map(_service_json, results)),
    }


def _service_json(result: FleetAnalysis) -> dict[str, object]:
    pool = result.pool
    periods = zip(
        pool.edges[1:].tolist(),
        pool.failures.tolist(),
        pool.episodes.tolist(),
        pool.exposure.tolist(),
        strict=True,
    )
    return {
        "name": pool.service,
        "service": pool.service,
        "time_base": pool.time_base,
        "hosts": len(pool.hosts),
        "hosts_reporting": pool.hosts_reporting,
        "average_intensity": result.average_intensity,
        **msgspec.to_builtins(result.analysis.result),
        "outliers": result.outliers,
        "outages": [
            {"start": _date(outage.start), "end": _date(outage.end), "hosts": outage.hosts}
            for outage in pool.outages
        ],
        "notes": pool.notes,
        "history": [
            {
                "end": _date(end),
                "failures": round(failures),
                "episodes": round(episodes, 3),
                "exposure": exposure,
            }
            for end, failures, episodes, exposure in periods
        ],
    }


def as_metrics(result: FleetAnalysis) -> FleetService:
    verdicts, pool = result.analysis.result, result.pool
    releases = (
        ReleaseVerdict.of(release, release.compared_with, release.first_seen.timestamp())
        for release in result.running_releases
    )
    return FleetService(
        name=pool.service,
        time_base=pool.time_base,
        hosts=len(pool.hosts),
        hosts_reporting=pool.hosts_reporting,
        estimate=RateEstimate.of(verdicts),
        alarm=StandingAlarm.of(verdicts),
        objective=ObjectiveVerdict.of(verdicts),
        releases=list(filter(None, releases)),
        outliers={outlier.host: outlier.failures for outlier in result.outliers},
    )


def print_fleet(results: Sequence[FleetAnalysis], scope: Scope, detailed_models: Collection[str]) -> None:
    """Print each service. Several get an overview first, and only the models in `detailed_models`."""
    if len(results) > 1:
        headers = ("Service", "Hosts", "Failures", "Episodes", "MTTF now", "Trend", "Look at")
        print_table(headers, map(_overview_row, results), right=headers[1:4])
    for result in results:
        verdicts = result.analysis.result
        if len(results) > 1:
            click.echo("\n")
        # The fleet's own tables take the place of one host's releases, before the models.
        print_analysis(replace(verdicts, releases=[], failures_fitted=0), _source(result, scope), ())
        for table in _tables(result):
            click.echo(f"\n{table.title}")
            if table.rows:
                print_table(table.headers, table.rows, table.right)
            if table.note:
                click.echo(table.note)
        if (detailed_models or len(results) == 1) and verdicts.failures and verdicts.exposure:
            print_models(verdicts, ExposureFormat(verdicts.unit), detailed_models)


def write_fleet_report(path: Path, result: FleetAnalysis, scope: Scope, progress: Progress) -> None:
    # The report compares each release with the one before it, so it gets only the latest and its baseline.
    releases = result.releases[-1:]
    if releases and releases[0].compared_with:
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


def _date(timestamp: float) -> datetime:
    return datetime.fromtimestamp(round(timestamp), UTC)


def _source(result: FleetAnalysis, scope: Scope) -> Source:
    pool, clock = result.pool, ExposureFormat(result.analysis.result.unit)
    hosts = counted(len(pool.hosts), "host")
    speeds = ", scaled by speed" if scope.speeds.factors else ""
    notes = [f"From {_date(pool.edges[0]):%Y-%m-%d %H:%M} to {_date(pool.edges[-1]):%Y-%m-%d %H:%M} UTC"]
    verdicts = result.analysis.result
    if verdicts.episodes and verdicts.exposure:
        event = "failure" if verdicts.episodes == verdicts.failures else "episode"
        notes[0] += f", one {event} in {clock.length(verdicts.exposure / verdicts.episodes)} on average"
    return Source(
        pool.service,
        f"{hosts} ({pool.hosts_reporting:,} still reporting), pooled on the {pool.time_base} clock{speeds}",
        tuple(f"{note}." for note in (*notes, *pool.notes)),
    )


def _overview_row(result: FleetAnalysis) -> tuple[str, ...]:
    verdicts, pool = result.analysis.result, result.pool
    show = ExposureFormat(verdicts.unit).length
    concerns = {
        "no host reports": not pool.hosts_reporting,
        "crash loop": verdicts.loop_failures,
        "degraded": verdicts.degraded,
        "objective missed": verdicts.objective and verdicts.objective.verdict == "missed",
        "worse release": any(release.verdict == "worse" for release in result.running_releases),
        "outlying hosts": result.outliers,
    }
    interval = verdicts.mttf_interval
    mttf = (
        span(interval, show)
        if verdicts.mttf is None and interval.low
        else with_interval(verdicts.mttf, interval, show)
    )
    on_cpu = " of CPU" * (pool.time_base == "cpu" and mttf != "-")
    counts = f"{len(pool.hosts):,}", f"{verdicts.failures:,}", f"{verdicts.episodes:,}"
    return (
        pool.service,
        *counts,
        mttf + on_cpu,
        verdicts.trend,
        ", ".join(concern for concern, found in concerns.items() if found),
    )


def _tables(result: FleetAnalysis) -> list[Table]:
    clock = ExposureFormat(result.analysis.result.unit)
    tables = [_release_table(result, clock)] if result.releases else []
    return [*tables, _outlier_table(result, clock)] if len(result.pool.hosts) > 1 else tables


def _release_table(result: FleetAnalysis, clock: ExposureFormat) -> Table:
    headers = ("Release", "Hosts", "Failures", "Episodes", "Exposure", "Against", "Rate ratio", "Verdict")
    rows = [
        (
            release.name or "(unnamed)",
            f"{release.hosts:,}",
            f"{release.failures:,}",
            f"{release.episodes:,}",
            clock.length(release.exposure),
            _baseline(release),
            ratio_with_interval(release.ratio, release.ratio_interval),
            release.verdict or "-",
        )
        for release in result.releases[-_MAX_ROWS:]
    ]
    return Table(
        "Releases across the fleet", headers, rows, headers[1:5], _omitted(len(result.releases), "latest")
    )


def _baseline(release: FleetRelease) -> str:
    how = "side by side" if release.side_by_side else "over all its time"
    return f"{release.compared_with}, {how}" if release.verdict else "-"


def _outlier_table(result: FleetAnalysis, clock: ExposureFormat) -> Table:
    headers = ("Host", "Failures", "Episodes", "Expected", "Exposure", "Release")
    rows = [
        (
            each.host,
            f"{each.failures:,}",
            f"{each.episodes:,}",
            figure(each.expected, 2),
            clock.length(each.exposure),
            each.release or "-",
        )
        for each in result.outliers[:_MAX_ROWS]
    ]
    note = _omitted(len(result.outliers), "worst") if rows else "None."
    return Table("Hosts that fail more than chance allows", headers, rows, headers[1:5], note)


def _omitted(total: int, which: str) -> str:
    return f"The {which} {_MAX_ROWS} of {total:,}; --json has them all." if total > _MAX_ROWS else ""
