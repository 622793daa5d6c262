"""Prints the analysis of several units."""

import click

from ...domain.formatting import ExposureFormat, figure, percentage, span, with_interval
from ...tracker.analysis import ModelResult
from ...tracker.analysis.units import UnitAnalysis
from ..file_options import Source, print_source
from ..tables import print_table

_TRENDS = {
    "improving": "improving: failures become rarer with age",
    "worsening": "worsening: failures become more frequent with age",
    "steady": "steady: no change with age beyond chance",
    "unknown": "unknown: too few failures to tell",
}


def print_unit_analysis(result: UnitAnalysis, source: Source) -> None:
    formats = ExposureFormat(result.unit)
    print_source(source)
    click.echo()
    print_table(("", ""), _summary(result, formats))
    if not result.models:
        return
    click.echo(
        "\nModels, best first" + (f" (parameters are for times in {result.unit})" if result.unit else "")
    )
    columns = 4 if result.life_data else 3
    rows = [_row(model, formats)[:columns] for model in result.models]
    print_table(("Model", "AIC", "Parameters", "Mean life")[:columns], rows, right=["AIC"])
    click.echo("In brackets: 90% confidence intervals. A shape above 1 means that units wear out.")
    if result.leading_model != "constant":
        click.echo("The rate seems to depend on age, so the pooled MTTF holds only for the ages observed.")


def _summary(result: UnitAnalysis, formats: ExposureFormat) -> list[tuple[str, str]]:
    if result.mttf is not None:
        mttf = f"{formats.length(result.mttf)} (90% interval {span(result.mttf_interval, formats.short)})"
    elif result.mttf_interval.low:
        mttf = f"at least {formats.length(result.mttf_interval.low)}, with 95% confidence"
    else:
        mttf = "unknown: there is no exposure"
    rows = [
        ("Units", f"{result.units:,}, of which {result.units_without_failure:,} had no failure"),
        ("Failures", f"{result.failures:,}"),
        ("Pooled exposure", formats.exact(result.exposure)),
        ("MTTF of one unit", mttf),
        ("Trend", _TRENDS[result.trend]),
    ]
    if forecast := result.forecast:
        chance, duration = percentage(forecast.reliability), formats.length(forecast.duration)
        rows.append(("Forecast", f"{chance} chance that a unit runs for {duration}, at the pooled rate"))
    if objective := result.objective:
        rows.append(("Objective", f"MTTF of {formats.length(objective.mttf)} is {objective.verdict}"))
    return rows


def _row(model: ModelResult, formats: ExposureFormat) -> tuple[str, ...]:
    def show(name: str, value: float) -> str:
        interval = model.parameter_intervals.get(name)
        return f"{name.replace('_', ' ')} {with_interval(value, interval) if interval else figure(value)}"

    parameters = ", ".join(show(name, value) for name, value in model.parameters.items())
    return model.name, f"{model.aic:.1f}", parameters, formats.length(model.mttf) if model.mttf else "-"
