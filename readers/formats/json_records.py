"""Parses JSON and JSON Lines: a list of numbers, dates or records, alone or inside an object."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import replace
from typing import TypeAlias

from ..errors import FileError, listed, quoted, too_large, too_many, which_sheet
from ..names import is_known, unit_named, words
from ..options import MAX_CELLS, MAX_FAILURES, MAX_JSON_BYTES, ReadOptions
from ..table import NativeNumber, Row, Table
from .header import find_table
from .text import UNDECODED

_Json: TypeAlias = "dict[str, _Json] | list[_Json] | str | bool | None"  # numbers arrive as NativeNumber

_SPACE = re.compile(r"\s*(?:(?://|#).*\s*)*")  # people head hand-written files with comments
_COMMA = re.compile(r"\s*,\s*")


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*((//|#).*\n\s*)*(\{|\[\s*([\[{"\]]|-?[\d.eE+-]+\s*[,\]]))', text))


def read_json(text: str, options: ReadOptions, notes: list[str], max_rows: int | None) -> tuple[Table, str]:
    """Return the table and the name of the format. A list of records is cut short after `max_rows` rows."""
    if len(text) > MAX_JSON_BYTES:
        raise too_large(len(text), MAX_JSON_BYTES, "JSON")
    try:
        lines, documents = _documents(text, max_rows)
        if len(documents) > 1:
            return _tabulate(documents, lines, "line", options, notes), "JSON Lines"
        [document] = documents
        if isinstance(document, dict):
            return _from_object(document, options, notes), "JSON"
        return _from_list(document if isinstance(document, list) else [document], options, notes), "JSON"
    except json.JSONDecodeError as error:
        undecoded = UNDECODED in text[max(0, error.pos - 2) : error.pos + 2]
        remedy = "It is not UTF-8; name its encoding with --encoding." if undecoded else "Correct it."
        raise FileError(
            f"line {error.lineno}, character {error.colno} is not valid JSON ({error.msg}). {remedy}"
        ) from None
    except RecursionError:
        raise FileError("its JSON is nested too deeply. Give a flat list of records.") from None


def _documents(text: str, max_rows: int | None) -> tuple[list[int], list[_Json]]:
    decoder = json.JSONDecoder(
        parse_float=NativeNumber,
        parse_int=NativeNumber,
        parse_constant=str,
        object_pairs_hook=_without_repeated_keys,
    )
    lines: list[int] = []
    documents: list[_Json] = []
    if max_rows and (records := _first_records(text, decoder, max_rows)):
        return [1], [records]
    line, counted_to, position = 1, 0, 0
    while (space := _SPACE.match(text, position)) and (position := space.end()) < len(text):
        line += text.count("\n", counted_to, position)
        counted_to = position
        document, position = decoder.raw_decode(text, position)
        lines.append(line)
        documents.append(document)
        if len(documents) == max_rows:
            break
        if len(documents) > MAX_FAILURES:
            raise too_many("records")
    return lines, documents


def _first_records(text: str, decoder: json.JSONDecoder, count: int) -> list[_Json] | None:
    """The first `count` records, if the text is an array with at least that many."""
    mark = re.match(r"\s*\[\s*(?=\{)", text) if text.count("{") >= count else None
    records: list[_Json] = []
    while mark and len(records) < count:
        record, position = decoder.raw_decode(text, mark.end())
        records.append(record)
        mark = _COMMA.match(text, position)
    return records if len(records) == count else None


def _without_repeated_keys(pairs: list[tuple[str, _Json]]) -> dict[str, _Json]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise FileError(f"an object has the key {quoted(key)} twice. Remove one.")
    return record


def _from_object(document: dict[str, _Json], options: ReadOptions, notes: list[str]) -> Table:
    fields = _flatten(document)
    lists = {key: value for key, value in fields.items() if isinstance(value, list)}
    if options.sheet is not None:
        if options.sheet not in lists:
            raise FileError(f"there is no list {quoted(options.sheet)}. --sheet takes {listed(list(lists))}.")
        lists = {options.sheet: lists[options.sheet]}
    nested = {key: items for key, items in lists.items() if items and isinstance(items[0], dict | list)}
    columns = {key: items for key, items in lists.items() if key not in nested}
    known = {key: items for key, items in columns.items() if is_known(key.rpartition(".")[2])}
    if len(nested) > 1 or (nested and any(known.values())):
        raise which_sheet("it holds several lists", [*nested, *known])
    if nested:
        [(key, items)] = nested.items()
        notes.append(f"The records are those under {quoted(key)}.")
        table = _from_list(items, options, notes)
    elif known or (columns and not any(is_known(key) for key in fields)):
        table = _from_columns(columns if options.column else known or columns)
    else:
        return _from_list([document], options, notes)
    scalars = {words(key): value for key, value in fields.items() if isinstance(value, str)}
    unit = scalars.get("unit")
    return replace(
        table, quiet=scalars.get("quiet"), end=scalars.get("end"), unit=unit and (unit_named(unit) or unit)
    )


def _from_columns(columns: dict[str, list[_Json]]) -> Table:
    if len({len(items) for items in columns.values()}) > 1:
        raise which_sheet("its lists differ in length", list(columns))
    if any(len(items) > MAX_FAILURES + 1 for items in columns.values()):
        raise too_many("records")
    records = zip(*columns.values(), strict=True)
    rows = [Row(number, [_text(value) for value in values]) for number, values in enumerate(records, 1)]
    return Table([key.rpartition(".")[2] for key in columns], rows, "record")


def _from_list(items: list[_Json], options: ReadOptions, notes: list[str]) -> Table:
    if len(items) > MAX_FAILURES + 1:
        raise too_many("records")
    return _tabulate(items, list(range(1, len(items) + 1)), "record", options, notes)


def _tabulate(
    items: list[_Json], numbers: list[int], row_word: str, options: ReadOptions, notes: list[str]
) -> Table:
    for number, item in zip(numbers, items, strict=True):
        if _shape(item) != _shape(items[0]):
            raise FileError(
                f"{row_word} {number} is {_shape(item)}, but the first is {_shape(items[0])}. "
                "Make them alike."
            )
    if items and isinstance(items[0], list):
        grid = [[_text(value) for value in item] for item in items if isinstance(item, list)]
        rows = [Row(number, cells) for number, cells in zip(numbers, grid, strict=True) if any(cells)]
        return find_table(rows, row_word, options.column, notes)
    records = [_flatten(item) if isinstance(item, dict) else {"": item} for item in items]
    names = list(dict.fromkeys(key for record in records for key in record)) or [""]
    if len(names) * len(records) > MAX_CELLS:
        raise FileError(f"it has more than {MAX_CELLS:,} cells, which is the limit. Export fewer fields.")
    rows = [
        Row(number, [_text(record.get(name)) for name in names])
        for number, record in zip(numbers, records, strict=True)
    ]
    return Table(names, rows, row_word)


def _shape(item: _Json) -> str:
    return "an object" if isinstance(item, dict) else "a list" if isinstance(item, list) else "a single value"


def _flatten(record: dict[str, _Json], prefix: str = "") -> dict[str, _Json]:
    flat: dict[str, _Json] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _text(value: _Json) -> str:
    if isinstance(value, NativeNumber):
        return value
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else json.dumps(value)
