"""Panels that show the present in a word or a few figures. Instant queries let no old value linger."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.builders.common import ReduceDataOptions
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from .overrides import clear_for
from .styles import GOOD, NO_DATA, SOURCE, Words, by_thresholds, mappings, target, thresholds


def _stat(title: str, description: str, fields: str = "") -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(4)
        .height(3)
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


def trouble_count(title: str, description: str, query: str, colour: str) -> stat.Panel:
    """`query` must give 0 only where it has looked and found none."""
    return figure(title, description, query).decimals(0).thresholds(thresholds((0, GOOD), (1, colour)))


def word(title: str, description: str, query: str, label: str, words: Words) -> stat.Panel:
    labelled = target(0, f"group by ({label}) ({query})").instant().format(PromQueryFormat.TABLE)
    # Without the unit, release 1.10 would read 1.1.
    return (
        _stat(title, description, f"/^{label}$/")
        .with_target(labelled)
        .mappings(mappings(words))
        .unit("string")
    )


def figures(
    title: str, description: str, unit: str, named: Mapping[str, str], *, counts: Sequence[str] = ()
) -> stat.Panel:
    """A query for each name. Those named in `counts` have no unit."""
    panel = _stat(title, description).text_mode(common.BigValueTextMode.VALUE_AND_NAME).span(12).height(4)
    for number, (name, query) in enumerate(named.items()):
        panel.with_target(target(number, query).instant().legend_format(name))
    if counts:
        panel.with_override(*clear_for(counts, "unit"))
    return panel.unit(unit)
