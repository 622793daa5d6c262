"""Checks for rows that say when their observation began: start/stop rows, and late entry."""

from __future__ import annotations

import re

import numpy as np

from ...tracker.history import Floats
from ..dates import holds_dates
from ..errors import Answer, Question, Unsupported
from ..intervals import follow_on, is_start_name, numeric_columns
from ..names import Role, in_english, role_of
from ..selection import distinct, group_rows
from ..vocabulary import is_censoring_name, is_outcome_name, is_unit_name, means_censored, truth_of
from .rows import CheckedRows

_INSTALLED_NAME = re.compile(r"\b(install\w*|commission\w*|in service|manufactur\w+)\b")
_MIN_JOINS = 3  # fewer rows may start where another stops by chance
_LENGTHS_INSTEAD = "Add a column of each row's observed time, and read it with --column and --layout gaps."


def start_and_stop(rows: CheckedRows) -> Question | None:
    """Read start/stop rows that cover each unit from age zero, and refuse any others."""
    table, options = rows.table, rows.options
    if rows.dated or options.layout == "gaps" or role_of(table.names[rows.choice.column]) is Role.GAP:
        return None
    numeric = dict(numeric_columns(table, [rows.choice.column, *rows.columns], options))
    if (stops := numeric.pop(rows.choice.column, None)) is None:
        return None
    for column, starts in numeric.items():
        named = is_start_name(table.names[column])
        joins = np.count_nonzero(np.isin(starts[starts > 0], stops))
        if not (starts.any() and np.all(starts <= stops) and (named or joins >= _MIN_JOINS)):
            continue
        if starts.min() == 0 and follow_on(starts, stops):
            return None  # one system, observed without a break
        if (unit := _unit_observed_throughout(rows, starts, stops)) is not None:
            flags = {"layout": "times", "unit_column": table.name(unit)}
            if options.unit_column and rows.choice.layout == "times":
                return None
            return Question(
                f"the rows of each unit follow on from {table.label(column)} to {rows.label}",
                Answer(f"{table.label(unit)} names units", flags),
                plain=True,
            )
        if named and (options.censored or options.unit_column or _has_outcome(rows)):
            raise Unsupported(
                f"{table.label(column)} shows that some units were not observed all the time from age zero "
                "(late entry), which is not supported. An MTTF at a constant rate needs no ages. "
                + _LENGTHS_INSTEAD
            )
    return None


def _unit_observed_throughout(rows: CheckedRows, starts: Floats, stops: Floats) -> int | None:
    given = rows.options.unit_column
    for column in [rows.table.find(given)] if given else rows.columns:
        groups = group_rows(rows.table, column)
        if all(starts[group].min() == 0 and follow_on(starts[group], stops[group]) for group in groups):
            return column
    return None


def dated_lives(rows: CheckedRows) -> None:
    """Refuse life data that gives each unit's installation and removal as dates."""
    table = rows.table
    if not rows.dated or rows.options.where:
        return
    installed = [at for at in table.columns if _INSTALLED_NAME.search(in_english(table.names[at]))]
    if (
        any(holds_dates(table, at) for at in installed)
        and _has_outcome(rows)
        and any(
            is_unit_name(table.names[at]) and len(distinct(table, at)) == len(table.rows)
            for at in rows.columns
        )
    ):
        raise Unsupported(
            "each row seems to give one unit's life as dates, and units that start on different dates are "
            f"not supported. {_LENGTHS_INSTEAD} If the rows are simply failures, pass --every-row."
        )


def _has_outcome(rows: CheckedRows) -> bool:
    """Whether a column seems to tell failed units from working ones."""
    return any(
        (is_outcome_name(rows.table.names[at]) or is_censoring_name(rows.table.names[at]))
        and _is_flag(set(rows.table.cells(at)))
        for at in rows.columns
    )


def _is_flag(values: set[str]) -> bool:
    coded = all(len(value) <= 1 or truth_of(value) is not None for value in values)
    return len(values) == 2 and (coded or any(map(means_censored, values)))
