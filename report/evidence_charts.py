"""A report's charts that put something to a test: releases, a model's forecasts, and the objective."""

import math

import numpy as np

from ..domain.formatting import LOOPING_RELEASE_NOTE
from ..domain.results import Decision
from ..tracker.demonstration import DemonstrationChart
from .content import Band, Chart, Ink, Line, Whiskers
from .context import DemonstrationTest, ReportContext, release_name
from .time_charts import drawn_curves, log_range, staircase
from .timeline import MAX_MARKS

_KOLMOGOROV_95 = 1.36  # the 95% point of the Kolmogorov distribution
_RELEASE_INKS: dict[str | None, Ink] = {"better": "good", "worse": "bad"}
_DECISIONS: dict[Decision, str] = {
    "accept": "Accepted: {what} has crossed into the green.",
    "reject": "Rejected: {what} has crossed into the red.",
    "continue": "No decision yet: {what} has crossed neither line.",
}


def releases_chart(context: ReportContext) -> Chart | None:
    releases = [one for one in context.result.releases if one.intensity_interval.high][-MAX_MARKS:]
    if len(releases) < 2:
        return None
    size, per = context.formats.rate_scale(
        max(one.intensity or one.intensity_interval.high or 0 for one in releases)
    )
    y_range = log_range([size * side for one in releases for side in one.intensity_interval if side])
    return Chart(
        title="Releases side by side",
        caption="Each release's average failure rate, with its 90% interval. Lower is better. Red is clearly "
        "worse than the release before, and green clearly better."
        + ("" if all(one.failures for one in releases) else " A bar without a dot had no failures.")
        + (f" {LOOPING_RELEASE_NOTE}" if any(one.counts_every_failure for one in releases) else ""),
        x_label="",
        y_label=f"{context.noun.capitalize()}s per {per}",
        x_range=(-0.6, len(releases) - 0.4),
        y_range=y_range,
        y_scale="log",
        x_names=[release_name(one.name) for one in releases],
        whiskers=[
            Whiskers(
                place,
                one.intensity and size * one.intensity,
                size * (one.intensity_interval.low or 0) or y_range[0] / 2,
                size * (one.intensity_interval.high or 0),
                _RELEASE_INKS.get(one.verdict, "main"),
            )
            for place, one in enumerate(releases)
        ],
        wide=True,
    )


def u_plot_chart(context: ReportContext) -> Chart | None:
    scores = {entry.curve.name: entry.prequential for entry in context.analysis.ranking}
    curves = drawn_curves(context)
    past = scores[curves[0].name] if curves else None
    if past is None:
        return None
    plot, margin = past.u_plot, _KOLMOGOROV_95 / math.sqrt(past.forecasts)
    kept = np.unique(np.linspace(0, len(plot.values) - 1, 400).astype(int))
    x, y = [0, *plot.values[kept].tolist(), 1], [0, *((kept + 1) / len(plot.values)).tolist(), 1]
    conclusion = (
        f"These stray, on the {plot.bias} side, so treat the model's figures with caution."
        if plot.bias
        else "These show no clear bias."
    )
    return Chart(
        title="U-plot of past forecasts",
        caption=f"Where {past.forecasts:,} outcomes fell in the best-ranked model's forecasts of them. Sound "
        f"forecasts follow the diagonal. {conclusion}",
        x_label="Forecast chance of a worse outcome",
        y_label="Share of outcomes",
        x_range=(0, 1),
        y_range=(0, 1),
        lines=[
            Line(f"{curves[0].name} model", x, y, "second", "steps"),
            Line("", [0, 1], [0, 1], "faint", "dashed"),
        ],
        bands=[Band("Could be chance", [0, 1], [-margin, 1 - margin], [margin, 1 + margin], "faint")],
    )


def demonstration_chart(context: ReportContext) -> Chart | None:
    demonstration, objective = context.demonstration, context.result.objective
    if demonstration is None or objective is None:
        return None
    times, totals = staircase(demonstration.history)
    x, rule = [time / objective.mttf for time in times], DemonstrationChart()
    right = 1.12 * max(x[-1], 2 * rule.accept_time(0))
    top = 1.12 * max(totals[-1], 2 * rule.reject_line(0)[0][1])
    # Both lines are straight, so each is known from two of its points.
    step = rule.accept_time(1) - rule.accept_time(0)
    accept = [(time - rule.accept_time(0)) / step for time in (0, right)]
    reject = [(time - rule.reject_time(0)) / step for time in (0, right)]
    edges = [0, right]
    return Chart(
        title="Demonstration chart",
        caption=_demonstration_caption(context, demonstration),
        x_label="Running time, in multiples of the MTTF objective",
        y_label=f"{context.noun.capitalize()}s",
        x_range=(0, right),
        y_range=(-0.02 * top, top),
        y_scale="whole",
        lines=[
            Line("", edges, accept, "good"),
            Line("", edges, reject, "bad"),
            Line(
                "Recorded", x, totals, "record", "steps" if demonstration.history.counts is None else "solid"
            ),
            Line("Now", x[-1:], totals[-1:], "record", "point"),
        ],
        bands=[
            Band("Accept", edges, [accept[0] - top] * 2, accept, "good"),
            Band("Reject", edges, reject, [reject[1] + top] * 2, "bad"),
        ],
        wide=True,
    )


def _demonstration_caption(context: ReportContext, demonstration: DemonstrationTest) -> str:
    outcome, rule = demonstration.outcome, DemonstrationChart()
    what = f"release {demonstration.release}" if demonstration.release else "the record"
    said = [_DECISIONS[outcome.decision].format(what=what)]
    if outcome.region != outcome.decision:
        said.append("It has since drifted back, but a decision holds until the other line is crossed.")
    if outcome.decision != "accept":
        needed = context.formats.length(outcome.failure_free_needed)
        said.append(f"Acceptance would take another {needed} without a failure.")
    said.append(
        f"The test runs a {rule.supplier_risk:.0%} risk of rejecting software that meets the objective, "
        f"and a {rule.consumer_risk:.0%} risk of accepting software that fails {rule.discrimination:g} times "
        "as often. It weighs all of this time alike, while the verdict at the top speaks for the present."
    )
    if demonstration.allowing_for_bursts != outcome.decision:
        said.append(
            "These failures came unevenly, which raises both risks: with the lines moved apart to allow for "
            f"that, the answer would be to {demonstration.allowing_for_bursts}."
        )
    return " ".join(said)
