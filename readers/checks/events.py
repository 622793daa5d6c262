"""Checks for rows that record something other than a failure, or the same failure again."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..errors import EVERY_ROW, Answer, Question, listed, quoted
from ..layout import column_with
from ..names import Role, in_english, words
from ..options import Condition
from ..selection import distinct, group_rows
from ..table import Table
from ..vocabulary import (
    is_incident_id_name,
    is_level_name,
    is_log_name,
    level_in,
    means_failure,
    non_failures,
)
from .counts import as_unit_periods
from .rows import MAX_CATEGORIES, CheckedRows
from .units import as_units

_MAX_CONDITIONS = 8  # in one suggested command
_MIN_UPDATED_IDS = 8  # fewer may begin in the same state by chance
_MIN_SHARE_FITTING = 0.9  # a few incidents are reopened, or began before the export


def other_events(rows: CheckedRows) -> Question | None:
    table = rows.table
    for column in rows.columns:
        name = table.names[column]
        is_pull_request = words(name).startswith("pull request")
        if len(set(table.cells(column))) > MAX_CATEGORIES and not is_pull_request:
            continue
        values = distinct(table, column)
        if not values or not (others := non_failures(name, values)):
            continue
        found = "is filled on some rows" if is_pull_request else f"has {listed(others)}"
        observation = f"{table.label(column)} {found}, so not every row seems to be a failure"
        failures = [value for value in values if value not in others]
        # Leaving out a gap would lose its time. Censoring it keeps the time and drops only the failure.
        censor = rows.choice.layout == "gaps" and column_with(table, Role.NUMBER) is None
        if censor and rows.options.censored:
            continue
        answers = [
            Answer(condition, {"censored" if censor else "where": conditions})
            for condition, conditions in _filters(table, column, failures, others, inverted=censor)
        ]
        return Question(observation, *as_unit_periods(rows, column), *answers, EVERY_ROW)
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
        warnings = [value for value in others if in_english(value) in ("w", "warn", "warning")]
        return [keep([""])] if "" in table.cells(column) else [keep(warnings)] * bool(warnings)
    if {*rest, *others} == {"0", "1"} and not means_failure(table.names[column]):
        return [keep(rest), keep(others)]
    named = [value for value in rest if means_failure(value)]
    if named == rest:
        return [keep(named) if len(named) <= _MAX_CONDITIONS else drop(others)]
    if not named or len(named) > _MAX_CONDITIONS:
        return [drop(others)]
    # In a log most kinds of row are harmless. Among tickets most are failures.
    return [keep(named), drop(others)] if is_log_name(table.names[column]) else [drop(others), keep(named)]


def log_lines(rows: CheckedRows) -> Question | None:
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


def repeated_id(rows: CheckedRows) -> Question | None:
    table = rows.table
    if not rows.dated or rows.options.id_column:
        return None
    for column in rows.columns:
        if not is_incident_id_name(table.names[column]):
            continue
        ids = Counter(cell for cell in table.cells(column) if any(map(str.isdigit, cell)) and " " not in cell)
        if 2 * ids.total() < len(table.rows) or len(ids) == ids.total():
            continue
        if _holds_event_codes(rows, column):
            continue
        [(commonest, times)] = ids.most_common(1)
        answers = [Answer("the rows of one id are one failure", {"id_column": table.name(column)}), EVERY_ROW]
        if words(table.names[column]) == "id" and not rows.options.unit_column:
            answers.append(as_units(table, column))
        return Question(f"{table.label(column)} repeats: {quoted(commonest)} is on {times:,} rows", *answers)
    return None


def _holds_event_codes(rows: CheckedRows, column: int) -> bool:
    """Whether a log's "Id" gives the kind of event: each value then recurs through most of the record."""
    if words(rows.table.names[column]) != "id" or not any(map(is_level_name, rows.table.names)):
        return False
    if rows.dated_sample is None:
        return False
    table, timestamps = rows.dated_sample
    spans = [np.ptp(timestamps[group]) for group in group_rows(table, column) if len(group) > 1]
    return bool(spans and 2 * np.median(spans) > np.ptp(timestamps))


def status_updates(rows: CheckedRows) -> Question | None:
    """Recognise an id under any name: the rows of each id begin in one state, and then leave it."""
    if rows.options.id_column or rows.options.unit_column or rows.dated_sample is None:
        return None
    table = rows.dated_sample[0]
    sizes = {column: len(set(table.cells(column))) for column in rows.columns}
    states = [table.cells(column) for column, size in sizes.items() if 1 < size <= MAX_CATEGORIES]
    for column, size in sizes.items():
        if not states or not _MIN_UPDATED_IDS <= size <= 0.75 * len(table.rows):
            continue
        updated = [group for group in group_rows(table, column) if len(group) > 1]
        if len(updated) < _MIN_UPDATED_IDS:
            continue
        for cells in states:
            [(first, _)] = Counter(cells[group[0]] for group in updated).most_common(1)
            fitting = sum(all((cells[at] == first) == (at == group[0]) for at in group) for group in updated)
            if fitting >= max(_MIN_UPDATED_IDS, _MIN_SHARE_FITTING * len(updated)):
                return Question(
                    f"{table.label(column)} repeats, and the rows of each value begin with {quoted(first)}",
                    Answer("the rows of one id are one failure", {"id_column": table.name(column)}),
                    EVERY_ROW,
                )
    return None
