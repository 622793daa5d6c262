"""Reads the failure log that `fieldwatch failures --csv` and `--json` write."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..domain.formatting import counted
from ..tracker.history import History
from .dated import read_incidents
from .dates import read_dates
from .errors import Answer, FileError, Question, listed, quoted
from .failure_file import FailureFile
from .layout import Choice
from .names import words
from .numbers import read_numbers, refuse_negative
from .options import Condition, ReadOptions
from .selection import distinct, first_occurrences, select_rows
from .series import clock_reading
from .table import Row, Table

_TRUTHS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_FORMULA_GUARDS = ("'=", "'+", "'-", "'@")


def is_own_export(table: Table) -> bool:
    return {"service", "time", "kind", "fingerprint"} <= set(map(words, table.names))


def read_own_export(table: Table, options: ReadOptions, notes: list[str]) -> FailureFile:
    everything = replace(table, rows=[_without_formula_guards(row) for row in table.rows])
    table = select_rows(everything, options, notes)
    table = _without(table, "dismissed", True, "dismissed", notes)
    time_base = options.time_base or ("calendar" if table.named("uptime") is None else "uptime")
    if time_base != "calendar":
        table = _without(table, "observed", False, "from while the daemon was not watching", notes)
    if not table.rows:
        raise FileError(
            "every row is dismissed, or from while the daemon was not watching. "
            "--time-base calendar counts the second sort."
        )
    if time_base == "calendar":
        return read_incidents(table, Choice(table.find("time"), "dates"), options, notes)
    if len(services := distinct(table, table.find("service"))) > 1:
        raise Question(
            f"it holds several services, each on its own clock: {listed(services)}",
            *(
                Answer(f"you mean {quoted(name)}", {"where": (Condition("service", name),)})
                for name in services[:4]
            ),
        )
    return _on_clock(table, everything, time_base, options, notes)


def _on_clock(
    table: Table, everything: Table, time_base: str, options: ReadOptions, notes: list[str]
) -> FailureFile:
    clock = table.named(time_base)
    if clock is None or not any(table.cells(clock)):
        raise FileError(f"it has no readings of {time_base}. Choose another --time-base, such as calendar.")
    if (imported := table.named("imported")) is not None:
        rows = [
            row for row in table.rows if row.cells[clock] or not _TRUTHS.get(row.cells[imported].casefold())
        ]
        if len(rows) < len(table.rows):
            notes.append(f"Left out {counted(len(table.rows) - len(rows), 'row')} imported on another clock.")
        table = replace(table, rows=rows)
    [readings] = read_numbers(table, [clock], options.decimal, notes)
    refuse_negative(table, clock, readings)
    # By the service's clock, since the host's date can be set back.
    order = np.argsort(readings, kind="stable")
    table, readings = table.take(order.tolist()), readings[order]
    if readings[-1] == 0 and time_base == "uses":
        raise FileError("the service reported no uses. Choose another --time-base.")

    one_release = any(words(condition.column) == "release" for condition in options.where)
    if one_release:
        _refuse_interrupted_release(table, everything)
    from_first = one_release and options.start is None
    start = float(readings[0]) if from_first else clock_reading(options.start or "0", "--start")
    if options.end is not None:
        end = clock_reading(options.end, "--end")
    else:
        end = float(readings[-1]) if one_release else _last_reading(table, everything, clock, options)
    if end < start:
        raise FileError(f"--start is past the end of the record, at {end:,.10g}. Give an earlier one.")
    kept = np.array(first_occurrences(table) if options.first_occurrences else range(len(readings)))
    kept = kept[(readings[kept] >= start) & (readings[kept] <= end)]
    if len(kept) < len(readings):
        notes.append(f"Left out {counted(len(readings) - len(kept), 'row')}: repeats, or outside the span.")
    if from_first:
        notes.append("The file does not say when the release began, so its first failure starts the clock.")
    elif options.start is None:
        notes.append(f"The record starts at {time_base} 0; if earlier failures were cut off, pass --start.")
    if options.end is None:
        notes.append("The record ends at the last row; analyze --service also counts the time since.")
    times = readings[kept][int(from_first) :]
    if time_base == "uptime":  # Its seconds pass as the calendar's do, so the same rule finds the episodes.
        history = History.from_timestamps(times, start=start, end=end)
    else:
        history = History.from_times(times - start, end - start)
    entries, column = table.take(kept.tolist()), table.named("episode")
    episodes = [] if column is None else entries.cells(column)[int(from_first) :]
    if options.first_occurrences:  # Each is a fault of its own, even if one outage brought several to light.
        history = history.with_episodes([True] * len(times))
    elif any(episodes):  # The daemon knew more than the times: restarts, causes and releases.
        begins = [not episode or episode != before for before, episode in pairwise(["", *episodes])]
        history = history.with_episodes(begins, loop_ended=history.loop_ended)
    return FailureFile(
        history=history,
        unit="uses" if time_base == "uses" else "seconds",
        layout=f"fieldwatch's failure log, on the {time_base} clock",
        starts_at_failure=from_first,
        time_base=time_base,
        entries=entries,
        timestamps=_timestamps(entries, options),
    )


def _timestamps(table: Table, options: ReadOptions) -> list[float | None]:
    """The date of each row. Failures that were imported from a file of gaps have none."""
    column = table.find("time")
    cells = table.cells(column)
    dated = table.take(position for position, cell in enumerate(cells) if cell)
    found: Iterator[float] = iter(read_dates(dated, column, options, []).tolist())
    timestamps = [next(found) if cell else math.nan for cell in cells]
    return [None if math.isnan(timestamp) else timestamp for timestamp in timestamps]


def _last_reading(table: Table, everything: Table, clock: int, options: ReadOptions) -> float:
    """The service's latest clock reading. Rows that do not count still show how long it was watched."""
    service = table.find("service")
    names = set(table.cells(service))
    rows = [row for row in everything.rows if row.cells[service] in names and row.cells[clock]]
    return float(read_numbers(replace(table, rows=rows), [clock], options.decimal, [])[0].max())


def _refuse_interrupted_release(table: Table, everything: Table) -> None:
    service, release = table.find("service"), table.find("release")
    releases, name = set(table.cells(release)), table.rows[0].cells[service]
    numbers = [row.number for row in table.rows]
    first, last = min(numbers), max(numbers)
    for row in everything.rows:
        if first < row.number < last and row.cells[service] == name and row.cells[release] not in releases:
            raise FileError(
                f"{table.row_word} {row.number}: release {quoted(row.cells[release])} ran in between, "
                "and the file does not say for how long. Use analyze --service, which knows."
            )


def _without_formula_guards(row: Row) -> Row:
    """Remove the quote that keeps a spreadsheet from running text as a formula."""
    return Row(row.number, [cell[1:] if cell.startswith(_FORMULA_GUARDS) else cell for cell in row.cells])


def _without(table: Table, name: str, unwanted: bool, reason: str, notes: list[str]) -> Table:
    column = table.named(name)
    if column is None:
        return table
    kept: list[int] = []
    for position, cell in enumerate(table.cells(column)):
        truth = _TRUTHS.get(cell.casefold().removesuffix(".0"))
        if truth is None and (cell or name != "dismissed"):
            raise FileError(
                f"{table.place(position, column)}: {quoted(cell)} must be true or false. Correct it."
            )
        if bool(truth) != unwanted:
            kept.append(position)
    if len(kept) < len(table.rows):
        notes.append(f"Left out {counted(len(table.rows) - len(kept), 'row')} {reason}.")
    return table.take(kept)
