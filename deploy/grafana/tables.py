"""Tables: an instant query for each column, merged on the labels that name a row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from string import ascii_uppercase as REF_IDS
from typing import TypeVar

from grafana_foundation_sdk.builders import table as build
from grafana_foundation_sdk.builders.common import TableSortByFieldState
from grafana_foundation_sdk.builders.dashboard import DashboardLink
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from .overrides import clear_for, keep_only_for, set_for
from .styles import NO_DATA, SOURCE, Words, by_thresholds, mappings, target, thresholds

_CODES_PER_COLUMN = 10
_T = TypeVar("_T")


@dataclass(frozen=True)
class Column:
    title: str
    query: str
    """Where it gives several series for a row, the largest shows."""
    unit: str | None = None
    """A table can have one unit. Name any other in the title."""
    label: str | None = None
    """Shown in place of the value."""
    words: Words | None = None
    trouble: str | None = None
    """The colour of values from 1 up."""
    optional: bool = False
    """Having no value is normal here, so the cell stays blank and does not read "no data"."""
    decimals: int | None = None
    """A table can have one such number."""


def table(
    title: str,
    description: str,
    keys: Mapping[str, str],
    columns: Sequence[Column],
    *,
    sort: Sequence[str],
    descending: bool = True,
    link: str | None = None,
    all_clear: str | None = None,
) -> build.Panel:
    """`keys` are the labels that name a row, with their headings. `link` is where those cells lead.

    A table that lists only trouble says `all_clear` when it is empty, and all its columns are optional.
    """
    columns = [_with_own_codes(column, number) for number, column in enumerate(columns)]
    panel = (
        build.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .span(24)
        .height(8)
        .no_value(f"{NO_DATA}: {all_clear}" if all_clear else NO_DATA)
        .thresholds(thresholds())
        .color_scheme(by_thresholds())
        .min_width(90)
        .with_override(*clear_for(keys.values(), "custom.minWidth"))
        .show_header(True)
        .sort_by([TableSortByFieldState().display_name(each).desc(descending) for each in sort])
    )
    if blank := [column.title for column in columns if column.optional or all_clear]:
        panel.with_override(*clear_for(blank, "noValue"))
    if link:
        panel.data_links([DashboardLink("Open the service page").url(link)])
        panel.with_override(*keep_only_for(keys.values(), "links"))
    _add_queries(panel, keys, columns)
    _format_numbers(panel, columns)
    _add_words_and_colours(panel, columns)
    return panel


def _with_own_codes(column: Column, number: int) -> Column:
    """A table has one list of words, so a number must not stand for one thing here and another there."""
    if column.label or not column.words:
        return column
    offset = _CODES_PER_COLUMN * number
    words = {str(offset + int(code)): word for code, word in column.words.items()}
    return replace(column, query=f"{offset} + ({column.query})", words=words)


def _add_queries(panel: build.Panel, keys: Mapping[str, str], columns: Sequence[Column]) -> None:
    headings, hidden = dict(keys), ["Time"]
    for number, column in enumerate(columns):
        labels = ", ".join([*keys, column.label] if column.label else keys)
        query = f"max by ({labels}) ({column.query})"
        panel.with_target(target(number, query).instant().format(PromQueryFormat.TABLE))
        value = f"Value #{REF_IDS[number]}"
        headings[column.label or value] = column.title
        hidden += [value] if column.label else []
    order = {
        "excludeByName": dict.fromkeys(hidden, True),
        "indexByName": {name: index for index, name in enumerate(headings)},
        "renameByName": headings,
    }
    panel.transformations(
        [DataTransformerConfig("merge", options={}), DataTransformerConfig("organize", options=order)]
    )


def _format_numbers(panel: build.Panel, columns: Sequence[Column]) -> None:
    if units := {column.title: column.unit for column in columns if column.unit}:
        panel.unit(_the_one(units)).with_override(*keep_only_for(units, "unit"))
    if decimals := {column.title: column.decimals for column in columns if column.decimals is not None}:
        panel.decimals(_the_one(decimals)).with_override(*keep_only_for(decimals, "decimals"))


def _the_one(by_column: Mapping[str, _T]) -> _T:
    value, *others = set(by_column.values())
    if others:
        raise ValueError(
            f"these columns of one table must agree, or name their unit in the title: {by_column}"
        )
    return value


def _add_words_and_colours(panel: build.Panel, columns: Sequence[Column]) -> None:
    if worded := {column.title: column.words for column in columns if column.words}:
        panel.mappings(mappings({value: word for words in worded.values() for value, word in words.items()}))
        panel.with_override(*keep_only_for(worded, "mappings"))
    if coloured := [column.title for column in columns if column.words or column.trouble]:
        panel.with_override(*set_for(coloured, {"custom.cellOptions": {"type": "color-text"}}))
    for column in columns:
        if column.trouble:
            scale = thresholds((1, column.trouble)).build()
            panel.with_override(*set_for([column.title], {"thresholds": scale}))
