"""Decides which column holds the failures and in what layout, or asks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .dates import holds_dates, is_date, numeric_date_kind
from .names import Role, marks_aftermath, marks_onset, role_of, suggests_date, words
from .numbers import holds_numbers, is_number, read_numbers
from .options import FileError, Layout, ReadOptions, quoted
from .table import Table

_LAYOUTS: dict[Role | None, Layout] = {
    Role.GAP: "gaps",
    Role.TIME: "times",
    Role.COUNT: "counts",
    Role.CUMULATIVE_COUNT: "cumulative-counts",
}
# Ten random gaps fall in ascending order once in 3.6 million files.
_ENOUGH_TO_SUSPECT, _ENOUGH_TO_MENTION = 10, 3
_CASRE_TIMES_WIDTH, _CASRE_COUNTS_WIDTH = 3, 7


@dataclass(frozen=True)
class Choice:
    column: int
    layout: Layout


def name_casre_columns(table: Table) -> list[str] | None:
    """Names for CASRE's two layouts, which have no header, if the table is one of them."""
    if any(table.names) or not all(holds_numbers(table, column) for column in table.columns):
        return None
    if table.unit is None and not _numbers_rows(table, 0):
        return None
    if len(table.names) == _CASRE_COUNTS_WIDTH:
        return ["period", "failure count", "length", "resource 1", "resource 2", "resource 3", "severity"]
    severities = len(table.names) == _CASRE_TIMES_WIDTH and all(len(cell) == 1 for cell in table.sample(2))
    return ["failure number", "gap", "severity"] if severities else None


def column_with(table: Table, *roles: Role) -> int | None:
    """The filled column with the first of these roles that the table has."""
    for role in roles:
        found = [at for at in table.columns if role_of(table.names[at]) is role and any(table.cells(at))]
        if len(found) > 1:
            raise _which_column(table, found, "could each be the one to read")
        if found:
            return found[0]
    return None


def choose(table: Table, options: ReadOptions, notes: list[str]) -> Choice:
    column = table.find(options.column) if options.column else _choose_column(table, options)
    if options.layout:
        return Choice(column, options.layout)
    if holds_dates(table, column):
        return Choice(column, "dates")
    return Choice(
        column, _LAYOUTS.get(role_of(table.names[column])) or _infer_layout(table, column, options, notes)
    )


def date_column(table: Table) -> int | None:
    """The column that tells when each failure struck."""
    dated = [at for at in table.columns if holds_dates(table, at) or _holds_numeric_dates(table, at)]
    dated = [at for at in dated if at not in (table.named("release"), table.named("version"))]  # 10.11.12
    # A column such as "Opened" that is mostly blank or damaged must be reported, not replaced by "Closed".
    dated += [
        at for at in table.columns
        if at not in dated and suggests_date(table.names[at]) and any(map(is_date, table.sample(at)))
    ]  # fmt: skip
    early = [at for at in dated if not marks_aftermath(table.names[at])]
    if not dated:
        return None
    if len(early) == 1:
        return early[0]
    if not early:
        raise _which_column(table, dated, "may tell when incidents ended rather than when they struck")
    onsets = [at for at in early if marks_onset(table.names[at])]
    if len(onsets) == 1 and not any(suggests_date(table.names[at]) for at in early if at not in onsets):
        return onsets[0]
    if len({tuple(table.cells(at)) for at in early}) == 1:
        return early[0]
    raise _which_column(table, early, "could each be when the failures struck")


