"""Histories of several units, each observed for its own time: recurrent failures and life data."""

from __future__ import annotations

import shlex

import numpy as np
from numpy.typing import NDArray

from ..domain.formatting import counted
from ..tracker.history import Floats, History
from ..tracker.units import UnitHistories
from .errors import FileError
from .failure_file import FailureFile
from .layout import Choice
from .numbers import read_numbers, refuse_negative
from .options import ReadOptions
from .selection import distinct, group_rows, matching_rows, selected_columns
from .series import clock_reading, time_unit
from .table import Table
from .vocabulary import is_unit_name


def read_units(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    """Read ages or gaps. Without --unit-column, each row is the life of one unit."""
    [values] = read_numbers(table, [choice.column], options.decimal, notes)
    refuse_negative(table, choice.column, values)
    failed = failure_mask(table, options)
    unit = time_unit(table, choice.column, options)
    if options.unit_column is None:
        if choice.layout == "times" and failed[:-1].all() and np.all(np.diff(values) >= 0):
            notes.append("Only the last row is censored, so it ends the observation of one system.")
            history = History.from_times(values[failed], values[-1])
            layout = f"failure times since the start in {table.label(choice.column)}"
            return FailureFile(history=history, unit=unit, layout=layout)
        groups = [[position] for position in range(len(values))]
    else:
        groups = unit_groups(table, options)
    if choice.layout == "gaps" and options.unit_column is not None:
        for group in groups:
            values[group] = np.cumsum(values[group])
    ends = np.array([values[group].max() for group in groups])
    open_ended = np.array([failed[group].all() for group in groups])
    recurrent = len(groups) < len(values)
    if options.end is not None:
        end = clock_reading(options.end, "--end")
        if not recurrent or end < values.max():
            raise FileError(
                "--end must be an age to which every repaired unit was watched. Correct or drop it."
            )
        ends[open_ended] = end
    elif recurrent and open_ended.any():
        notes.append(
            f"The record of {counted(int(open_ended.sum()), 'unit')} ends at a failure; "
            "--end or a --censored row adds the time since."
        )
    units = UnitHistories([values[group][failed[group]] for group in groups], ends)
    meaning = "times between failures" if recurrent and choice.layout == "gaps" else "ages"
    return pooled_file(units, unit, f"{meaning} in {table.label(choice.column)}", notes)


def pooled_file(units: UnitHistories, unit: str | None, layout: str, notes: list[str]) -> FailureFile:
    survivors = sum(not len(ages) for ages in units.failure_ages)
    notes.append(
        f"The exposure of {counted(len(units.ends), 'unit')} is pooled, so the MTTF is that of one unit. "
        + (
            f"{survivors:,} had no failure."
            if survivors
            else "Units that never failed need a --censored row."
        )
    )
    return FailureFile(history=units.pooled(), unit=unit, layout=layout, units=units)


def failure_mask(table: Table, options: ReadOptions) -> NDArray[np.bool_]:
    """For each row, whether it is a failure rather than censored."""
    failed = np.ones(len(table.rows), dtype=np.bool_)
    if options.censored:
        failed[matching_rows(table, options.censored)] = False
    return failed


def unit_groups(table: Table, options: ReadOptions) -> list[list[int]]:
    """The positions of the rows of each unit in --unit-column."""
    column = table.find(options.unit_column or "")
    if "" in (cells := table.cells(column)):
        raise FileError(f"{table.place(cells.index(''), column)}: the unit is missing. Fill it in.")
    return group_rows(table, column)


def note_pooling(table: Table, options: ReadOptions, notes: list[str]) -> None:
    """Say so if the failures of several services or units are counted on one clock."""
    if options.unit_column:
        return
    chosen = selected_columns(table, options)
    service = table.named("service", "service name", "application", "component")
    for column in table.columns:
        # In an export, "Subject" is the title of a ticket and not the subject of a study.
        is_unit = is_unit_name(table.names[column]) and column != table.named("subject")
        if (
            column in chosen
            or not (is_unit or column == service)
            or len(names := distinct(table, column)) < 2
        ):
            continue
        each = (
            f", and --unit-column {shlex.quote(table.name(column))} gives the MTTF of one" if is_unit else ""
        )
        notes.append(
            f"{counted(len(names), 'value')} of {table.label(column)} are counted together, as one system. "
            f"--where {shlex.quote(f'{table.name(column)}={names[0]}')} picks one{each}."
        )


def read_dated_units(
    table: Table,
    timestamps: Floats,
    span: tuple[float, float],
    layout: str,
    options: ReadOptions,
    notes: list[str],
) -> FailureFile:
    """Read dated rows, which must be oldest first.

    Each unit is observed over the whole span, or until its last row if that is censored.
    """
    (start, end), failed = span, failure_mask(table, options)
    is_failure = failed & (timestamps >= start) & (timestamps <= end)
    groups = unit_groups(table, options)
    ends = np.array([end if failed[group[-1]] else timestamps[group[-1]] for group in groups])
    ages = [timestamps[group][is_failure[group]] - start for group in groups]
    if options.start is None:
        notes.append("Every unit's observation starts at the first row; --start gives an earlier start.")
    return pooled_file(UnitHistories(ages, np.clip(ends, start, end) - start), "seconds", layout, notes)
