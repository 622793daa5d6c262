"""Stat panels: a word or a few figures. They use instant queries, so that no old value stays on show."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.builders.common import ReduceDataOptions
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from .queries import STEPS
from .styles import GOOD, NO_DATA, SOURCE, ValueTexts, by_thresholds, mappings, override, target, thresholds


def _stat(title: str, description: str, fields: str = "") -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(4)
        .height(3)
        .max_data_points(STEPS)
        .no_value(NO_DATA)
        .thresholds(thresholds())
        .color_scheme(by_thresholds())
        .color_mode(common.BigValueColorMode.VALUE)
        .graph_mode(common.BigValueGraphMode.NONE)
        .text_mode(common.BigValueTextMode.VALUE)
        .reduce_options(ReduceDataOptions().calcs(["lastNotNull"]).fields(fields).values(False))
    )


def figure(title: str, description: str, query: str) -> stat.Panel:
    return _stat(title, description).with_target(target(0, query).instant().legend_format(title))


def problem_count(title: str, description: str, query: str, colour: str) -> stat.Panel:
    """A count that is green at 0. `query` must give no data, rather than 0, where nothing is known."""
    return figure(title, description, query).decimals(0).thresholds(thresholds((0, GOOD), (1, colour)))


def word(title: str, description: str, query: str, label: str, texts: ValueTexts) -> stat.Panel:
    """Show the value of a label."""
    labelled = target(0, f"group by ({label}) ({query})").instant().format(PromQueryFormat.TABLE)
    # Without a unit, Grafana would show release 1.10 as the number 1.1.
    return (
        _stat(title, description, f"/^{label}$/")
        .with_target(labelled)
        .mappings(mappings(texts))
        .unit("string")
    )


def figures(
    title: str, description: str, unit: str, named: Mapping[str, str], *, counts: Sequence[str] = ()
) -> stat.Panel:
    """Show one figure for each named query. All have `unit`, except those named in `counts`."""
    panel = _stat(title, description).text_mode(common.BigValueTextMode.VALUE_AND_NAME).span(12).height(4)
    for number, (name, query) in enumerate(named.items()):
        panel.with_target(target(number, query).instant().legend_format(name))
    for name in counts:
        panel.with_override(*override(name, {"unit": "short"}))
    return panel.unit(unit)
