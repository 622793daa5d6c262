"""Finds the column that tells when each failure happened, and reads its timestamps."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ..domain.formatting import counted
from ..tracker.history import Floats
from .dates import (
    DAY,
    holds_dates,
    holds_times_of_day,
    is_date,
    is_time_of_day,
    numeric_date_kind,
    read_dates,
)
from .errors import Answer, FileError, Question
from .names import marks_aftermath, marks_onset, suggests_date, words
from .numbers import holds_numbers, is_number
from .options import ReadOptions
from .table import Row, Table

_SAME_INSTANT = 1.0  # seconds: two stamps of one event differ by rounding, or by the time taken to store it
_ROWS_COMPARED = 200
_YEARS = (1600, 2200)
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?", re.I)


def date_column(table: Table, options: ReadOptions) -> int | None:
    """Find the column that dates the failures. Raises Question if several could."""
    dated = [at for at in table.columns if holds_dates(table, at) or holds_numeric_dates(table, at)]
    dated = [at for at in dated if at not in (table.named("release"), table.named("version"))]  # 10.11.12
    # A column such as "Opened" that is mostly blank or damaged must be reported, not replaced by "Closed".
    dated += [
        at for at in table.columns
        if at not in dated and suggests_date(table.names[at]) and any(map(is_date, table.sample(at)))
    ]  # fmt: skip
    early = [at for at in dated if not marks_aftermath(table.names[at])]
    if not any(_dates_the_row(table, at) for at in early):
        # Unix times under a name such as "time" come before dates that describe something else.
        unix = [at for at in table.columns if _holds_unix_time(table, at) and _dates_the_row(table, at)]
        early = unix or early
    early = _without_duplicates(table, [at for at in early if _dates_the_row(table, at)] or early, options)
    if len(early) == 1:
        return early[0]
    if not early:
        if dated:
            raise _which_column(table, dated, "may tell when incidents ended rather than when they began")
        return None
    onsets = [at for at in early if marks_onset(table.names[at])]
    if len(onsets) == 1 and not any(suggests_date(table.names[at]) for at in early if at not in onsets):
        return onsets[0]
    raise _which_column(table, sorted(early, key=lambda at: at not in onsets), "could each date the failures")


def _dates_the_row(table: Table, column: int) -> bool:
    """False for the date of something that rows refer to, such as a milestone, an image or the export."""
    cells = table.cells(column)
    distinct_dates = len(set(cells) - {""})
    if "." in table.names[column].strip("."):  # a nested JSON field
        return 2 * distinct_dates > len(cells) or len(cells) < 3
    return (
        distinct_dates > 1 or len(cells) < 3 or "" in cells or any(map(is_time_of_day, table.rows[0].cells))
    )


def _holds_unix_time(table: Table, column: int) -> bool:
    name = table.names[column]
    if marks_aftermath(name) or not re.search(r"\btime\b", words(name)):
        return False
    return (_numeric_kind(table, column) or "").startswith("Unix")


def _without_duplicates(table: Table, columns: list[int], options: ReadOptions) -> list[int]:
    """Of columns that give the same instants, or the same days, keep only the first that is most exact."""
    if len(columns) < 2 or len({tuple(table.cells(at)) for at in columns}) == 1:
        return columns[:1]
    sample = table.take(range(0, len(table.rows), max(1, len(table.rows) // _ROWS_COMPARED)))
    try:
        stamps = {at: dated_rows(sample, at, options, [], in_order=False)[1] for at in columns}
    except FileError:
        return columns

    def repeats(column: int, kept: int) -> bool:
        if len(stamps[column]) != len(stamps[kept]):
            return False
        later = stamps[kept] - stamps[column]
        if np.all(stamps[column] % DAY == 0) and np.all((later >= 0) & (later < DAY)):
            return True
        return bool(np.all(np.abs(later) <= _SAME_INSTANT))

    kept: list[int] = []
    for column in sorted(columns, key=lambda at: bool(np.all(stamps[at] % DAY == 0))):
        if not any(repeats(column, other) for other in kept):
            kept.append(column)
    return kept


def _which_column(table: Table, columns: list[int], problem: str) -> Question:
    return Question(
        f"{'column' if len(columns) == 1 else 'columns'} {table.choices(columns)} {problem}",
        *(Answer(f"{table.label(at)} dates the failures", {"column": table.name(at)}) for at in columns),
    )


def holds_numeric_dates(table: Table, column: int) -> bool:
    return suggests_date(table.names[column]) and _numeric_kind(table, column) is not None


def _numeric_kind(table: Table, column: int) -> str | None:
    sizes = _whole_parts(table, column)
    return numeric_date_kind(np.array([np.median(sizes)])) if len(sizes) else None


def _whole_parts(table: Table, column: int) -> Floats:
    """The digits before any mark in a sample of a column, which give its size under either decimal mark."""
    if not holds_numbers(table, column):
        return np.array([])
    wholes = [cell.replace(",", ".").partition(".")[0] for cell in table.sample(column) if is_number(cell)]
    return np.array([float(whole) for whole in wholes if whole.isdecimal()])


def look_like_years(values: Floats) -> bool:
    return len(values) > 3 and bool(_YEARS[0] < values.min() and values.max() < _YEARS[1])


def holds_years(table: Table, column: int) -> bool:
    """Whether a column holds years, such as 1999 or 2001.35."""
    return look_like_years(_whole_parts(table, column))


def holds_months(table: Table, column: int) -> bool:
    """Whether a column holds months, such as 2026-03."""
    return all(re.fullmatch(r"\d{4}[-/]\d\d", row.cells[column]) for row in table.rows)


def names_years(name: str) -> bool:
    return suggests_date(name) or bool(re.search(r"\byear\b", words(name)))


def dated_rows(
    table: Table, column: int, options: ReadOptions, notes: list[str], *, in_order: bool = True
) -> tuple[Table, Floats, str]:
    """Return the rows oldest first, their POSIX timestamps, and the columns that gave those, in words."""
    source, stamps = table.label(column), table
    clock = _time_of_day_column(table, column)
    if clock is not None:
        source += f" with {table.label(clock)}"
        stamps = replace(table, rows=[_joined(row, column, clock) for row in table.rows])
    timestamps = read_dates(stamps, column, options, notes)
    unreadable = np.isnan(timestamps)
    if unreadable.all():
        raise FileError(f"{table.label(column)} has no readable date. Choose another with --column.")
    if unreadable.any():
        first = table.rows[int(np.argmax(unreadable))].number
        notes.append(
            f"Left out {counted(int(unreadable.sum()), 'row')} without a readable date, "
            f"the first at {table.row_word} {first}."
        )
    order = np.argsort(timestamps, kind="stable") if in_order else np.arange(len(timestamps))
    order = order[~unreadable[order]]
    return table.take(order.tolist()), timestamps[order], source


def _time_of_day_column(table: Table, column: int) -> int | None:
    if holds_numbers(table, column) and (_numeric_kind(table, column) or "").startswith("Unix"):
        return None
    if any(":" in cell and not cell.endswith(" 00:00:00") for cell in table.sample(column)):
        return None
    clocks = [at for at in table.columns if holds_times_of_day(table, at)]
    twin = words(table.names[column]).replace("date", "time")
    named = [at for at in clocks if words(table.names[at]) in (twin, "time", "time of day", "")]
    # Otherwise it is next to the date, and not named as a duration, as "Downtime" or "Time spent" is.
    beside = [
        at for at in clocks
        if at == column + 1 and not marks_aftermath(table.names[at])
        and not any(word in words(table.names[at]) for word in ("dur", "down", "spent", "elapsed", "length"))
    ]  # fmt: skip
    return next(iter(named + beside), None)


def _joined(row: Row, column: int, clock: int) -> Row:
    cells = row.cells.copy()
    if cells[column]:
        cells[column] = f"{cells[column].removesuffix(' 00:00:00')} {cells[clock]}".strip()
    return Row(row.number, cells)


def with_clock_marks(table: Table) -> Table:
    """Punctuate a date and a time of day that are written as bare digits, such as 081109 and 203615."""
    date, clock = table.named("date"), table.named("time")
    if date is None or clock is None:
        return table
    pattern = re.compile(r"((?:19|20)?\d\d)(\d\d)(\d\d) ([01]\d|2[0-3])([0-5]\d)([0-5]\d)")
    rows: list[Row] = []
    for row in table.rows:
        if not (match := pattern.fullmatch(f"{row.cells[date]} {row.cells[clock]}")):
            return table
        cells = row.cells.copy()
        cells[date], cells[clock] = "/".join(match.groups()[:3]), ":".join(match.groups()[3:])
        rows.append(Row(row.number, cells))
    return replace(table, rows=rows)


def one_row_per_time(table: Table, notes: list[str]) -> Table:
    """Unfold a table in which a date is followed by a varying number of times of day.

    Tables with a fixed number of times, such as a start and an end, are returned as they are.
    """
    if len(table.names) < 2 or not holds_dates(table, 0):
        return table
    stems = {re.sub(r"s?\W*\d*$", "", words(name)) for name in table.names[1:]} - {""}
    if len(stems) > 1 or any(
        _CLOCK.sub("", cell).strip(" ,;|/") for at in table.columns[1:] for cell in table.sample(at)
    ):
        return table
    times = [_CLOCK.findall(" ".join(row.cells[1:])) for row in table.rows]
    lengths = set(map(len, times))
    if (max(lengths) < 3 and (len(table.names) > 2 or max(lengths) < 2)) or len(lengths - {0}) < 2:
        return table
    notes.append("Each time of day after a date is one failure, and a date without one has none.")
    rows = [
        Row(row.number, [row.cells[0], time])
        for row, each in zip(table.rows, times, strict=True)
        for time in each
    ]
    return replace(table, names=[table.names[0], table.names[1]], rows=rows)


def period_lengths(starts: Floats, options: ReadOptions) -> Floats | None:
    """The length of each period in seconds, or None unless all are alike.

    Clock changes and the different lengths of months are allowed for.
    """
    steps = np.diff(starts)
    if len(steps) == 0 or steps.min() == 0:
        return None
    usual = float(np.median(steps))
    slack = 3.1 * DAY if usual >= 28 * DAY else 3600.0 if usual >= DAY and options.timezone else 0.0
    return np.append(steps, usual) if np.all(np.abs(steps - usual) <= slack) else None
