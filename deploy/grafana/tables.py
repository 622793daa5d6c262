"""Tables: an instant query for each column, merged on the labels that name a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from string import ascii_uppercase as REF_IDS

from grafana_foundation_sdk.builders import table as build
from grafana_foundation_sdk.builders.common import TableSortByFieldState
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from .looks import NO_DATA, SOURCE, Words, by_thresholds, mappings, properties, target, thresholds


@dataclass(frozen=True)
class Column:
    title: str
    query: str
    """Where it gives several series for a row, the largest shows."""
    unit: str = "short"
    label: str | None = None
    """Shown in place of the value."""
    words: Words | None = None
    trouble: str | None = None
    """The colour of values from 1 up."""
    missing: str = "-"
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
) -> build.Panel:
    """`keys` are the labels that name a row, with their headings. `link` is where those cells lead."""
    panel = (
        build.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(24)
        .height(8)
        .no_value(NO_DATA)
        .thresholds(thresholds())
        .color_scheme(by_thresholds())
        .min_width(90)
        .show_header(True)
        .sort_by([TableSortByFieldState().display_name(each).desc(descending) for each in sort])
    )
    links = link and [{"title": "Open the service page", "url": link}]
    shown, hidden = list(keys), ["Time"]
    for label, heading in keys.items():
        named = {"displayName": heading, "unit": "string", "custom.minWidth": 170, "links": links}
        panel.override_by_name(label, properties(named))
    for number, column in enumerate(columns):
        labels = ", ".join([*keys, column.label] if column.label else keys)
        query = f"max by ({labels}) ({column.query})"
        panel.with_target(target(number, query).instant().format(PromQueryFormat.TABLE))
        value = f"Value #{REF_IDS[number]}"
        shown.append(column.label or value)
        hidden += [value] if column.label else []
        panel.override_by_name(shown[-1], properties(_look(column)))
    order = {
        "excludeByName": dict.fromkeys(hidden, True),
        "indexByName": {name: index for index, name in enumerate(shown)},
        "renameByName": {},
    }
    return panel.transformations(
        [DataTransformerConfig("merge", options={}), DataTransformerConfig("organize", options=order)]
    )


def _look(column: Column) -> dict[str, object]:
    return {
        "displayName": column.title,
        "unit": "string" if column.label else column.unit,
        "decimals": column.decimals,
        "noValue": column.missing,
        "mappings": column.words and mappings(column.words),
        "thresholds": column.trouble and thresholds((1, column.trouble)).build(),
        "custom.cellOptions": {"type": "color-text"} if column.words or column.trouble else None,
    }
