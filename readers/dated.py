"""Histories on the calendar: ticket and incident exports, and counts by date."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ..tracker.history import Floats, History
from .dates import DAY, holds_times_of_day, read_dates, read_moment, zone_of
from .layout import Choice
from .names import Role, marks_aftermath, role_of, words
from .numbers import counts_up, holds_numbers
from .options import FileError, ReadOptions, counted, quoted
from .record import FailureFile
from .selection import first_occurrences
from .series import counts_of
from .table import Row, Table

# Dates without a time of day tie. Beyond this share of ties, gaps tell more of rounding than failures.
_MAX_TIES = 0.25
_MIN_PERIODS = 4


def read_incidents(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    table, moments, source = _dated_rows(table, choice.column, options, notes)
    _note_repeats(table, notes)
    if options.layout is None:
        _refuse_periodic(table, choice.column, moments, options)
    if (count := table.named("count", "failures", "errors")) is not None:
        notes.append(f"Each row counts once, whatever its {table.label(count)} says.")
    _refuse_strays(table, choice.column, moments, options)
    start = None if options.start is None else read_moment(options.start, "--start", options)
    end = None if options.end is None else read_moment(options.end, "--end", options)
    if start is not None and end is not None and end <= start:
        raise FileError("--end must be later than --start.")
    inside = (moments >= (-np.inf if start is None else start)) & (
        moments <= (np.inf if end is None else end)
    )
    if not inside.all():
        notes.append(f"Left out {counted(int(np.sum(~inside)), 'row')} outside --start and --end.")
    if not inside.any() and (start is None or end is None):
        raise FileError("no failure lies between --start and --end. Widen them, or give both.")
    # Watching began by the first row and lasted to the last, even where those rows are not counted.
    opening = float(moments[inside][0]) if start is None else start
    closing = float(moments[inside][-1]) if end is None else end
    if options.first_occurrences:
        new = np.zeros(len(moments), dtype=np.bool_)
        new[first_occurrences(table)] = True
        notes.append(f"Left out {counted(int(np.sum(inside & ~new)), 'repeat')} of a known fingerprint.")
        inside &= new
    table, moments = table.take(np.flatnonzero(inside).tolist()), moments[inside]
    if end is None:
        notes.append(
            f"The record ends at the last failure, {_shown(closing)}; --end adds the quiet time since."
        )

    found = FailureFile(
        history=History.from_times(moments - opening, closing - opening),
        unit="seconds",
        layout=f"one failure a row, dated by {source}",
        origin=opening,
        entries=table,
        moments=moments.tolist(),
    )
    if _mostly_tied_days(moments, options):
        notes.append("The dates have no time of day and often repeat, so failures are counted per day.")
        days = np.floor((moments - opening) / DAY + 0.1).astype(np.int64)  # 0.1: clock changes move midnight
        span = max(int(days[-1]) + 1, round((closing - opening) / DAY))
        counts = np.bincount(days, minlength=span)
        return replace(found, history=History.from_counts(counts, np.full(span, DAY)))
    if start is not None or not len(moments) or moments[0] > opening:
        return found
    # Counting a failure at time zero, with no time before it, would overstate the rate.
    notes.append(
        f"The first failure, {_shown(opening)}, starts the clock, which leaves "
        f"{counted(len(moments) - 1, 'gap')} to fit; --start gives an earlier start."
    )
    history = History.from_times(moments[1:] - opening, closing - opening)
    return replace(found, history=history, starts_at_failure=True)


def months_as_dates(table: Table) -> Table:
    """A month such as 2026-03 is too vague for a failure, but is a fine period."""
    for column in table.columns:
        if all(re.fullmatch(r"\d{4}[-/]\d\d", cell) for cell in table.cells(column)):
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
    if options.start is not None or options.end is not None:
        raise FileError("--start and --end do not apply to counts. Add or remove rows instead.")
    table, moments, source = _dated_rows(table, dated, options, notes)
    steps = np.diff(moments)
    lengths = _period_lengths(moments, options)
    if lengths is None:
        repeated = len(steps) > 0 and steps.min() == 0
        position = int(np.argmin(steps) if repeated else np.argmax(steps)) + 1 if len(steps) else 0
        raise FileError(
            f"{table.place(position, dated)}: {table.label(choice.column)} seems to count failures, "
            "but the dates are not evenly spaced. Give every period one row, with 0 where nothing failed; "
            "or pass --layout dates if each row is one failure."
        )
    if options.layout is None and role_of(table.names[choice.column]) is Role.SOME_COUNT:
        notes.append("Each date starts a period; --layout dates counts each row once instead.")
    counts, _ = counts_of(table, choice, options, notes)
    return FailureFile(
        history=History.from_counts(counts, lengths),
        unit="seconds",
        layout=f"failures per period in {table.label(choice.column)}, dated by {source}",
        origin=float(moments[0]),
    )


def _dated_rows(
    table: Table, column: int, options: ReadOptions, notes: list[str]
) -> tuple[Table, Floats, str]:
    """The rows oldest first, their moments, and the columns that gave them."""
    source, stamps = table.label(column), table
    clock = _time_of_day_column(table, column)
    if clock is not None:
        source += f" with {table.label(clock)}"
        stamps = replace(table, rows=[_joined(row, column, clock) for row in table.rows])
    moments = read_dates(stamps, column, options, notes)
    unreadable = np.isnan(moments)
    if unreadable.all():
        raise FileError(f"{table.label(column)} has no readable date. Choose another with --column.")
    if unreadable.any():
        first = table.rows[int(np.argmax(unreadable))].number
        notes.append(
            f"Left out {counted(int(unreadable.sum()), 'row')} without a readable date, "
            f"the first at {table.row_word} {first}."
        )
    order = np.argsort(moments, kind="stable")[: np.count_nonzero(~unreadable)]
    return table.take(order.tolist()), moments[order], source


def _time_of_day_column(table: Table, column: int) -> int | None:
    if any(":" in cell and not cell.endswith(" 00:00:00") for cell in table.sample(column)):
        return None
    clocks = [at for at in table.columns if holds_times_of_day(table, at)]
    twin = words(table.names[column]).replace("date", "time")
    named = [at for at in clocks if words(table.names[at]) in (twin, "time", "time of day", "")]
    # Next to the date and not called a length of time, as "Downtime" or "Time spent" would be.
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


def _note_repeats(table: Table, notes: list[str]) -> None:
    if len(table.names) > 1 and (
        repeats := len(table.rows) - len({hash(tuple(r.cells)) for r in table.rows})
    ):
        notes.append(
            f"Counted {counted(repeats, 'row')} identical to another; remove any that are duplicates."
        )


def _refuse_periodic(table: Table, column: int, moments: Floats, options: ReadOptions) -> None:
    """Failures do not come by the calendar: evenly spaced rows are periods, whatever their columns' names."""
    if len(moments) < _MIN_PERIODS or _period_lengths(moments, options) is None:
        return
    varying = [at for at in table.columns if at != column and len(set(table.cells(at))) > 1]
    if not all(holds_numbers(table, at) for at in varying):
        return  # rows that each tell their own story are incidents
    for other in varying:
        if not counts_up(table, other):
            raise FileError(
                f"the dates are evenly spaced, so {table.label(other)} may count each period's failures. "
                f"If so, pass --column {quoted(table.name(other))} --layout counts; "
                "if each row is one failure, pass --layout dates."
            )


