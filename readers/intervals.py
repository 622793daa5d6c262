"""Recognises rows that give a period of time by its start and its end."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..tracker.history import Floats
from .dates import holds_dates
from .errors import FileError, Unsupported
from .names import in_english
from .numbers import holds_numbers, read_numbers
from .options import ReadOptions
from .table import Table

_START_NAME = re.compile(r"\b(t?start|entry|enter|begin|truncat\w+|t0)\b")
_BOUNDS = (("left", "right"), ("lower", "upper"), ("lower bound", "upper bound"), ("l", "r"))


def is_start_name(name: str) -> bool:
    return bool(_START_NAME.search(in_english(name)))


def numeric_columns(
    table: Table, columns: Iterable[int], options: ReadOptions
) -> Iterator[tuple[int, Floats]]:
    """Yield the columns that have a number on every row, with their values."""
    for column in columns:
        if holds_numbers(table, column):
            try:
                yield column, read_numbers(table, [column], options.decimal, [])[0]
            except FileError:
                continue


def follow_on(starts: Floats, stops: Floats) -> bool:
    """Whether each period starts where the one before it stopped."""
    order = np.lexsort((starts, stops))
    return bool(np.all(starts[order][1:] == stops[order][:-1]))


def period_bounds(table: Table, counts: int, options: ReadOptions) -> tuple[int, Floats] | None:
    """Find periods that are given by their starts and ends. Returns the column of ends, and the lengths."""
    numeric = dict(numeric_columns(table, (at for at in table.columns if at != counts), options))
    for column, stops in numeric.items():
        starts = numeric.get(column - 1)
        if starts is not None and np.all(starts < stops) and np.array_equal(starts[1:], stops[:-1]):
            return column, stops - starts
    return None


def refuse_interval_censoring(table: Table) -> None:
    for names in _BOUNDS:
        bounds = [column for name in names if (column := table.named(name)) is not None]
        if len(bounds) == 2 and holds_numbers(table, bounds[0]) and not _has_dates(table):
            raise Unsupported(
                f"columns {table.choices(bounds)} seem to give only a range for each failure's time "
                "(interval censoring), which is not supported. If all units share the ranges, give the "
                "failures and the total running time in each, as columns 'failures' and 'exposure'."
            )


def _has_dates(table: Table) -> bool:
    return any(holds_dates(table, column) for column in table.columns)
