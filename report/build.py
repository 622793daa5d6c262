"""Put a report together from its summary, charts and tables."""

import time

from ..domain.formatting import printable
from ..tracker.analysis import Analysis, Progress, replay
from . import summary, tables
from .content import Chart, Page, ReportSubject, Section
from .context import ReportContext, day_and_time, shortened
from .evidence_charts import demonstration_chart, releases_chart, u_plot_chart
from .render import render
from .time_charts import failures_chart, rate_charts, trend_chart
from .timeline import MAX_MARKS, Timeline


def build_report(analysis: Analysis, subject: ReportSubject, progress: Progress | None = None) -> str:
    """The report as one self-contained HTML page."""
    alarms = analysis.result.alarms[-MAX_MARKS:]
    turns = [reading for alarm in alarms for reading in (alarm.since, alarm.raised)]
    context = ReportContext(analysis, subject, replay(analysis.record.history, turns, progress))
    if progress:
        progress("Drawing the report", 0, 1)
    headline, tone = summary.headline(context)
    page = Page(
        subject=shortened(context.subject.name, 120),
        dateline=_dateline(context),
        headline=headline,
        tone=tone,
        tiles=summary.tiles(context),
        answers=summary.answers(context),
        sections=_sections(context),
        footer=_about(context),
    )
    return render(page)


def _sections(context: ReportContext) -> list[Section]:
    extras = [Section(table.title, tables=[table]) for table in context.subject.extra_tables]
    causes = [
        Section("Top causes", tables=tables.cause_table(context)),
        Section("Restart advice", tables=tables.advice_table(context)),
    ]
    if context.result.exposure == 0:
        return extras + causes
    timeline = Timeline(context)
    return [
        Section("Over time", [failures_chart(context, timeline), *rate_charts(context, timeline)]),
        Section("Releases", _drawn(releases_chart(context)), tables.release_table(context)),
        Section("Degradation alarms", tables=tables.alarm_table(context)),
        Section("Crash loops and outages", tables=tables.episode_table(context)),
        *extras,
        Section(
            "Checks on the trend and the model", _drawn(trend_chart(context, timeline), u_plot_chart(context))
        ),
        Section("Against the objective", _drawn(demonstration_chart(context))),
        Section("Models", tables=tables.model_table(context)),
        *causes,
    ]


def _drawn(*charts: Chart | None) -> list[Chart]:
    return [chart for chart in charts if chart]


def _dateline(context: ReportContext) -> str:
    record, written = context.record, f"written by fieldwatch on {day_and_time(time.time())}"
    end = record.date_at(record.history.end)
    return f"record ends {day_and_time(end.timestamp())} · {written}" if end else written


def _about(context: ReportContext) -> str:
    said = [f"Source: {context.subject.read_as}.", *context.subject.notes]
    dated = [detail.timestamp for detail in context.subject.details if detail.timestamp]
    if len(dated) > 1 and context.record.origin is None:
        said.append(f"The failures date from {day_and_time(min(dated))} to {day_and_time(max(dated))}.")
    return printable(" ".join(said))
