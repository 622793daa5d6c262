"""The growth models of an analysis, for people to read."""

import textwrap
from collections.abc import Collection

import click

from ...config.loading import nearest
from ...domain.formatting import ExposureFormat, figure, span, with_interval
from ...tracker.analysis import (
    AnalysisResult,
    ModelResult,
    MusaResult,
    models_left_out,
    reason_left_out,
    supported_models,
)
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


def print_models(result: AnalysisResult, formats: ExposureFormat, in_full: Collection[str]) -> None:
    shown = supported_models(result.models, result.trend)
    click.echo(
        "\nModels, best first"
        + (f" (times in {formats.unit})" if formats.unit not in (None, "seconds") else "")
    )
    print_table(
        ("Model", "Gain", "AIC", "Fit", "MTTF now", "Faults left"),
        [_row(model, formats) for model in shown],
        right=["Gain", "AIC"],
    )
    click.echo(_LEGEND)
    _print_left_out(models_left_out(result.models, result.trend))
    if result.objective and result.objective.verdict != "met":
        _print_efforts(shown, formats, result.objective.mttf)
    if in_full and formats.unit:
        click.echo(f"\nParameters are for times in {formats.unit}.")
    for model in result.models:
        if model.name in in_full:
            _print_in_full(model, formats, growth_shown=result.trend == "improving")
    if result.musa_1975 and "musa-1975" in in_full:
        _print_musa(result.musa_1975, formats, growth_shown=result.trend == "improving")
    if not in_full:
        click.echo("\n--details or --model NAME adds parameters and tests; --json gives everything.")


def _row(model: ModelResult, formats: ExposureFormat) -> tuple[str, ...]:
    return (
        f"{model.name} (as {model.limit})" if model.limit else model.name,
        f"{model.prequential.gain:+.2f}" if model.prequential else "-",
        f"{model.aic:.1f}",
        {None: "-", True: "poor", False: "ok"}[model.rejected],
        with_interval(model.mttf, model.mttf_interval, formats.short),
        with_interval(model.remaining_faults, model.remaining_faults_interval),
    )


def _print_left_out(reasons: dict[str, list[str]]) -> None:
    if reasons:
        click.echo("\nLeft out")
    for reason, names in reasons.items():
        line = f"  {reason}: {', '.join(names)}"
        click.echo(textwrap.fill(line, 80, subsequent_indent="    ", break_on_hyphens=False))


def _print_efforts(models: list[ModelResult], formats: ExposureFormat, objective: float) -> None:
    click.echo(f"\nTo reach an MTTF of {formats.length(objective)}, if growth goes on as it has")
    rows = [
        (
            model.name,
            with_interval(effort.time, effort.time_interval, formats.short),
            with_interval(effort.failures, effort.failures_interval),
        )
        for model in models
        if (effort := model.to_objective) and model.name != "constant"
    ]
    if rows:
        print_table(("Model", "Further time", "Further failures"), rows)
    else:
        click.echo("  No model that the record supports improves to it.")


def _print_in_full(model: ModelResult, formats: ExposureFormat, *, growth_shown: bool) -> None:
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
    rows.append(("MTTF now", with_interval(model.mttf, model.mttf_interval, formats.length)))
    if model.remaining_faults is not None:
        rows.append(("Faults left", with_interval(model.remaining_faults, model.remaining_faults_interval)))
    if not model.supported:
        rows.append(("Caution", reason_left_out(model).lower()))
    elif model.remaining_faults is not None and not growth_shown:
        rows.append(("Caution", "the faults left assume growth, which the trend test does not show"))
    print_table(("", ""), [(f"  {label}", text) for label, text in rows])


def _print_musa(musa: MusaResult, formats: ExposureFormat, *, growth_shown: bool) -> None:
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
        formats.short(musa.initial_mttf),
        "-" if musa.present_mttf is None else formats.short(musa.present_mttf),
    ]
    if musa.bands[0].time_to_objective is not None:
        headers.append("Test time to objective")
        best.append(formats.short(musa.to_objective.time) if musa.to_objective else "-")
    rows = [best]
    for band in musa.bands:
        rows.append(
            [
                f"{band.confidence:.0%} band",
                span(band.total_failures, lambda failures: f"{failures:,.1f}"),
                span(band.initial_mttf, formats.short),
                span(band.present_mttf, formats.short),
                *([] if band.time_to_objective is None else [span(band.time_to_objective, formats.short)]),
            ]
        )
    print_table(headers, rows)
    if musa.inherent_faults is not None and musa.reduction != 1:
        click.echo(f"Inherent faults N0 = B x M0 = {musa.inherent_faults:,.1f}")
