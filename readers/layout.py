"""Decides which column holds the failures and in what layout, or asks."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .date_columns import (
    date_column,
    holds_months,
    holds_numeric_dates,
    holds_years,
    look_like_years,
    names_years,
)
from .dates import holds_dates, numeric_date_kind
from .errors import Answer, FileError, Question, quoted
from .intervals import is_start_name
from .names import Role, in_english, role_of, suggests_date, unit_named, words
from .numbers import counts_up, holds_counts, holds_numbers, read_numbers, same_amounts
from .options import Layout, ReadOptions
from .selection import group_rows, matching_rows
from .table import Table
from .unit_columns import repeated_unit_column, rises_within
from .vocabulary import is_count_name, is_outcome_name, is_unit_name

_LAYOUTS: dict[Role | None, Layout] = {
    Role.GAP: "gaps",
    Role.TIME: "times",
    Role.COUNT: "counts",
    Role.CUMULATIVE_COUNT: "cumulative-counts",
}
_MEANINGS: dict[Layout, str] = {
    "gaps": "times between failures, or lifetimes",
    "times": "times since the start",
    "counts": "failures in each period",
    "cumulative-counts": "a running total of failures",
    "dates": "dates",
}
_MIN_SORTED_TO_ASK = 10  # ten random gaps are in ascending order in one file of 3.6 million
_MIN_SORTED_TO_NOTE = 3  # two random gaps are in ascending order half of the time
_MAX_COLUMNS_OFFERED = 3
_AGE_NAME = re.compile(r"\b(t|x|time\d*|age|life(time)?|ttf|survival|cycles|miles|mileage|km|tstop|stop)\b")
# Neither the identifier of a failure nor the time to repair it tells when it happened.
_NOT_AGE_NAME = re.compile(
    r"\b(id|no|number|rownames|index|t?start|entry|resol\w+|repair|down\w*|response)\b"
)


@dataclass(frozen=True)
class Choice:
    column: int
    layout: Layout


def name_casre_columns(table: Table) -> list[str] | None:
    """Return column names if the table is in one of CASRE's layouts, which have no header."""
    if any(table.names) or not all(holds_numbers(table, column) for column in table.columns):
        return None
    if table.unit is None and not _numbers_rows(table, 0):
        return None
    width = len(table.names)
    has_severity = all(len(cell) == 1 for cell in table.sample(width - 1))
    if width == 3 and has_severity:
        return ["failure number", "gap", "severity"]
    # The three columns of resources are optional.
    if width == 7 or (4 <= width < 7 and has_severity and table.unit and holds_counts(table, 1)):
        resources = [f"resource {number}" for number in range(1, width - 3)]
        return ["period", "failure count", "length", *resources, "severity"]
    return None


def column_with(table: Table, *roles: Role, to_read: bool = False) -> int | None:
    """Find the filled column with the first of these roles that the table has.

    `to_read` says that it is the column of failures, so that --column can choose among several.
    """
    for role in roles:
        found = [at for at in table.columns if role_of(table.names[at]) is role and any(table.cells(at))]
        if not all(same_amounts(table, found[0], other) for other in found[1:]):
            if not to_read:
                raise FileError(f"columns {table.choices(found)} disagree. Rename or remove all but one.")
            raise Question(
                f"columns {table.choices(found)} could each be the one to read",
                *(Answer(f"it is {table.label(at)}", {"column": table.name(at)}) for at in found),
            )
        if found:
            return found[0]
    return None


