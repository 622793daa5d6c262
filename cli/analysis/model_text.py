"""The growth models of an analysis, for people to read."""

import textwrap
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import click

from ...config.loading import nearest
from ...domain.formatting import Clock, figure, span, with_interval
from ...tracker.analysis import AnalysisResult, ModelResult, MusaResult
from ...tracker.models import MODEL_NAMES
from ..tables import print_table

_LEGEND = """\
Gain: how far its past forecasts beat a constant rate's, in nats each. Fit: poor
if a goodness-of-fit test rejects it. In brackets: 90% intervals, true only if
the model is. For the present MTTF, prefer the figure at the top."""


def _known_models(_context: click.Context, _option: click.Parameter, names: tuple[str, ...]) -> object:
    for name in names:
        if name not in MODEL_NAMES:
            raise click.BadParameter(f"there is no model {name!r}; {nearest(name, MODEL_NAMES)}")
    return names


model_option = click.option(
    "--model",
    "models",
    metavar="NAME",
    multiple=True,
    callback=_known_models,
    help="Fit only this model and the constant rate, and show it in full. May be repeated.",
)


def backed_models(findings: AnalysisResult) -> list[ModelResult]:
    """Figures from a curve that the trend test does not back would claim a change that may be chance."""
    backed = {model.name: model for model in findings.models if model.supported}
    shown = [model for model in backed.values() if model.limit not in backed]
    if findings.trend == "improving":
        return shown
    # An S-shaped curve through a rise promises a turn for the better, of which the record shows nothing.
    return [replace(model, remaining_faults=None, to_objective=None) for model in shown]


def left_out(findings: AnalysisResult) -> dict[str, list[str]]:
    """The names of the other models, by reason."""
    shown, reasons = {each.name for each in backed_models(findings)}, defaultdict[str, list[str]](list)
    for model in findings.models:
        if model.name not in shown:
            reasons[_why_left_out(model)].append(model.name)
    return reasons


def print_models(findings: AnalysisResult, clock: Clock, in_full: Collection[str]) -> None:
    shown = backed_models(findings)
    click.echo(
        "\nModels, best first" + (f" (times in {clock.unit})" if clock.unit not in (None, "seconds") else "")
    )
    print_table(
        ("Model", "Gain", "AIC", "Fit", "MTTF now", "Faults left"),
        [_row(model, clock) for model in shown],
        right=["Gain", "AIC"],
    )
    click.echo(_LEGEND)
    _print_left_out(left_out(findings))
    if findings.objective and findings.objective.verdict != "met":
        _print_efforts(shown, clock, findings.objective.mttf)
    if in_full and clock.unit:
        click.echo(f"\nParameters are for times in {clock.unit}.")
    for model in findings.models:
        if model.name in in_full:
            _print_in_full(model, clock, growth_shown=findings.trend == "improving")
    if findings.musa_1975 and "musa-1975" in in_full:
        _print_musa(findings.musa_1975, clock, growth_shown=findings.trend == "improving")
    if not in_full:
        click.echo("\n--details or --model NAME adds parameters and tests; --json gives everything.")


def _row(model: ModelResult, clock: Clock) -> tuple[str, ...]:
    return (
        f"{model.name} (as {model.limit})" if model.limit else model.name,
        f"{model.prequential.gain:+.2f}" if model.prequential else "-",
        f"{model.aic:.1f}",
        {None: "-", True: "poor", False: "ok"}[model.rejected],
        with_interval(model.mttf, model.mttf_interval, clock.short),
        with_interval(model.remaining_faults, model.remaining_faults_interval),
    )


def _print_left_out(reasons: dict[str, list[str]]) -> None:
    if reasons:
        click.echo("\nLeft out")
    for reason, names in reasons.items():
        line = f"  {reason}: {', '.join(names)}"
        click.echo(textwrap.fill(line, 80, subsequent_indent="    ", break_on_hyphens=False))


def _why_left_out(model: ModelResult) -> str:
    if model.rank is None:
        return f"Not fitted, since {model.note}"
    if model.limit == "constant" or (model.limit and model.supported):
        return f"No different from {model.limit}"
    if model.mttf is None:
        return "The best fit claims that no fault is left"
    return "The trend test does not confirm the change shown"


