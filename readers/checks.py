"""Checks the assumption that each row is one failure of one system.

Each check looks for one kind of evidence against it. It returns a Question with the flags that settle the
matter, or None. `--every-row` skips all checks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .date_columns import dated_rows, holds_years, period_lengths
from .errors import EVERY_ROW, Answer, Question, listed, quoted
from .layout import Choice, column_with
from .names import Role, role_of, words
from .numbers import counts_up, holds_counts, holds_numbers, read_numbers
from .options import Condition, ReadOptions
from .selection import comparable, distinct, group_rows, selected_columns
from .series import on_one_clock
from .table import Table
from .unit_columns import repeated_unit_column, rises_within
from .vocabulary import (
    is_censoring_name,
    is_count_name,
    is_incident_id_name,
    is_log_name,
    is_outcome_name,
    is_unit_name,
    level_in,
    means_censored,
    means_failure,
    non_failures,
    truth_of,
)

_MAX_CATEGORIES = 40  # a column with more distinct values holds names or free text
_MAX_CONDITIONS = 8  # in one suggested command
_MIN_UNITS = 3  # a pattern in fewer units may be chance
# Evenly spaced dates show periods: a few among numbers alone, but more where rows also have text.
_MIN_PERIODS, _MIN_PERIODS_WITH_TEXT = 4, 10


@dataclass(frozen=True)
class _Rows:
    """The rows to check, and how they are about to be read."""

    table: Table
    choice: Choice
    options: ReadOptions
    columns: list[int]
    """The columns that the user has not explained with a flag."""

    @property
    def dated(self) -> bool:
        return self.choice.layout == "dates"

    @property
    def label(self) -> str:
        return self.table.label(self.choice.column)


_Check = Callable[[_Rows], Question | None]


def check_rows(table: Table, choice: Choice, options: ReadOptions) -> None:
    """Raise a Question if anything in the table speaks against counting its rows."""
    _run(_CHECKS, table, choice, options)


def check_censoring(table: Table, choice: Choice, options: ReadOptions) -> None:
    """Run only the check for a censoring flag, on a table without a column of units."""
    if repeated_unit_column(table, table.columns) is None:
        _run([_censoring_flag], table, choice, options)


def _run(checks: Sequence[_Check], table: Table, choice: Choice, options: ReadOptions) -> None:
    if options.every_row:
        return
    named = [
        options.id_column,
        options.count_column,
        options.unit_column,
        *(c.column for c in options.censored),
    ]
    explained = {
        choice.column,
        *selected_columns(table, options),
        *(table.find(name) for name in named if name),
    }
    rows = _Rows(table, choice, options, [column for column in table.columns if column not in explained])
    for check in checks:
        if question := check(rows):
            raise question


def _censoring_flag(rows: _Rows) -> Question | None:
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
    answers = [
        Answer(
            f"{quoted(value)} in {table.label(each)} marks a unit that had not failed",
            {"censored": (Condition(table.name(each), value),)},
        )
        for each in columns
        for value in candidates[each]
    ]
    # The column of units may have any name, if the flag marks the end of each.
    named_unit = _unit_column(rows)
    for unit in rows.columns if named_unit is None else [named_unit]:
        if (
            unit != column
            and rows.options.layout != "gaps"
            and _ends_each_unit(rows, unit, column, values[0])
        ):
            recurrent = Answer(
                f"{table.label(unit)} names units, and {quoted(values[0])} ends the observation of each",
                {"layout": "times", "unit_column": table.name(unit), **answers[0].options},
            )
            observation = (
                f"the last row of each unit, and no other, has {quoted(values[0])} in {table.label(column)}"
            )
            plain = named_unit is not None and rows.choice.layout == "times"
            return Question(observation, recurrent, *answers, EVERY_ROW, plain=plain)
    return Question(
        f"{table.label(column)} seems to tell failures from units that were still working (censored)",
        *answers,
        EVERY_ROW,
        plain=len(values) == 1 and len(distinct(table, column)) == 2,
    )


def _censoring_values(rows: _Rows, column: int) -> list[str]:
    """The values of a column that could mark a censored row, the likeliest first."""
    name, values = rows.table.names[column], distinct(rows.table, column)
    by_key = {comparable(value): value for value in values}
    if not 2 <= len(values) <= _MAX_CATEGORIES:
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
    return []


def _ends_each_unit(rows: _Rows, unit: int, column: int, value: str) -> bool:
    """Whether each unit has `value` exactly once, at its greatest age."""
    groups = group_rows(rows.table, unit)
    if len(groups) < _MIN_UNITS or len(distinct(rows.table, column)) != 2:
        return False
    marked = np.array([comparable(cell) == comparable(value) for cell in rows.table.cells(column)])
    [ages] = read_numbers(rows.table, [rows.choice.column], rows.options.decimal, [])
    return all(ages[group][marked[group]].tolist() == [ages[group].max()] for group in groups)


def _count_column(rows: _Rows) -> Question | None:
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


def _other_events(rows: _Rows) -> Question | None:
    table = rows.table
    for column in rows.columns:
        name = table.names[column]
        is_pull_request = words(name).startswith("pull request")
        if len(set(table.cells(column))) > _MAX_CATEGORIES and not is_pull_request:
            continue
        values = distinct(table, column)
        if not values or not (others := non_failures(name, values)):
            continue
        observation = f"{table.label(column)} has {listed(others)}, so not every row seems to be a failure"
        failures = [value for value in values if value not in others]
        # Leaving out a gap would lose its time. Censoring it keeps the time and drops only the failure.
        censor = rows.choice.layout == "gaps" and column_with(table, Role.NUMBER) is None
        if censor and rows.options.censored:
            continue
        answers = [
            Answer(condition, {"censored" if censor else "where": conditions})
            for condition, conditions in _filters(table, column, failures, others, inverted=censor)
        ]
        return Question(observation, *answers, EVERY_ROW)
    return None


def _filters(
    table: Table, column: int, rest: list[str], others: list[str], *, inverted: bool
) -> list[tuple[str, tuple[Condition, ...]]]:
    """The ways to keep the failures of a column, or with `inverted` to select all other rows."""
    name = table.name(column)

    def keep(values: list[str]) -> tuple[str, tuple[Condition, ...]]:
        condition = f"only rows with {listed(values) if any(values) else 'nothing there'} are failures"
        return condition, tuple(Condition(name, value, inverted) for value in values)

    def drop(values: list[str]) -> tuple[str, tuple[Condition, ...]]:
        condition = f"all rows are failures except those with {listed(values)}"
        return condition, tuple(Condition(name, value, not inverted) for value in values)

    if not rest:
        return [keep([""])] if "" in table.cells(column) else []
    if {*rest, *others} == {"0", "1"} and not means_failure(table.names[column]):
        return [keep(rest), keep(others)]
    named = [value for value in rest if means_failure(value)]
    if named == rest:
        return [keep(named) if len(named) <= _MAX_CONDITIONS else drop(others)]
    if not named or len(named) > _MAX_CONDITIONS:
        return [drop(others)]
    # In a log most kinds of row are harmless. Among tickets most are failures.
    return [keep(named), drop(others)] if is_log_name(table.names[column]) else [drop(others), keep(named)]


def _log_lines(rows: _Rows) -> Question | None:
    """Recognise a log whose levels are inside its text, where --where cannot select them."""
    for column in rows.columns if rows.dated else []:
        levels = [level_in(cell) for cell in rows.table.sample(column) if " " in cell]
        if {"INFO", "DEBUG"} & set(levels) and 2 * levels.count(None) < len(levels):
            return Question(
                f"{rows.table.label(column)} holds log lines of the level INFO or DEBUG. "
                "Keep only the lines of failures, for instance with grep",
                EVERY_ROW,
            )
    return None


def _repeated_id(rows: _Rows) -> Question | None:
    table = rows.table
    if not rows.dated or rows.options.id_column:
        return None
    for column in rows.columns:
        if not is_incident_id_name(table.names[column]):
            continue
        ids = Counter(cell for cell in table.cells(column) if any(map(str.isdigit, cell)) and " " not in cell)
        if 2 * ids.total() < len(table.rows) or len(ids) == ids.total():
            continue
        [(commonest, times)] = ids.most_common(1)
        answers = [Answer("the rows of one id are one failure", {"id_column": table.name(column)}), EVERY_ROW]
        if words(table.names[column]) == "id" and not rows.options.unit_column:
            answers.append(_as_units(table, column))
        return Question(f"{table.label(column)} repeats: {quoted(commonest)} is on {times:,} rows", *answers)
    return None


def _regular_dates(rows: _Rows) -> Question | None:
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


def _several_units(rows: _Rows) -> Question | None:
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
    return Question(observation, _as_units(table, column), *shared, plain=plain)


def _restarting_clock(rows: _Rows, times: Floats) -> Question | None:
    """Recognise a column of units under any name, by times that start again for each of its values."""
    for column in [] if rows.options.censored else rows.columns:
        if rises_within(times, group_rows(rows.table, column)):
            return Question(
                f"the times start again for each value of {rows.table.label(column)}",
                _as_units(rows.table, column),
                Answer("all rows are on one shared clock", EVERY_ROW.options),
            )
    return None


def _one_row_each(rows: _Rows) -> Question | None:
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


def _unit_column(rows: _Rows) -> int | None:
    given = rows.options.unit_column
    return rows.table.find(given) if given else repeated_unit_column(rows.table, rows.columns)


def _as_units(table: Table, column: int) -> Answer:
    return Answer(
        f"{table.label(column)} names units, each with its own time", {"unit_column": table.name(column)}
    )


def _timestamps(rows: _Rows) -> Floats | None:
    if not rows.dated or holds_years(rows.table, rows.choice.column):
        return None
    return dated_rows(rows.table, rows.choice.column, rows.options, [])[1]


# In this order, since a roll-up also has flags, and a log of events also repeats its ids.
_CHECKS: tuple[_Check, ...] = (
    _censoring_flag,
    _count_column,
    _other_events,
    _log_lines,
    _repeated_id,
    _regular_dates,
    _several_units,
)
