"""Checks for censored rows, and for rows that belong to several units."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...tracker.history import Floats
from ..errors import EVERY_ROW, Answer, Question, quoted
from ..names import Role, role_of
from ..numbers import read_numbers
from ..options import Condition
from ..selection import comparable, distinct, group_rows
from ..series import on_one_clock
from ..table import Table
from ..unit_columns import repeated_unit_column, rises_within
from ..vocabulary import (
    is_censoring_name,
    is_count_name,
    is_outcome_name,
    is_unit_name,
    means_censored,
    means_failure,
    truth_of,
)
from .rows import MAX_CATEGORIES, CheckedRows

_MIN_UNITS = 3  # a pattern in fewer units may be chance


def censoring_flag(rows: CheckedRows) -> Question | None:
    if rows.dated or rows.options.censored:
        return None
    table = rows.table
    candidates = {column: values for column in rows.columns if (values := _censoring_values(rows, column))}
    if not candidates:
        return None

    def named_for_it(column: int) -> int:
        return 2 * is_censoring_name(table.names[column]) + is_outcome_name(table.names[column])

    column = max(candidates, key=named_for_it)
    values = candidates[column]
    columns = [column] if named_for_it(column) or len(values) == 1 else list(candidates)[:2]
    if recurrent := _recurrent_failures(rows, column, values):
        return recurrent
    answers = [
        _as_censored(table, each, value)
        for each in columns
        for value in sorted(candidates[each], key=lambda value: not _ends_the_test(rows, each, value))
    ]
    return Question(
        f"{table.label(column)} seems to tell failures from units that were still working (censored)",
        *answers,
        EVERY_ROW,
        plain=len(values) == 1 and len(distinct(table, column)) == 2,
    )


def _as_censored(table: Table, column: int, value: str) -> Answer:
    return Answer(
        f"{quoted(value)} in {table.label(column)} marks a unit that had not failed",
        {"censored": (Condition(table.name(column), value),)},
    )


def _recurrent_failures(rows: CheckedRows, column: int, values: list[str]) -> Question | None:
    """Recognise a flag that marks the end of each unit. The column of units may then have any name."""
    table, named_unit = rows.table, _unit_column(rows)
    for unit, value in product(rows.columns if named_unit is None else [named_unit], values):
        if unit == column or rows.options.layout == "gaps" or not _ends_each_unit(rows, unit, column, value):
            continue
        by_unit = Answer(
            f"{table.label(unit)} names units", {"layout": "times", "unit_column": table.name(unit)}
        )
        ordered = sorted(values, key=lambda each: each != value)
        return Question(
            f"the last row of each unit, and no other, has {quoted(value)} in {table.label(column)}",
            *(by_unit.followed_by(_as_censored(table, column, each)) for each in ordered),
            EVERY_ROW,
            # If the flag's name suggests the opposite, each unit may instead end in its only failure.
            plain=named_unit is not None and rows.choice.layout == "times" and value == values[0],
        )
    return None


def _ends_the_test(rows: CheckedRows, column: int, value: str) -> bool:
    """Whether several rows share the greatest age and all have `value`, as the survivors of a test do."""
    [ages] = read_numbers(rows.table, [rows.choice.column], rows.options.decimal, [])
    oldest = rows.table.take(np.flatnonzero(ages == ages.max()).tolist()).cells(column)
    return len(oldest) >= _MIN_UNITS and set(map(comparable, oldest)) == {comparable(value)}


def _censoring_values(rows: CheckedRows, column: int) -> list[str]:
    """The values of a column that could mark a censored row, the likeliest first."""
    name, values = rows.table.names[column], distinct(rows.table, column)
    by_key = {comparable(value): value for value in values}
    if len(values) == 1 and "" in rows.table.cells(column):  # a mark on some rows, and nothing on the rest
        if is_censoring_name(name) or means_censored(values[0]):
            return [values[0], ""]
        if is_outcome_name(name) and (truth_of(values[0]) or means_failure(values[0])):
            return ["", values[0]]
    if not 2 <= len(values) <= MAX_CATEGORIES:
        return []
    if spelled := [value for value in values if means_censored(value)]:
        return spelled[:1]
    if set(by_key) in ({"f", "s"}, {"f", "c"}):
        return [by_key.get("s") or by_key["c"]]
    named = is_censoring_name(name) or is_outcome_name(name)
    if len(values) == 2 and {truth_of(value) for value in values} == {True, False}:
        # Beside a column that is named as gaps or failure times, other flags describe the failures.
        if named or role_of(rows.table.names[rows.choice.column]) not in (Role.GAP, Role.TIME):
            return sorted(values, key=lambda value: truth_of(value) != is_censoring_name(name))
    elif named and set(by_key) in ({"1", "2"}, {"-1", "1"}):
        return sorted(values)
    elif named and "0" in by_key and set(by_key) <= set("0123") and not is_count_name(name):
        return [by_key["0"]]  # the other codes are failure modes
    elif len(values) == 2 and any(_ends_the_test(rows, column, value) for value in values):
        # In any language, a value that only the oldest units have marks the survivors.
        [ages] = read_numbers(rows.table, [rows.choice.column], rows.options.decimal, [])
        if len(set(rows.table.take(np.flatnonzero(ages < ages.max()).tolist()).cells(column))) == 1:
            return values
    return []


def _ends_each_unit(rows: CheckedRows, unit: int, column: int, value: str) -> bool:
    """Whether each unit has `value` exactly once, at its greatest age."""
    groups = group_rows(rows.table, unit)
    if len(groups) < _MIN_UNITS or len(distinct(rows.table, column)) != 2:
        return False
    marked = np.array([comparable(cell) == comparable(value) for cell in rows.table.cells(column)])
    [ages] = read_numbers(rows.table, [rows.choice.column], rows.options.decimal, [])
    return all(ages[group][marked[group]].tolist() == [ages[group].max()] for group in groups)


def several_units(rows: CheckedRows) -> Question | None:
    table, options = rows.table, rows.options
    if rows.dated or options.unit_column:
        return None
    is_gaps = rows.choice.layout == "gaps"
    [values] = read_numbers(table, [rows.choice.column], options.decimal, [])
    in_order = bool(np.all(np.diff(values) >= 0) or np.all(np.diff(values) <= 0))
    column = _unit_column(rows)
    if column is None:
        return _one_row_each(rows) or (None if is_gaps or in_order else _restarting_clock(rows, values))
    groups = group_rows(table, column)
    in_blocks = all(group[-1] - group[0] + 1 == len(group) for group in groups)
    if not options.censored and (
        (is_gaps and (not in_blocks or on_one_clock(table))) or (in_order and not is_gaps)
    ):
        return None  # one log of failures, with a column that says where each happened
    observation = f"{table.label(column)} names {len(groups):,} units"
    shared = [] if options.censored else [Answer("all rows are on one shared clock", EVERY_ROW.options)]
    plain = bool(options.censored) or (in_blocks and (is_gaps or rises_within(values, groups)))
    return Question(observation, as_units(table, column), *shared, plain=plain)


def _restarting_clock(rows: CheckedRows, times: Floats) -> Question | None:
    """Recognise a column of units under any name, by times that start again for each of its values."""
    for column in [] if rows.options.censored else rows.columns:
        if rises_within(times, group_rows(rows.table, column)):
            return Question(
                f"the times start again for each value of {rows.table.label(column)}",
                as_units(rows.table, column),
                Answer("all rows are on one shared clock", EVERY_ROW.options),
            )
    return None


def _one_row_each(rows: CheckedRows) -> Question | None:
    """Recognise life data without survivors, whose rows are in no order of time."""
    table = rows.table
    if rows.options.censored or role_of(table.names[rows.choice.column]) in (Role.GAP, Role.TIME):
        return None
    for column in rows.columns:
        if (
            is_unit_name(table.names[column])
            and len(distinct(table, column)) == len(table.rows) >= _MIN_UNITS
        ):
            return Question(
                f"each row has its own unit in {table.label(column)}",
                Answer(
                    f"{rows.label} is the age at which each unit failed", {"unit_column": table.name(column)}
                ),
                Answer("all rows are on one shared clock", EVERY_ROW.options),
                plain=rows.choice.layout == "gaps",
            )
    return None


def _unit_column(rows: CheckedRows) -> int | None:
    given = rows.options.unit_column
    return rows.table.find(given) if given else repeated_unit_column(rows.table, rows.columns)


def as_units(table: Table, column: int) -> Answer:
    return Answer(
        f"{table.label(column)} names units, each with its own time", {"unit_column": table.name(column)}
    )