def _choose_column(table: Table, options: ReadOptions) -> int:
    if options.layout != "dates":
        preferred = [role for role, layout in _LAYOUTS.items() if role and layout == options.layout]
        if options.layout in ("counts", "cumulative-counts"):
            preferred.append(Role.SOME_COUNT)
        named = column_with(table, *(preferred or [role for role in _LAYOUTS if role]))
        if named is not None and (holds_numbers(table, named) or date_column(table) is None):
            return named
    dated = date_column(table) if options.layout in (None, "dates") else None
    if options.layout is None:
        count = column_with(table, Role.SOME_COUNT)
        if (
            count is not None
            and holds_numbers(table, count)
            and (dated is None or not _names_its_rows(table))
        ):
            return count
        blank = [at for at in table.columns if role_of(table.names[at]) in (Role.COUNT, Role.SOME_COUNT)]
        if blank and len(table.names) == 2 and not any(table.cells(blank[0])):
            return blank[0]  # to be reported as missing, rather than each date counted as one failure
    if dated is not None:
        return dated
    if (time := column_with(table, Role.SOME_TIME)) is not None:
        return time
    filled = [at for at in table.columns if any(table.cells(at))]
    if len(filled) == 2 and not table.names[filled[1]] and _numbers_rows(table, filled[0]):
        return filled[1]
    if len(filled) == 1:
        return filled[0]
    if not filled:
        raise FileError("it holds no values. Check the export that made it.")
    if len(table.rows) == 1 and not any(table.names):
        raise FileError("all its values are on one line. Write one value a line.")
    raise FileError(
        f"no column is recognisably dates, times between failures or counts. Pick one of "
        f"{table.choices(filled)} with --column, and say what it holds with --layout."
    )


def _infer_layout(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Layout:
    name = table.names[column]
    role = role_of(name)
    if suggests_date(name) and (not holds_numbers(table, column) or _holds_numeric_dates(table, column)):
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
    timed = role is Role.SOME_TIME or suggests_date(name)
    kind = numeric_date_kind(values)
    if kind and timed and kind.startswith("Unix"):
        return "dates"
    if kind and (timed or kind.startswith("Unix") or (len(values) > 3 and (rising or falling))):
        raise _which_layout(f"{what} look like {kind}", "dates", "times", "gaps")
    if timed:
        if np.all(steps >= 0) and (rising or len(table.names) > 1 or len(values) == 1):
            return "times"
        raise _which_layout(f"{what} do not rise steadily", "gaps", "times")
    if len(values) >= _ENOUGH_TO_SUSPECT and values[-1] >= 0:
        if rising or falling:
            raise _which_layout(f"{what} never {'fall' if rising else 'rise'}", "times", "gaps")
        if role is Role.PERIOD or not _look_like_counts(
            values, table.named("day", "week", "month", "period")
        ):
            return "gaps"
        raise _which_layout(f"{what} are small and whole", "counts", "gaps")
    if rising and len(values) >= _ENOUGH_TO_MENTION:
        notes.append("The numbers never fall; if they are times since the start, pass --layout times.")
    return "gaps"


def _look_like_counts(values: Floats, period: int | None) -> bool:
    whole = bool(np.all(values == np.round(values)))
    often_zero = 1 < int(np.count_nonzero(values)) <= 0.8 * len(values)
    return whole and (period is not None or (often_zero and float(np.median(values)) <= 10))


def _holds_numeric_dates(table: Table, column: int) -> bool:
    if not (suggests_date(table.names[column]) and holds_numbers(table, column)):
        return False
    # The leading digits give the size, whatever the decimal mark.
    wholes = [cell.replace(",", ".").partition(".")[0] for cell in table.sample(column) if is_number(cell)]
    sizes = [float(whole) for whole in wholes if whole.isdecimal()]
    return bool(sizes) and numeric_date_kind(np.array([np.median(sizes)])) is not None


def _names_its_rows(table: Table) -> bool:
    """Whether a column of text differs on every row, as tickets' identifiers do."""
    return any(
        len(set(table.cells(at))) == len(table.rows) > 1
        and not (holds_numbers(table, at) or holds_dates(table, at) or role_of(table.names[at]))
        for at in table.columns
    )


def _numbers_rows(table: Table, column: int) -> bool:
    return all(cell == str(number) for number, cell in enumerate(table.cells(column), 1))


def _which_column(table: Table, columns: list[int], doubt: str) -> FileError:
    noun = "column" if len(columns) == 1 else "columns"
    return FileError(f"{noun} {table.choices(columns)} {doubt}. Choose with --column.")


def _which_layout(observation: str, *layouts: Layout) -> FileError:
    meanings: dict[Layout, str] = {
        "gaps": "times between failures",
        "times": "times since the start",
        "counts": "failures in each period",
        "cumulative-counts": "a running total of failures",
        "dates": "dates",
    }
    flags = [f"--layout {layout} if they are {meanings[layout]}" for layout in layouts]
    return FileError(f"{observation}, which leaves their meaning open. Pass {', or '.join(flags)}.")
