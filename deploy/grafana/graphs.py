"""Panels that show a time range. Lines break where there is no data."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders import common as build
from grafana_foundation_sdk.builders import statetimeline, timeseries
from grafana_foundation_sdk.builders.dashboard import FieldColor
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import FieldColorModeId

from .queries import STEPS
from .styles import BAD, NEUTRAL, NO_DATA, PLAIN, SOURCE, WARNING, ValueTexts, mappings, override, target

# Grafana makes $__rate_interval four times this, so that it holds one of the daemon's commits of exposure.
_MIN_RATE_STEP = "1m"
_LOWER, _UPPER = "lower bound", "upper bound"
_KIND_COLOURS = {
    "crash": BAD,
    "oom": "purple",
    "hang": WARNING,
    "start": "yellow",
    "worker": "light-red",
    "error": NEUTRAL,
    "manual": "gray",
}


def _fixed(colour: str) -> FieldColor:
    return FieldColor().mode(FieldColorModeId.FIXED).fixed_color(colour)


def _legend() -> build.VizLegendOptions:
    legend = build.VizLegendOptions().show_legend(True).display_mode(common.LegendDisplayMode.LIST)
    return legend.placement(common.LegendPlacement.BOTTOM)


def lines(title: str, description: str, unit: str, named: Mapping[str, str]) -> timeseries.Panel:
    tooltip = (
        build.VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI).sort(common.SortOrder.DESCENDING)
    )
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(12)
        .height(8)
        .unit(unit)
        .no_value(NO_DATA)
        .color_scheme(FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .span_nulls(False)
        .line_width(2)
        .legend(_legend())
        .tooltip(tooltip)
    )
    for number, (name, query) in enumerate(named.items()):
        series = target(number, query).range().legend_format(name)
        panel.with_target(series.interval(_MIN_RATE_STEP) if "$__rate_interval" in query else series)
    return panel


def line(title: str, description: str, unit: str, query: str) -> timeseries.Panel:
    panel = lines(title, description, unit, {title: query}).color_scheme(_fixed(NEUTRAL))
    return panel.legend(_legend().show_legend(False))


def logarithmic(panel: timeseries.Panel) -> timeseries.Panel:
    return panel.scale_distribution(
        build.ScaleDistributionConfig().type(common.ScaleDistribution.LOG).log(10)
    )


def band(
    title: str, description: str, unit: str, *, estimate: str, lower: str, upper: str, objective: str
) -> timeseries.Panel:
    """An estimate in its confidence band. The bounds are lines too, since at first only one is known."""
    queries = {"estimate": estimate, _LOWER: lower, _UPPER: upper, "objective": objective}
    panel = lines(title, description, unit, {name: f"max({query})" for name, query in queries.items()})
    bound = {"custom.lineWidth": 1, "custom.lineStyle": {"fill": "dash", "dash": [3, 3]}}
    goal = {"color": _fixed(BAD).build(), "custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}
    return (
        logarithmic(panel)
        .color_scheme(_fixed(NEUTRAL))
        .line_interpolation(common.LineInterpolation.STEP_AFTER)
        .with_override(*override(_LOWER, bound))
        .with_override(*override(_UPPER, bound | {"custom.fillBelowTo": _LOWER, "custom.fillOpacity": 15}))
        .with_override(*override("objective", goal))
    )


def bars(title: str, description: str, label: str, query: str) -> timeseries.Panel:
    """Stacked bars of counts, with one colour for each value of `label`."""
    panel = (
        lines(title, description, "short", {f"{{{{{label}}}}}": query})
        .draw_style(common.GraphDrawStyle.BARS)
        .bar_alignment(common.BarAlignment.BEFORE)
        .stacking(build.StackingConfig().mode(common.StackingMode.NORMAL).group("A"))
        .show_points(common.VisibilityMode.NEVER)
        .fill_opacity(80)
        .line_width(0)
        .max_data_points(STEPS)
        .decimals(0)
        .min(0)
        .axis_soft_max(4)
    )
    for kind, colour in _KIND_COLOURS.items() if label == "kind" else ():
        panel.with_override(*override(kind, {"color": _fixed(colour).build()}))
    return panel


def timeline(title: str, description: str, query: str, texts: ValueTexts) -> statetimeline.Panel:
    return (
        statetimeline.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(24)
        .height(4)
        .no_value(NO_DATA)
        .color_scheme(_fixed(PLAIN))
        .mappings(mappings(texts))
        .merge_values(True)
        .span_nulls(False)
        .fill_opacity(70)
        .legend(_legend().show_legend(False))
        .with_target(target(0, query).range().legend_format(title))
    )
