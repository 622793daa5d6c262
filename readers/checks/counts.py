"""Checks for rows that stand for a number of failures, or for a period."""

from __future__ import annotations

import shlex

import numpy as np

from ..date_columns import period_lengths
from ..dates import DAY
from ..errors import EVERY_ROW, Answer, Question, quoted
from ..names import Role, role_of, words
from ..numbers import counts_up, holds_counts, holds_numbers
from ..options import Condition, ReadOptions
from ..selection import comparable, distinct
from ..table import Table
from ..unit_columns import repeated_unit_column
from ..vocabulary import is_count_name, is_incident_id_name, is_rank_name, means_failure
from .rows import CheckedRows

# Evenly spaced dates show periods: a few among numbers alone, but more where rows also have text.
_MIN_PERIODS, _MIN_PERIODS_WITH_TEXT = 4, 10
# A poll is late by a little and is sometimes missed. Twenty random failures are never this regular.
_MIN_POLLS, _POLL_JITTER, _MIN_SHARE_ON_TIME = 20, 0.1, 0.8


def count_column(rows: CheckedRows) -> Question | None:
    table, options = rows.table, rows.options
    columns = [column for column in rows.columns if _seems_a_count(table, column)]
    if options.count_column or not columns or columns == [_repeats_column(table)]:
        return None
    if not rows.dated and role_of(table.names[rows.choice.column]) in (Role.GAP, Role.TIME):
        columns = [column for column in columns if _has_zero(table, column)]
    timestamps = rows.timestamps if columns else None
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


def _repeats_column(table: Table) -> int | None:
    """Find the "Count" of a ticket export, which says how often an alert fired while its ticket was open."""
    column = table.named("count")
    if column is None or table.named("priority") is None or not _seems_a_count(table, column):
        return None
    # With a time of last occurrence, a row is a group of separate failures.
    grouped = any(words(name).startswith("last ") for name in table.names)
    return column if _has_ids(table) and not (grouped or _has_zero(table, column)) else None


def note_repeats(table: Table, options: ReadOptions, notes: list[str]) -> None:
    if not (options.count_column or options.every_row) and (column := _repeats_column(table)) is not None:
        flag = f"--count-column {shlex.quote(table.name(column))}"
        notes.append(f"Each ticket counts once; {flag} counts its repeats too.")


def _has_ids(table: Table) -> bool:
    return any(
        len(set(table.cells(column))) == len(table.rows)
        for column, name in enumerate(table.names)
        if is_incident_id_name(name) or words(name).endswith(" id")
    )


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
    if not measured or (timestamps := rows.timestamps) is None:
        return None
    starts, repeats = np.unique(timestamps, return_counts=True)
    only_numbers = numeric == varying and repeats.max() == 1
    enough = len(starts) >= (_MIN_PERIODS if only_numbers else _MIN_PERIODS_WITH_TEXT)
    if not enough or (_has_ids(table) and not only_numbers) or repeats.min() != repeats.max():
        return None
    if period_lengths(starts, options) is None:
        return None
    states = _rare_states(rows) if len(starts) >= _MIN_POLLS and starts[1] - starts[0] < DAY else []
    counts = [column for column in measured if holds_counts(table, column)]
    return Question(
        "the dates are evenly spaced, so each row seems to describe a period and not a failure",
        *states,
        *(_as_counts(table, column) for column in counts[:3]),
        EVERY_ROW,
    )


def polled_rows(rows: CheckedRows) -> Question | None:
    """Recognise checks or measurements that were made on a timer, whatever their columns are called."""
    if rows.options.layout or rows.options.count_column or rows.options.where or _has_ids(rows.table):
        return None
    if rows.dated_sample is None:
        return None
    table, timestamps = rows.dated_sample
    if len(steps := np.diff(np.unique(timestamps))) < _MIN_POLLS:
        return None
    usual = float(np.median(steps))
    if np.mean(np.abs(steps - usual) <= _POLL_JITTER * usual) < _MIN_SHARE_ON_TIME:
        return None
    states = _rare_states(rows)
    measured = any(
        holds_numbers(table, at) and len(distinct(table, at)) > 1 and not counts_up(table, at)
        for at in rows.columns
    )
    # Where dates are rounded to the day or the second, frequent failures also come one step apart.
    if not (states or measured) or (usual in (1, DAY) and len(steps) + 1 < len(timestamps)):
        return None
    return Question(
        "the rows come at regular intervals, so they seem to be checks or measurements and not failures. "
        "--where COLUMN=VALUE keeps those that failed",
        *states,
        EVERY_ROW,
    )


def _rare_states(rows: CheckedRows) -> list[Answer]:
    """For each column of two states, the answer that the rarer one is a failed check."""
    table = rows.table
    return [
        Answer(
            f"only rows with {quoted(values[1])} in {table.label(column)} are failures",
            {"where": (Condition(table.name(column), values[1]),)},
        )
        for column in rows.columns
        if not is_rank_name(table.names[column])
        and len(values := distinct(table, column)) == 2
        and 4 * table.cells(column).count(values[1]) <= len(table.rows)
    ]


def as_unit_periods(rows: CheckedRows, flag: int) -> list[Answer]:
    """If each row is one period of one unit, the answer that adds up those periods as the exposure."""
    table, unit = rows.table, repeated_unit_column(rows.table, rows.columns)
    if unit is None or set(table.cells(flag)) != {"0", "1"} or not means_failure(table.names[flag]):
        return []
    if (timestamps := rows.timestamps) is None or period_lengths(np.unique(timestamps), rows.options) is None:
        return []
    condition = f"each row is one period in service of a unit in {table.label(unit)}"
    return [Answer(condition, _as_counts(table, flag).options | {"unit_column": table.name(unit)})]
