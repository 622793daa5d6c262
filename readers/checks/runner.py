"""Checks the assumption that each row is one failure of one system.

Each check looks for one kind of evidence against it. It returns a Question with the flags that settle the
matter, or None. `--every-row` skips all checks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..errors import Question
from ..layout import Choice
from ..options import ReadOptions
from ..selection import selected_columns
from ..table import Table
from ..unit_columns import repeated_unit_column
from .counts import count_column, polled_rows, regular_dates
from .entry import dated_lives, start_and_stop
from .events import log_lines, other_events, repeated_id, status_updates
from .rows import CheckedRows
from .units import censoring_flag, several_units

_Check = Callable[[CheckedRows], Question | None]


def check_rows(table: Table, choice: Choice, options: ReadOptions) -> None:
    """Raise a Question if anything in the table speaks against counting its rows."""
    _run(_CHECKS, table, choice, options)


def check_censoring(table: Table, choice: Choice, options: ReadOptions) -> None:
    """Run only the checks that can settle the layout: for start/stop rows, and for the flag of life data."""
    _run([start_and_stop], table, choice, options)
    if repeated_unit_column(table, table.columns) is None:
        _run([censoring_flag], table, choice, options)


def _run(checks: Sequence[_Check], table: Table, choice: Choice, options: ReadOptions) -> None:
    if options.every_row:
        return
    named = [
        options.id_column,
        options.count_column,
        options.unit_column,
        *(c.column for c in options.censored),
    ]
    explained = {
        choice.column,
        *selected_columns(table, options),
        *(table.find(name) for name in named if name),
    }
    rows = CheckedRows(
        table, choice, options, [column for column in table.columns if column not in explained]
    )
    for check in checks:
        if question := check(rows):
            raise question


# In this order, since a roll-up also has flags, and a log of events also repeats its ids.
_CHECKS: tuple[_Check, ...] = (
    start_and_stop,
    dated_lives,
    censoring_flag,
    count_column,
    other_events,
    log_lines,
    repeated_id,
    status_updates,
    regular_dates,
    polled_rows,
    several_units,
)
