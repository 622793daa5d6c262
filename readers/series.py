"""Histories from columns of numbers: gaps, cumulative times, or counts per period."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np

from ..domain.formatting import counted
from ..tracker.history import Floats, History
from .date_columns import date_column, look_like_years, names_years
from .dates import numeric_date_kind, read_dates
from .errors import Answer, FileError, Question, quoted, too_many
from .failure_file import FailureFile
from .intervals import period_bounds
from .layout import Choice, column_with
from .names import Role, role_of, unit_in, unit_named, words
from .numbers import holds_numbers, read_numbers, refuse_negative, require_counts, resolution
from .options import MAX_FAILURES, ReadOptions
from .table import Table


def read_gaps(
    whole: Table, selected: Table, choice: Choice, options: ReadOptions, notes: list[str]
) -> FailureFile:
    """Read times between failures. `selected` holds those rows of `whole` that count."""
    shared = len(selected.rows) < len(whole.rows) and on_one_clock(whole)
    if len(selected.rows) < len(whole.rows) and not shared:
        notes.append("Each kept gap is taken to run from the kept failure before it.")
    table = _in_order(whole if shared else selected, choice.column, options, notes)
    totals = None if options.column else column_with(table, Role.TIME)
    columns = [choice.column] if totals is None or totals == choice.column else [choice.column, totals]
    gaps, *times = read_numbers(table, columns, options.decimal, notes)
    unit = time_unit(table, choice.column, options)
    if times and totals is not None and time_unit(table, totals, options) in (unit, None):
        _check_running_total(table, choice.column, np.abs(gaps), totals, times[0])
    quiet = 0.0
    # Musa's convention: a last, negative gap is the time watched after the last failure.
    if len(gaps) and gaps[-1] < 0:
        gaps, quiet = gaps[:-1], -float(gaps[-1])
        notes.append(f"The last value is negative: the record ends with {quiet:,.6g} of failure-free time.")
    refuse_negative(table, choice.column, gaps, "Only the last may be, to give the quiet time at the end.")
    history = History.from_gaps(gaps, quiet)
    if shared:  # the time between the failures left out still passed
        kept = {row.number for row in selected.rows}
        counted = [row.number in kept for row in table.rows[: len(gaps)]]
        history = History.from_times(history.times[counted], history.end)
    history = _until_end(history, table, options, notes)
    return FailureFile(history=history, unit=unit, layout=_describe("times between failures", table, choice))


def read_times(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    table = _in_order(table, choice.column, options, notes)
    [times] = read_numbers(table, [choice.column], options.decimal, notes)
    refuse_negative(table, choice.column, times)
    steps = np.diff(times)
    if options.layout is None and choice.layout == "times" and np.any(steps < 0) and np.any(steps > 0):
        position = int(np.argmax(steps < 0)) + 1
        raise Question(
            f"{table.place(position, choice.column)}: {times[position]:,.10g} is less than the "
            f"{times[position - 1]:,.10g} before it. Correct it if it is mistyped",
            Answer("the times are right, and only out of order", {"layout": "times"}),
        )
    unit = time_unit(table, choice.column, options)
    years = look_like_years(times) and (choice.layout == "dates" or names_years(table.names[choice.column]))
    if years:
        if unit not in (None, "years"):
            raise FileError("its times are years. Drop --unit.")
        unit = "years"
    elif options.start is None and options.layout:
        _ask_about_origin(times)
    starts_at_failure = years and options.start is None
    if starts_at_failure:
        options = replace(options, start=repr(float(times.min())))
        notes.append(
            f"The first failure, in {times.min():g}, starts the clock; --start gives an earlier year."
        )
        times = np.sort(times)[1:]
    if options.start is not None:
        start = clock_reading(options.start, "--start")
        if early := int(np.count_nonzero(times < start)):
            notes.append(f"Left out {counted(early, 'failure')} before --start, where the clock starts.")
        times = times[times >= start] - start
    return FailureFile(
        history=_until_end(History.from_times(times), table, options, notes),
        unit=unit,
        layout=_describe("dates as years" if years else "failure times since the start", table, choice),
        starts_at_failure=starts_at_failure,
    )


def _ask_about_origin(times: Floats) -> None:
    """Ask whether the clock really started at zero, if the times look like years or Unix times."""
    kind = "years" if look_like_years(times) else numeric_date_kind(times) or ""
    if len(times) > 3 and kind.startswith(("years", "Unix")) and np.ptp(times) < times.min() / 4:
        raise Question(
            f"the times look like {kind}, and nothing fails before {times.min():.10g}",
            Answer("they are dates", {"layout": "dates"}),
            Answer("observation did begin at 0", {"start": "0"}),
        )


def read_counts(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    if options.length_column is not None:
        clock = table.find(options.length_column)
    else:
        clock = column_with(table, Role.LENGTH, Role.TIME, Role.SOME_TIME, Role.PERIOD)
    if clock == choice.column or (
        clock is not None and not options.length_column and not holds_numbers(table, clock)
    ):
        clock = None
    if clock is None or role_of(table.names[clock]) is Role.PERIOD:
        _ask_about_lengths(table, choice, options)
    table = _counts_in_order(table, choice.column, clock, options, notes)
    counts, columns = counts_of(table, choice, options, notes, also=clock)
    layout = _describe(
        "failures per period" if choice.layout == "counts" else "total failures", table, choice
    )
    if clock is None and (bounds := period_bounds(table, choice.column, options)) and np.ptp(bounds[1]) > 0:
        return FailureFile(
            history=History.from_counts(counts, bounds[1]),
            unit=time_unit(table, bounds[0], options),
            layout=f"{layout}, the periods' ends in {table.label(bounds[0])}",
        )
    if clock is None:
        notes.append("Each row is taken as one period, oldest first and all equally long.")
        return FailureFile(
            history=History.from_counts(counts), unit=time_unit(table, None, options), layout=layout
        )

    values, role = columns[0], Role.LENGTH if options.length_column else role_of(table.names[clock])
    refuse_negative(table, clock, values)
    if role is Role.LENGTH:
        lengths, meaning = values, "lengths"
    elif role is Role.PERIOD:
        lengths, meaning = np.diff(values, prepend=values[0] - 1), "numbers"
        _refuse_skipped(table, clock, values)
    else:
        lengths, meaning = np.diff(values, prepend=0.0), "ends"
    if np.any(lengths <= 0):
        position = int(np.argmax(lengths <= 0))
        raise FileError(
            f"{table.place(position, clock)}: {quoted(table.rows[position].cells[clock])} leaves this period "
            f"no length. The column must give the periods' {meaning}; correct it."
        )
    return FailureFile(
        history=History.from_counts(counts, lengths),
        unit=time_unit(table, clock, options),
        layout=f"{layout}, the periods' {meaning} in {table.label(clock)}",
    )


def _ask_about_lengths(table: Table, choice: Choice, options: ReadOptions) -> None:
    """Ask before taking the periods as equally long, if a column seems to say otherwise."""
    for column in table.columns:
        name = words(table.names[column])
        is_length = unit_named(name) or re.search(r"\b(operating|running|run|test|exposure|uptime)\b", name)
        if column == choice.column or options.length_column or options.layout or not is_length:
            continue
        if role_of(name) is None and holds_numbers(table, column) and len(set(table.cells(column))) > 1:
            raise Question(
                f"{table.label(column)} may give the length of each period",
                Answer("it does", {"length_column": table.name(column)}),
                Answer("the periods are equally long", {"layout": choice.layout}),
            )


def counts_of(
    table: Table, choice: Choice, options: ReadOptions, notes: list[str], also: int | None = None
) -> tuple[Floats, list[Floats]]:
    """Return the failures in each row, and the values of column `also`, which shares their decimal mark."""
    checkable = options.column is None and choice.layout == "counts"
    totals = column_with(table, Role.CUMULATIVE_COUNT) if checkable else None
    columns = [at for at in (choice.column, also, totals) if at is not None]
    counts, *others = read_numbers(table, columns, options.decimal, notes)
    require_counts(table, choice.column, counts)
    if totals is not None and totals != choice.column:
        _check_running_total(table, choice.column, counts, totals, others[-1], exact=True)
    if choice.layout == "cumulative-counts":
        _refuse_fall(table, choice.column, counts, "A running total cannot fall; correct it.")
        counts = np.diff(counts, prepend=0.0)
    if counts.sum() > MAX_FAILURES:
        raise too_many("failures")
    return counts, others


def _refuse_fall(table: Table, column: int, values: Floats, remedy: str) -> None:
    if np.any(falls := np.diff(values) < 0):
        position = int(np.argmax(falls)) + 1
        raise FileError(
            f"{table.place(position, column)}: {values[position]:,.10g} is less than the "
            f"{values[position - 1]:,.10g} before it. {remedy}"
        )


def _refuse_skipped(table: Table, column: int, numbers: Floats) -> None:
    if np.any(jumps := np.diff(numbers) != 1):
        position = int(np.argmax(jumps)) + 1
        raise FileError(
            f"{table.place(position, column)}: {numbers[position]:g} follows {numbers[position - 1]:g}, "
            "so a row is missing or repeated. Restore the rows, or delete this column if that is intended."
        )


def on_one_clock(table: Table) -> bool:
    """Whether the failures are numbered straight through, rather than afresh for each system."""
    numbering = column_with(table, Role.NUMBER)
    return numbering is not None and len(set(table.cells(numbering))) == len(table.rows)


def _in_order(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Table:
    """Put the rows oldest first, by the failures' numbers or dates.

    Gaps read backwards would reverse the trend.
    """
    numbering = column_with(table, Role.NUMBER)
    if numbering is not None and numbering != column:
        [numbers] = read_numbers(table, [numbering], options.decimal, [])
        table = _sorted_by(table, numbering, numbers, notes)
        if role_of(table.names[column]) is not Role.TIME:
            _refuse_skipped(table, numbering, np.sort(numbers))
        return table
    totals = column_with(table, Role.TIME)
    if totals is not None and totals != column and options.column is None:
        return _newest_last(table, totals, options, notes)
    try:
        dated = date_column(table, options)
    except FileError:
        return table  # the dates are only a check here, and not worth a question
    if dated is None or dated == column:
        return table
    return _sorted_by(table, dated, read_dates(table, dated, options, []), notes)


def _counts_in_order(
    table: Table, column: int, clock: int | None, options: ReadOptions, notes: list[str]
) -> Table:
    numbering = column_with(table, Role.PERIOD)
    if numbering is not None and numbering not in (column, clock) and holds_numbers(table, numbering):
        table = _newest_last(table, numbering, options, notes)
        _refuse_skipped(table, numbering, read_numbers(table, [numbering], options.decimal, [])[0])
    elif clock is not None and not options.length_column and role_of(table.names[clock]) is not Role.LENGTH:
        table = _newest_last(table, clock, options, notes)
    else:
        table = _in_order(table, column, options, notes)
    return table


def _newest_last(table: Table, column: int, options: ReadOptions, notes: list[str]) -> Table:
    """Reverse a table that runs backwards.

    Any other disorder is probably a mistake, and is reported later.
    """
    [values] = read_numbers(table, [column], options.decimal, [])
    return _sorted_by(table, column, values, notes) if np.all(np.diff(values) <= 0) else table


def _sorted_by(table: Table, column: int, keys: Floats, notes: list[str]) -> Table:
    steps = np.diff(keys)
    if np.all(steps >= 0):
        return table
    notes.append(f"The rows were put in order of {table.label(column)}.")
    backwards = np.all(steps <= 0)
    return table.take(reversed(range(len(keys))) if backwards else np.argsort(keys, kind="stable").tolist())


def _check_running_total(
    table: Table, column: int, parts: Floats, total_column: int, totals: Floats, *, exact: bool = False
) -> None:
    steps = np.diff(totals, prepend=0.0)
    slack = 0.0 if exact else 1.01 * max(resolution(parts), resolution(totals)) + 1e-6 * np.abs(totals)
    if np.any(wrong := np.abs(steps - parts) > slack):
        position = int(np.argmax(wrong))
        raise FileError(
            f"{table.place(position, total_column)}: the total rises by {steps[position]:,.10g}, but "
            f"{table.label(column)} says {parts[position]:,.10g}. Correct it, or choose the one to trust "
            "with --column."
        )


def _until_end(history: History, table: Table, options: ReadOptions, notes: list[str]) -> History:
    if options.end is not None:
        start = 0.0 if options.start is None else clock_reading(options.start, "--start")
        end = clock_reading(options.end, "--end") - start
        if end <= 0:
            raise FileError("--end must be later than the start.")
        if late := np.count_nonzero(history.times > end):
            notes.append(f"Left out {counted(int(late), 'failure')} after --end.")
        return History.from_times(history.times[history.times <= end], end)
    if table.end is not None:
        end = clock_reading(table.end, "the key 'end'") - (
            clock_reading(options.start, "--start") if options.start else 0
        )
        if end < history.end:
            raise FileError(f"the key 'end' ({table.end}) is before the last failure. Correct it.")
        return History.from_times(history.times, end)
    if table.quiet is not None:
        return History.from_times(history.times, history.end + clock_reading(table.quiet, "the key 'quiet'"))
    if history.quiet == 0:
        notes.append(
            "The record ends at the last failure; if you watched for longer, give the total with --end."
        )
    return history


def clock_reading(text: str, source: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e100:
        raise FileError(
            f"{source} is {quoted(text)}, but this record is not on the calendar. Give a number in its unit."
        )
    return value


def time_unit(table: Table, column: int | None, options: ReadOptions) -> str | None:
    own = table.unit
    if column is not None:
        own = table.units.get(column) or unit_in(table.names[column]) or own
    if options.unit is None:
        return own
    given = unit_named(options.unit) or options.unit
    if own not in (None, given):
        raise FileError(
            f"it says that its unit is {own}, but --unit says {quoted(options.unit)}. Drop --unit."
        )
    return given


def _describe(meaning: str, table: Table, choice: Choice) -> str:
    unnamed = len(table.names) == 1 and not table.names[0]
    return meaning if unnamed else f"{meaning} in {table.label(choice.column)}"
