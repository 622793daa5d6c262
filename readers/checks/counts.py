"""Checks for rows that stand for a number of failures, or for a period."""

from __future__ import annotations

import numpy as np

from ...tracker.history import Floats
from ..date_columns import dated_rows, holds_years, period_lengths
from ..errors import EVERY_ROW, Answer, Question
from ..names import Role, role_of, words
from ..numbers import counts_up, holds_counts, holds_numbers
from ..selection import comparable
from ..table import Table
from ..vocabulary import is_count_name, is_incident_id_name, means_failure
from .rows import CheckedRows

# Evenly spaced dates show periods: a few among numbers alone, but more where rows also have text.
_MIN_PERIODS, _MIN_PERIODS_WITH_TEXT = 4, 10


def count_column(rows: CheckedRows) -> Question | None:
    table, options = rows.table, rows.options
    columns = [column for column in rows.columns if _seems_a_count(table, column)]
    if options.count_column or not columns:
        return None
    if not rows.dated and role_of(table.names[rows.choice.column]) in (Role.GAP, Role.TIME):
        columns = [column for column in columns if _has_zero(table, column)]
    timestamps = _timestamps(rows) if columns else None
    periodic = timestamps is not None and period_lengths(np.unique(timestamps), options) is not None
    answers = [
        _as_counts(table, column)
        if periodic
        else Answer(
            f"{table.label(column)} says how many each row stands for", {"count_column": table.name(column)}
        )
        for column in columns
    ]
    if not answers:
        return None
    one_row_each = timestamps is not None and len(np.unique(timestamps)) == len(timestamps) >= _MIN_PERIODS
    return Question(
        f"{table.label(columns[0])} seems to be a count",
        *answers,
        EVERY_ROW,
        plain=periodic and one_row_each and len(columns) == 1 and _has_zero(table, columns[0])
        and means_failure(table.names[columns[0]]) and not (options.column or options.layout),
    )  # fmt: skip


def _seems_a_count(table: Table, column: int) -> bool:
    """Judged loosely, so that one damaged cell does not hide a column of counts."""
    name = table.names[column]
    if not (is_count_name(name) or words(name) in ("fail", "failed")) or not holds_numbers(table, column):
        return False
    values = {comparable(cell) for cell in set(table.cells(column))}
    if not is_count_name(name) and (len(values) <= 2 or "" in values):
        return False  # a flag
    return values != {"1"} and not counts_up(table, column)


def _has_zero(table: Table, column: int) -> bool:
    return "0" in map(comparable, set(table.cells(column)))


def _as_counts(table: Table, column: int) -> Answer:
    condition = f"{table.label(column)} counts the failures of each period"
    return Answer(condition, {"column": table.name(column), "layout": "counts"})


def regular_dates(rows: CheckedRows) -> Question | None:
    """Failures do not follow the calendar, so evenly spaced rows are periods or measurements."""
    table, options = rows.table, rows.options
    if not rows.dated or options.layout or options.count_column or options.where:
        return None
    varying = [column for column in rows.columns if len(set(table.cells(column))) > 1]
    numeric = [column for column in varying if holds_numbers(table, column)]
    measured = [column for column in numeric if not counts_up(table, column)]
    if not measured or (timestamps := _timestamps(rows)) is None:
        return None
    starts, repeats = np.unique(timestamps, return_counts=True)
    only_numbers = numeric == varying and repeats.max() == 1
    has_ids = any(is_incident_id_name(table.names[column]) or words(table.names[column]).endswith(" id")
                  for column in varying if len(set(table.cells(column))) == len(table.rows))  # fmt: skip
    enough = len(starts) >= (_MIN_PERIODS if only_numbers else _MIN_PERIODS_WITH_TEXT)
    if not enough or (has_ids and not only_numbers) or repeats.min() != repeats.max():
        return None
    if period_lengths(starts, options) is None:
        return None
    counts = [column for column in measured if holds_counts(table, column)]
    return Question(
        "the dates are evenly spaced, so each row seems to describe a period and not a failure",
        *(_as_counts(table, column) for column in counts[:3]),
        EVERY_ROW,
    )


def _timestamps(rows: CheckedRows) -> Floats | None:
    if not rows.dated or holds_years(rows.table, rows.choice.column):
        return None
    return dated_rows(rows.table, rows.choice.column, rows.options, [])[1]
