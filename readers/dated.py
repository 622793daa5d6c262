"""Histories on the calendar: ticket and incident exports, and counts by date."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ..domain.formatting import counted
from ..tracker.history import Floats, History
from .date_columns import dated_rows, holds_months, period_lengths
from .dates import DAY, read_timestamp, zone_of
from .errors import EVERY_ROW, Answer, FileError, Question, quoted
from .failure_file import FailureFile
from .layout import Choice
from .names import Role, role_of
from .numbers import read_numbers, refuse_negative
from .options import ReadOptions
from .selection import first_occurrences, first_rows
from .series import counts_of, time_unit
from .table import Row, Table
from .units import note_pooling, read_dated_units, unit_groups

# Dates without a time of day can tie. Above this share of ties, the gaps mostly show the rounding.
_MAX_TIES = 0.25
_MIN_ROWS_FOR_OUTLIER = 10  # among fewer dates, one that is far from the rest is not unusual


def read_incidents(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    """Read a table in which each row is one dated failure."""
    table, timestamps, source = dated_rows(table, choice.column, options, notes)
    if options.id_column is not None:
        firsts = first_rows(table, column := table.find(options.id_column))
        later = counted(len(timestamps) - len(firsts), "later row")
        notes.append(f"Each id in {table.label(column)} is dated by its first row, which leaves out {later}.")
        table, timestamps = table.take(firsts), timestamps[firsts]
    if options.count_column is None:
        _note_duplicates(table, notes)
    note_pooling(table, options, notes)
    _ask_about_outliers(table, choice.column, timestamps, options)
    start, end, inside = _span(timestamps, options, notes)
    if options.first_occurrences:
        new = np.zeros(len(timestamps), dtype=np.bool_)
        new[first_occurrences(table)] = True
        notes.append(f"Left out {counted(int(np.sum(inside & ~new)), 'repeat')} of a known fingerprint.")
        inside &= new
    layout = f"one failure a row, dated by {source}"
    if options.unit_column is not None:
        return read_dated_units(table, timestamps, (start, end), layout, options, notes)
    if options.censored:
        raise FileError("with dates, --censored needs --unit-column. To leave rows out, use --where.")
    table, timestamps = table.take(np.flatnonzero(inside).tolist()), timestamps[inside]

    # Counting a failure at time zero, with no time before it, would overstate the rate.
    starts_at_failure = options.start is None and len(timestamps) > 0 and bool(timestamps[0] == start)
    if _mostly_tied_days(timestamps, options):
        notes.append("The dates have no time of day and often repeat, so failures are counted per day.")
        history, starts_at_failure = _daily_counts(timestamps - start, end - start), False
    else:
        history = History.from_timestamps(timestamps[starts_at_failure:], start=start, end=end)
    if starts_at_failure:
        notes.append(
            f"The first failure, {_format_time(start)}, starts the clock, which leaves "
            f"{counted(len(timestamps) - 1, 'gap')} to fit; --start gives an earlier start."
        )
    return FailureFile(
        history=history,
        unit="seconds",
        layout=layout,
        origin=start,
        starts_at_failure=starts_at_failure,
        entries=table,
        timestamps=timestamps.tolist(),
    )


def _span(
    timestamps: Floats, options: ReadOptions, notes: list[str]
) -> tuple[float, float, NDArray[np.bool_]]:
    """Return when observation began and ended, and which of the sorted timestamps lie between."""
    start = None if options.start is None else read_timestamp(options.start, "--start", options)
    end = None if options.end is None else read_timestamp(options.end, "--end", options)
    if start is not None and end is not None and end <= start:
        raise FileError("--end must be later than --start.")
    inside = (timestamps >= (-np.inf if start is None else start)) & (
        timestamps <= (np.inf if end is None else end)
    )
    if not inside.all():
        notes.append(f"Left out {counted(int(np.sum(~inside)), 'row')} outside --start and --end.")
    if not inside.any() and (start is None or end is None):
        raise FileError("no failure lies between --start and --end. Widen them, or give both.")
    if end is None:
        end = float(timestamps[inside][-1])
        notes.append(
            f"The record ends at the last failure, {_format_time(end)}; --end adds the quiet time since."
        )
    return float(timestamps[inside][0]) if start is None else start, end, inside


def _daily_counts(seconds: Floats, length: float) -> History:
    days = np.floor(seconds / DAY + 0.1).astype(np.int64)  # 0.1 allows for clock changes, which move midnight
    span = max(int(days[-1]) + 1, round(length / DAY))
    return History.from_counts(np.bincount(days, minlength=span), np.full(span, DAY))


def months_as_dates(table: Table) -> Table:
    """Turn a column of months, such as 2026-03, into first days.

    A month can date a period, but not a single failure.
    """
    for column in table.columns:
        if holds_months(table, column):
            days = (f"{cell[:4]}-{cell[5:]}-01" for cell in table.cells(column))
            rows = [
                Row(row.number, [*row.cells[:column], day, *row.cells[column + 1 :]])
                for row, day in zip(table.rows, days, strict=True)
            ]
            return replace(table, rows=rows)
    return table


def read_dated_counts(
    table: Table, choice: Choice, dated: int, options: ReadOptions, notes: list[str]
) -> FailureFile:
    """Read a table in which each date starts a period. Rows that share a date are added up."""
    table, timestamps, source = dated_rows(table, dated, options, notes)
    starts, periods = np.unique(timestamps, return_inverse=True)
    lengths, label = period_lengths(starts, options), table.label(choice.column)
    by_row = {"column": table.name(dated), "layout": "dates"}
    every_row = Answer(EVERY_ROW.condition, by_row | EVERY_ROW.options)
    if lengths is None and options.length_column is None:
        weighted = Answer(
            f"{label} counts the failures at each date", by_row | {"count_column": table.name(choice.column)}
        )
        raise Question(
            f"{label} seems to count failures, but the dates are not evenly spaced",
            *[weighted] * (choice.layout == "counts"),
            every_row,
            plain=set(table.cells(choice.column)) == {"1"},
        )
    if len(starts) < len(timestamps):
        if choice.layout != "counts":
            raise FileError(
                f"several rows share a date, so {label} is not one running total. Pick one with --where."
            )
        if options.layout is None:
            summed = Answer(
                f"{label} is to be added up for each date",
                {"column": table.name(choice.column), "layout": "counts"},
            )
            raise Question(
                f"{label} seems to count failures, but several rows share a date", summed, every_row
            )
        notes.append("Rows that share a date are added up.")
    if options.layout is None and role_of(table.names[choice.column]) is Role.SOME_COUNT:
        notes.append("Each date starts a period; --every-row counts each row once instead.")
    counts = np.bincount(periods, counts_of(table, choice, options, notes)[0])
    layout = f"failures per period in {label}, dated by {source}"
    if lengths is None or options.length_column is not None:
        column = table.find(options.length_column or "")
        [exposures] = read_numbers(table, [column], options.decimal, notes)
        refuse_negative(table, column, exposures)
        if not np.all(lengths := np.bincount(periods, exposures)):
            raise FileError(f"{table.label(column)} gives a period no length. Correct it.")
        layout += f", the periods' lengths in {table.label(column)}"
        return FailureFile(
            history=History.from_counts(counts, lengths),
            unit=time_unit(table, column, options),
            layout=layout,
        )
    if options.unit_column is not None:
        groups = unit_groups(table, options)
        lengths = lengths * np.bincount(np.concatenate([np.unique(periods[group]) for group in groups]))
        notes.append(
            f"The exposure of {counted(len(groups), 'unit')} is pooled, so the MTTF is that of one unit."
        )
    origin = float(starts[0]) if options.unit_column is None else None
    return FailureFile(
        history=History.from_counts(counts, lengths), unit="seconds", layout=layout, origin=origin
    )


def _note_duplicates(table: Table, notes: list[str]) -> None:
    repeats = len(table.rows) - len({hash(tuple(row.cells)) for row in table.rows})
    if repeats and len(table.names) > 1:
        notes.append(
            f"Counted {counted(repeats, 'row')} identical to another; remove any that are duplicates."
        )


def _ask_about_outliers(table: Table, column: int, timestamps: Floats, options: ReadOptions) -> None:
    """Ask about a first or last date that is years from the rest, since its year is probably mistyped."""
    if len(timestamps) < _MIN_ROWS_FOR_OUTLIER:
        return
    rest = timestamps[-2] - timestamps[1]
    for outer, inner, option, given in ((0, 1, "start", options.start), (-1, -2, "end", options.end)):
        gap = abs(timestamps[outer] - timestamps[inner])
        if given is None and gap > max(10 * rest, 2 * 365 * DAY):
            raise Question(
                f"{table.place(outer, column)}: {quoted(table.rows[outer].cells[column])} is "
                f"{gap / DAY / 365.25:.0f} years from every other date",
                Answer("it is mistyped, and is to be left out", {option: _iso(timestamps[inner])}),
                Answer("it is right", {option: _iso(timestamps[outer])}),
            )


def _mostly_tied_days(timestamps: Floats, options: ReadOptions) -> bool:
    if len(timestamps) < 2 or np.mean(np.diff(timestamps) == 0) <= _MAX_TIES:
        return False
    zone = zone_of(options)
    return all(datetime.fromtimestamp(at, zone).time() == datetime.min.time() for at in np.unique(timestamps))


def _iso(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).isoformat().replace("+00:00", "Z")


def _format_time(timestamp: float) -> str:
    return f"{datetime.fromtimestamp(timestamp, UTC):%Y-%m-%d %H:%M} UTC"