def _refuse_strays(table: Table, column: int, moments: Floats, options: ReadOptions) -> None:
    """A mistyped year at either end would add years without a failure."""
    if len(moments) < 10:
        return
    rest = moments[-2] - moments[1]
    for position, gap, flag, given in (
        (0, moments[1] - moments[0], "--start", options.start),
        (-1, moments[-1] - moments[-2], "--end", options.end),
    ):
        if given is None and gap > max(10 * rest, 2 * 365 * DAY):
            raise FileError(
                f"{table.place(position, column)}: {quoted(table.rows[position].cells[column])} is "
                f"{gap / DAY / 365.25:.0f} years from every other date. Correct it, or confirm the span "
                f"of the record with {flag}."
            )


def _mostly_tied_days(moments: Floats, options: ReadOptions) -> bool:
    if len(moments) < 2 or np.mean(np.diff(moments) == 0) <= _MAX_TIES:
        return False
    zone = zone_of(options)
    return all(datetime.fromtimestamp(at, zone).time() == datetime.min.time() for at in np.unique(moments))


def _period_lengths(starts: Floats, options: ReadOptions) -> Floats | None:
    """None unless the periods are all alike, allowing for clock changes and the lengths of months."""
    steps = np.diff(starts)
    if len(steps) == 0 or steps.min() == 0:
        return None
    usual = float(np.median(steps))
    slack = 3.1 * DAY if usual >= 28 * DAY else 3600.0 if usual >= DAY and options.timezone else 0.0
    return np.append(steps, usual) if np.all(np.abs(steps - usual) <= slack) else None


def _shown(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M} UTC"
