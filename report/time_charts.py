"""A report's charts over time: failures, MTTF, failure rate and the trend test."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..domain.formatting import rough
from ..tracker.history import History
from ..tracker.models import Curve
from ..tracker.trend import CRITICAL_SCORE
from .content import Band, Chart, Line
from .context import ReportContext
from .timeline import Timeline

_AHEAD = 0.2  # how far the forecast is drawn, as a share of the record's length
_MAX_STEPS = 1000  # more than a chart has pixels for


def failures_chart(context: ReportContext, timeline: Timeline) -> Chart:
    result, history = context.result, context.record.history.by_episode(open_loop=True)
    end, first, label = history.end, context.record.starts_at_failure, f"{context.noun.capitalize()}s"
    seen = history.failures + first
    ahead = _AHEAD * end
    times, totals = staircase(history)
    shape = "steps" if history.counts is None else "solid"
    lines = [Line("Recorded", timeline.places(times), [total + first for total in totals], "record", shape)]
    grid = np.linspace(0, end + ahead, 181)
    for place, curve in enumerate(drawn_curves(context)):
        if (expected := curve.expected_failures(grid)) is not None:
            ink = "faint" if curve.name == "constant" else "third" if place else "second"
            x, y = timeline.places(grid), (expected + first).tolist()
            lines.append(Line(f"{curve.name} model", x, y, ink, "dotted" if place else "solid"))
    future = timeline.places([end, end + ahead])
    low, high = (ahead * (rate or 0) for rate in result.intensity_interval)
    band = Band("Its 90% interval", future, [seen, seen + low], [seen, seen + high], "main")
    if result.intensity is None:
        band, caption, top = (
            replace(band, label="Upper bound on the expected number"),
            "Nothing has failed in this time.",
            seen + 3,
        )
    elif result.loop_failures:
        caption, top = "The crash loop at the end still goes on, so there is no forecast.", seen
    else:
        more = ahead * result.intensity
        lines.append(Line("Forecast at the present rate", future, [seen, seen + more], "main", "dashed"))
        top = min(seen + high, 2 * seen + 2)
        caption = (
            "The steeper the line, the more often failures came. At the present rate, the next "
            f"{context.running(ahead)} would bring {rough(more)} more on average "
            f"({rough(low)} to {rough(high)}); the actual number will scatter around that."
        )
    if result.counts_episodes:
        caption += " An outage or crash loop that is over counts once."
    return replace(
        timeline.chart("Failures so far, and the forecast", caption, end + ahead),
        y_label=label,
        y_range=(0 if seen else -0.1, 1.08 * top),
        y_scale="whole",
        lines=lines,
        bands=[] if result.loop_failures else [band],
        marks=timeline.marks(named=True),
        wide=True,
    )


def rate_charts(context: ReportContext, timeline: Timeline) -> list[Chart]:
    """The charts of the MTTF and of its inverse, the failure intensity."""
    result = context.result
    known = [past for past in context.past_estimates if past.intensity] or context.past_estimates
    x = timeline.places([past.time for past in known])
    low, high = np.array([past.intensity_interval for past in known]).T
    rates = np.array([past.intensity or past.intensity_interval[1] for past in known])
    usual = float(np.median(rates))
    size, unit = context.formats.scale(1 / usual)
    per_size, per = context.formats.rate_scale(usual)
    mttf = timeline.chart(
        "Mean time to failure", "Higher is better. Each point uses only what was known by then."
    )
    rate = timeline.chart("Failure intensity", "Lower is better. It falls for as long as nothing fails.")
    charts: list[Chart] = []
    for chart, label, power, factor, bound in (
        (mttf, f"MTTF ({unit})", -1, 1 / size, "Lower bound, 95%"),
        (rate, f"{context.noun.capitalize()}s per {per}", 1, per_size, "Upper bound, 95%"),
    ):
        values: list[float] = (factor * rates**power).tolist()
        lines = [Line("Estimate" if result.intensity else bound, x, values, "main")]
        lines.append(Line("", x[-1:], values[-1:], "main", "point"))
        bands: list[Band] = []
        must_show = list(values)
        if result.intensity:
            one, other = ((factor * side**power).tolist() for side in (low, high))
            bands.append(Band("90% interval", x, one, other, "main"))
            must_show += [bands[0].low[-1], bands[0].high[-1]]
        if result.objective:
            aim = factor * result.objective.mttf**-power
            lines.append(Line("Objective", chart.x_range, [aim, aim], "good", "dashed"))
            must_show.append(aim)
        charts.append(
            replace(
                chart,
                y_label=label,
                y_range=log_range(must_show),
                y_scale="log",
                lines=lines,
                bands=bands,
                marks=timeline.marks(),
            )
        )
    return charts


def trend_chart(context: ReportContext, timeline: Timeline) -> Chart | None:
    scored = [
        (past.time, past.trend.score) for past in context.past_estimates if past.trend.score is not None
    ]
    if not scored:
        return None
    x, scores = timeline.places([time for time, _ in scored]), [score for _, score in scored]
    chart = timeline.chart(
        "Trend test",
        "The Laplace test of the record up to each point, allowing for bursts. Above the band, failures are "
        f"becoming more frequent; below it, rarer. It ends at {scores[-1]:+.1f}."
        + (" A recent jump shows in the alarm long before it shows here." if context.alarm else ""),
    )
    return replace(
        chart,
        y_label="Laplace factor",
        y_range=(1.15 * min(-3, *scores), 1.15 * max(3, *scores)),
        lines=[Line("Test result", x, scores, "main"), Line("", x[-1:], scores[-1:], "main", "point")],
        bands=[Band("Could be chance", chart.x_range, [-CRITICAL_SCORE] * 2, [CRITICAL_SCORE] * 2, "faint")],
    )


def drawn_curves(context: ReportContext) -> list[Curve]:
    """The two best models that the trend test supports, and the constant rate that they must beat."""
    backed = [entry.curve for entry in context.analysis.ranking if entry.supported]
    names = {curve.name for curve in backed}
    best = [curve for curve in backed if curve.limit not in names][:2]
    return best + [curve for curve in backed if curve.name == "constant" and curve not in best]


def staircase(history: History) -> tuple[list[float], list[float]]:
    """Times and running totals from zero to the end, thinned to what a page can show."""
    totals = np.arange(1.0, history.failures + 1) if history.counts is None else np.cumsum(history.counts)
    kept = np.arange(len(totals))
    if len(kept) > _MAX_STEPS:  # evenly along both axes, so that neither a burst nor a lull is lost
        along = np.searchsorted(history.times, np.linspace(0, float(history.times[-1]), _MAX_STEPS // 2))
        kept = np.union1d(along, kept[:: -2 * len(kept) // _MAX_STEPS])
    return [0, *history.times[kept].tolist(), history.end], [0, *totals[kept].tolist(), history.failures]


def log_range(values: Sequence[float]) -> tuple[float, float]:
    return min(values) / 1.8, max(values) * 1.8
