"""Table panels. Each column is an instant query, and the results are merged on the labels that name a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase as REF_IDS

from grafana_foundation_sdk.builders import table as build
from grafana_foundation_sdk.builders.common import TableSortByFieldState
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from .queries import STEPS
from .styles import NO_DATA, SOURCE, ValueTexts, by_thresholds, mappings, override, target, thresholds

# Pixels. Figures are narrow, so that many columns fit; names keep Grafana's default.
_FIGURE_WIDTH, _NAME_WIDTH = 90, 150


@dataclass(frozen=True)
class Column:
    title: str
    query: str
    """If it gives several series for one row, the largest value is shown."""
    unit: str | None = None
    """One of Grafana's units, such as "s" or "percentunit"."""
    label: str | None = None
    """A label to show in place of the value."""
    texts: ValueTexts | None = None
    warning_colour: str | None = None
    """The colour of values from 1 up."""
    optional: bool = False
    """Having no value is normal here, so the cell is blank and does not read "no data"."""
    decimals: int | None = None


def table(
    title: str,
    description: str,
    keys: Mapping[str, str],
    columns: Sequence[Column],
    *,
    sort: Sequence[str],
    descending: bool = True,
    link: str | None = None,
    empty_text: str | None = None,
) -> build.Panel:
    """Build a table. `keys` maps the labels that name a row to their headings; those cells lead to `link`.

    A table that lists only problems shows `empty_text` when it has no rows, and all its columns are optional.
    """
    panel = (
        build.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(24)
        .height(8)
        .max_data_points(STEPS)
        .no_value(f"{NO_DATA}: {empty_text}" if empty_text else NO_DATA)
        .thresholds(thresholds())
        .color_scheme(by_thresholds())
        .min_width(_FIGURE_WIDTH)
        .show_header(True)
        .sort_by([TableSortByFieldState().display_name(each).desc(descending) for each in sort])
    )
    links = [{"title": "Open the service page", "url": link}] if link else None
    for heading in keys.values():
        panel.with_override(*override(heading, {"custom.minWidth": _NAME_WIDTH, "links": links}))
    for column in columns:
        settings = _column_settings(column, optional=column.optional or bool(empty_text))
        if any(value is not None for value in settings.values()):
            panel.with_override(*override(column.title, settings))
    _add_queries(panel, keys, columns)
    return panel


def _column_settings(column: Column, *, optional: bool) -> dict[str, object]:
    colour = column.warning_colour
    return {
        # Without a unit, Grafana would show release 1.10 as the number 1.1.
        "unit": "string" if column.label else column.unit,
        "decimals": column.decimals,
        "noValue": " " if optional else None,
        "mappings": mappings(column.texts) if column.texts else None,
        "thresholds": thresholds((1, colour)).build() if colour else None,
        "custom.cellOptions": {"type": "color-text"} if column.texts or colour else None,
    }


def _add_queries(panel: build.Panel, keys: Mapping[str, str], columns: Sequence[Column]) -> None:
    headings, hidden = dict(keys), ["Time"]
    for number, column in enumerate(columns):
        labels = ", ".join([*keys, column.label] if column.label else keys)
        query = f"max by ({labels}) ({column.query})"
        panel.with_target(target(number, query).instant().format(PromQueryFormat.TABLE))
        value = f"Value #{REF_IDS[number]}"
        headings[column.label or value] = column.title
        hidden += [value] if column.label else []
    layout = {
        "excludeByName": dict.fromkeys(hidden, True),
        "indexByName": {name: index for index, name in enumerate(headings)},
        "renameByName": headings,
    }
    panel.transformations(
        [DataTransformerConfig("merge", options={}), DataTransformerConfig("organize", options=layout)]
    )