def _print_efforts(models: list[ModelResult], clock: Clock, objective: float) -> None:
    click.echo(f"\nTo reach an MTTF of {clock.length(objective)}, if growth goes on as it has")
    rows = [
        (
            model.name,
            with_interval(effort.time, effort.time_interval, clock.short),
            with_interval(effort.failures, effort.failures_interval),
        )
        for model in models
        if (effort := model.to_objective) and model.name != "constant"
    ]
    if rows:
        print_table(("Model", "Further time", "Further failures"), rows)
    else:
        click.echo("  No model that the record supports improves to it.")


def _print_in_full(model: ModelResult, clock: Clock, *, growth_shown: bool) -> None:
    click.echo(f"\n{model.name}: {model.status}" + (f"; {model.note}" if model.note else ""))
    if model.rank is None:
        return
    rows = [
        (name, with_interval(value, model.parameter_intervals[name]))
        for name, value in model.parameters.items()
    ]
    rows.append(("Log-likelihood", f"{model.log_likelihood:.2f} (AIC {model.aic:.1f}, BIC {model.bic:.1f})"))
    if test := model.goodness_of_fit:
        gaps = "" if test.gaps_p_value is None else f"; for the gaps, p = {test.gaps_p_value:.2g}"
        rows.append(
            ("Goodness of fit", f"{test.test} {figure(test.statistic)}, p = {test.p_value:.2g}{gaps}")
        )
    if past := model.prequential:
        bias = f", {past.bias}" if past.bias else ""
        rows.append(("Past forecasts", f"{past.forecasts:,}, gain {past.gain:+.2f} nats each"))
        rows.append(("U-plot", f"distance {past.u_plot_distance:.2f}, p = {past.u_plot_p_value:.2g}{bias}"))
    rows.append(("MTTF now", with_interval(model.mttf, model.mttf_interval, clock.length)))
    if model.remaining_faults is not None:
        rows.append(("Faults left", with_interval(model.remaining_faults, model.remaining_faults_interval)))
    if not model.supported:
        rows.append(("Caution", _why_left_out(model).lower()))
    elif model.remaining_faults is not None and not growth_shown:
        rows.append(("Caution", "the faults left assume growth, which the trend test does not show"))
    print_table(("", ""), [(f"  {label}", text) for label, text in rows])


def _print_musa(musa: MusaResult, clock: Clock, *, growth_shown: bool) -> None:
    smoothed = ", smoothed" if musa.smoothed else ""
    click.echo(f"\nMusa's 1975 procedure (B = {musa.reduction:g}, C = {musa.compression:g}{smoothed})")
    if not growth_shown:
        click.echo("The trend test shows no growth, which these figures assume.")
    if musa.present_mttf is None:
        click.echo("M0 is no more than the failures seen, so the procedure gives no present MTTF.")
    headers = ["", "Failures M0", "Initial MTTF T0", "Present MTTF"]
    best = [
        "Most likely",
        "unbounded" if musa.total_failures is None else f"{musa.total_failures:,.1f}",
        clock.short(musa.initial_mttf),
        "-" if musa.present_mttf is None else clock.short(musa.present_mttf),
    ]
    if musa.bands[0].time_to_objective is not None:
        headers.append("Test time to objective")
        best.append(clock.short(musa.to_objective.time) if musa.to_objective else "-")
    rows = [best]
    for band in musa.bands:
        rows.append(
            [
                f"{band.confidence:.0%} band",
                span(band.total_failures, lambda failures: f"{failures:,.1f}"),
                span(band.initial_mttf, clock.short),
                span(band.present_mttf, clock.short),
                *([] if band.time_to_objective is None else [span(band.time_to_objective, clock.short)]),
            ]
        )
    print_table(headers, rows)
    if musa.inherent_faults is not None and musa.reduction != 1:
        click.echo(f"Inherent faults N0 = B x M0 = {musa.inherent_faults:,.1f}")