def choose_layout(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Choice:
    if options.layout:
        return Choice(column, options.layout)
    if holds_dates(table, column):
        return Choice(column, "dates")
    return Choice(
        column, _LAYOUTS.get(role_of(table.names[column])) or _infer_layout(table, column, options, notes)
    )


def choose_column(table: Table, options: ReadOptions) -> int:
    if options.column:
        return table.find(options.column)
    wants_counts = options.layout in ("counts", "cumulative-counts")
    # These flags say that the rows are failures or units, so the column to read does not hold counts.
    by_row = bool(options.count_column or options.censored or options.id_column)
    if options.layout != "dates":
        roles = [role for role, layout in _LAYOUTS.items() if role and options.layout in (None, layout)]
        roles = [role for role in roles if not (by_row and role is Role.COUNT)]
        named = column_with(table, *roles, *[Role.SOME_COUNT] * wants_counts, to_read=True)
        if named is not None and (holds_numbers(table, named) or date_column(table, options) is None):
            return named
    dated = date_column(table, options) if options.layout in (None, "dates") else None
    if options.layout is None and not by_row and not (options.every_row and dated is not None):
        count = column_with(table, Role.SOME_COUNT, to_read=True)
        if (
            count is not None
            and holds_numbers(table, count)
            and (dated is None or not _names_its_rows(table))
        ):
            return count
        blank = [at for at in table.columns if role_of(table.names[at]) in (Role.COUNT, Role.SOME_COUNT)]
        if blank and len(table.names) == 2 and not any(table.cells(blank[0])):
            return blank[0]  # The counts are then reported as missing, and the dates are not counted.
    if dated is not None:
        return dated
    if not wants_counts and (time := column_with(table, Role.SOME_TIME, to_read=True)) is not None:
        return time
    filled = [at for at in table.columns if any(table.cells(at))]
    years = [at for at in filled if suggests_date(table.names[at]) and holds_years(table, at)]
    if len(years) == 1 and not wants_counts:
        return years[0]
    if len(filled) == 2 and not table.names[filled[1]] and _numbers_rows(table, filled[0]):
        return filled[1]
    if len(filled) == 1:
        return filled[0]
    if not filled:
        raise FileError("it holds no values. Check the export that made it.")
    if len(table.rows) == 1 and not any(table.names):
        raise FileError("all its values are on one line. Write one value a line.")
    raise _unrecognised(table, filled, options)


def _unrecognised(table: Table, filled: list[int], options: ReadOptions) -> FileError:
    observation = "no column is recognisably dates, times between failures or counts"
    numeric = [at for at in filled if holds_numbers(table, at) and not counts_up(table, at)]
    if options.layout in ("counts", "cumulative-counts"):
        likely = [at for at in numeric if holds_counts(table, at)]
    else:
        numeric = [at for at in numeric if _may_hold_ages(table.names[at])]
        named = [
            at for at in numeric
            if _AGE_NAME.search(name := words(table.names[at])) or unit_named(name) or suggests_date(name)
            or (at > 0 and is_start_name(table.names[at - 1]) and in_english(name) == "end")
        ]  # fmt: skip
        likely = named or [at for at in numeric if len(set(table.cells(at))) > 2 or len(table.rows) < 3]
        # Beside a reason, a length of time is more likely the downtime.
        has_reasons = any(re.search("reason|cause", words(name)) for name in table.names)
        likely = likely if (named or len(filled) <= _MAX_COLUMNS_OFFERED) and not has_reasons else []
    if not 0 < len(likely) <= _MAX_COLUMNS_OFFERED:
        return FileError(
            f"{observation}. If one of {table.choices(filled)} is, name it with --column, "
            "and say what it holds with --layout."
        )
    what = _MEANINGS[options.layout] if options.layout else "the times of, or between, failures"
    return Question(
        observation, *(Answer(f"{table.label(at)} holds {what}", {"column": table.name(at)}) for at in likely)
    )


def _may_hold_ages(name: str) -> bool:
    plain = in_english(name)
    if _NOT_AGE_NAME.search(plain) or is_unit_name(name) or is_count_name(name):
        return False
    return not is_outcome_name(name) or plain.endswith(" time")


def _infer_layout(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Layout:
    name = table.names[column]
    role = role_of(name)
    if suggests_date(name) and (not holds_numbers(table, column) or holds_numeric_dates(table, column)):
        return "dates"
    [values] = read_numbers(table, [column], options.decimal, [])
    what = "the numbers" if len(table.names) == 1 else f"the numbers in {table.label(column)}"
    steps = np.diff(values)
    rising = bool(np.all(steps >= 0)) and np.count_nonzero(steps) > len(steps) / 2
    falling = bool(np.all(steps <= 0)) and np.count_nonzero(steps) > len(steps) / 2

    if role is Role.SOME_COUNT:
        if len(table.names) == 1 and words(name) != "count":
            raise _which_layout(f"{quoted(name)} does not say what {what} measure", "gaps", "times", "counts")
        if np.all(steps >= 0) and (
            np.count_nonzero(steps) >= 3 or (len(steps) and _numbers_rows(table, column))
        ):
            raise _which_layout(f"{what} never fall", "cumulative-counts", "counts")
        return "counts"
    if role is None and holds_counts(table, column) and any(holds_months(table, at) for at in table.columns):
        raise _which_layout(f"{what} stand beside months", "counts", "gaps")
    timed = role is Role.SOME_TIME or suggests_date(name)
    kind = numeric_date_kind(values)
    if kind and timed and kind.startswith("Unix"):
        return "dates"
    if kind and (timed or kind.startswith("Unix") or (len(values) > 3 and (rising or falling))):
        raise _which_layout(f"{what} look like {kind}", "dates", "times", "gaps")
    if look_like_years(values) and (rising or falling or timed or role is Role.PERIOD):
        if names_years(name):
            return "dates"
        raise _which_layout(f"{what} look like years", "dates", "gaps")
    unit = (
        table.find(options.unit_column) if options.unit_column else repeated_unit_column(table, table.columns)
    )
    if unit is not None and not rising and rises_within(values, group_rows(table, unit)):
        return "times"
    if unit is None and options.censored:
        if rising and not options.count_column and matching_rows(table, options.censored) == [len(steps)]:
            raise _which_layout(f"{what} rise, and only the last is censored", "times", "gaps")
        return "gaps"
    if timed:
        if np.all(steps >= 0) and (rising or len(table.names) > 1 or len(values) == 1):
            return "times"
        if unit is not None and all(np.all(np.diff(values[group]) >= 0) for group in group_rows(table, unit)):
            raise _which_layout(f"{what} rise within each unit", "times", "gaps")
        raise _which_layout(f"{what} do not rise steadily", "gaps", "times")
    if len(values) >= _MIN_SORTED_TO_ASK and values[-1] >= 0:
        if rising or falling:
            raise _which_layout(f"{what} never {'fall' if rising else 'rise'}", "times", "gaps")
        if role is Role.PERIOD or not _look_like_counts(
            values, table.named("day", "week", "month", "period")
        ):
            return "gaps"
        raise _which_layout(f"{what} are small and whole", "counts", "gaps")
    if rising and len(values) >= _MIN_SORTED_TO_NOTE:
        notes.append("The numbers never fall; if they are times since the start, pass --layout times.")
    return "gaps"


def _look_like_counts(values: Floats, period: int | None) -> bool:
    whole = bool(np.all(values == np.round(values)))
    often_zero = 1 < int(np.count_nonzero(values)) <= 0.8 * len(values)
    return whole and (period is not None or (often_zero and float(np.median(values)) <= 10))


def _names_its_rows(table: Table) -> bool:
    """Whether a column of text differs on every row, as the identifiers of tickets do."""
    return any(
        len(set(table.cells(at))) == len(table.rows) > 1
        and not (holds_numbers(table, at) or holds_dates(table, at) or role_of(table.names[at]))
        for at in table.columns
    )


def _numbers_rows(table: Table, column: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(table.cells(column), 1))


def _which_layout(observation: str, *layouts: Layout) -> Question:
    return Question(
        observation, *(Answer(f"they are {_MEANINGS[layout]}", {"layout": layout}) for layout in layouts)
    )
