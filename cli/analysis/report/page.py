"""Puts a report together and writes it."""

import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import click

from ....report import Chart, Page, Section, Table
from ....tracker.analysis import Analysis, Progress, replay
from ...common import BadInput, printable
from ...file_options import Source
from . import tables, verdict
from .evidence_charts import demonstration_chart, releases_chart, u_plot_chart
from .facts import Background, ReportContext, day_and_time, shortened
from .time_charts import failures_chart, rate_charts, trend_chart
from .timeline import MAX_MARKS, Timeline


def _checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Path | None:
    """Before the analysis, which may take a while."""
    if path is None:
        return None
    if not (find_spec("jinja2") and find_spec("matplotlib")):
        raise BadInput("--report needs an extra: pip install 'fieldwatch[report]'")
    if not path.parent.is_dir():
        raise BadInput(f"{path}: there is no folder {path.parent}; create it, or choose another")
    # `analyze --report failures.csv` is an easy slip, and would destroy the data.
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise BadInput(f"{path}: the report would overwrite this file; give --report a name ending in .html")
    return path


report_option = click.option(
    "--report",
    "report_path",
    type=click.Path(path_type=Path, dir_okay=False, readable=False),
    metavar="OUT.html",
    callback=_checked,
    help="Also write the analysis as one self-contained page.",
)


def write_report(
    path: Path,
    analysis: Analysis,
    source: Source,
    background: Background | None = None,
    extra_tables: Sequence[Table] = (),
    progress: Progress | None = None,
) -> None:
    """Each of `extra_tables` gets a section of its own, after the releases and alarms."""
    from ....report.render import render

    alarms = analysis.findings.alarms[-MAX_MARKS:]
    turns = [reading for alarm in alarms for reading in (alarm.since, alarm.raised)]
    facts = ReportContext(
        analysis, background or Background(), replay(analysis.record.history, turns, progress)
    )
    if progress:
        progress("Drawing the report", 0, 1)
    headline, tone = verdict.headline(facts)
    page = Page(
        subject=shortened(source.name, 120),
        dateline=_dateline(facts),
        headline=headline,
        tone=tone,
        tiles=verdict.tiles(facts),
        answers=verdict.answers(facts),
        sections=_sections(facts, extra_tables),
        footer=_about(facts, source),
    )
    html = render(page).encode(errors="replace")
    try:
        path.write_bytes(html)
    except OSError as error:
        raise BadInput(f"{path}: cannot write the report: {error.strerror}; choose another place") from None


def _sections(facts: ReportContext, extra_tables: Sequence[Table]) -> list[Section]:
    extras = [Section(table.title, tables=[table]) for table in extra_tables]
    causes = [
        Section("Top causes", tables=tables.cause_table(facts)),
        Section("Restart advice", tables=tables.advice_table(facts)),
    ]
    if facts.findings.exposure == 0:
        return extras + causes
    timeline = Timeline(facts)
    return [
        Section("Over time", [failures_chart(facts, timeline), *rate_charts(facts, timeline)]),
        Section("Releases", _drawn(releases_chart(facts)), tables.release_table(facts)),
        Section("Degradation alarms", tables=tables.alarm_table(facts)),
        *extras,
        Section(
            "Checks on the trend and the model", _drawn(trend_chart(facts, timeline), u_plot_chart(facts))
        ),
        Section("Against the objective", _drawn(demonstration_chart(facts))),
        Section("Models", tables=tables.model_table(facts)),
        *causes,
    ]


def _drawn(*charts: Chart | None) -> list[Chart]:
    return [chart for chart in charts if chart]


def _dateline(facts: ReportContext) -> str:
    record, written = facts.record, f"written by fieldwatch on {day_and_time(time.time())}"
    end = record.date_at(record.history.end)
    return f"record ends {day_and_time(end.timestamp())} · {written}" if end else written


def _about(facts: ReportContext, source: Source) -> str:
    said = [f"Source: {source.read_as}.", *source.notes]
    dated = [incident.moment for incident in facts.background.incidents if incident.moment]
    if len(dated) > 1 and facts.record.origin is None:
        said.append(f"The failures date from {day_and_time(min(dated))} to {day_and_time(max(dated))}.")
    return printable(" ".join(said))
