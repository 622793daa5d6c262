"""Formats and prints the quantities, tables and notes of the `plan` commands."""

import math
from collections.abc import Callable, Iterable, Sequence

import click

from ...domain.formatting import figure, span
from ...planning.uncertainty import Quantity
from ..common import printable
from ..tables import print_table

INTERVAL_NOTE = "Ranges are 90% confidence intervals."


def format_quantity(found: Quantity, show: Callable[[float], str] = figure, unknown: str = "-") -> str:
    """Format a value with its interval, if it has one."""
    if found.interval is None or found.interval[0] == found.value == found.interval[1]:
        return unknown if found.value is None else show(found.value)
    if found.value is None:
        return unknown if found.interval == (None, None) else span(found.interval, show)
    # "12 hours (8 to 20)": the unit is said once.
    return f"{show(found.value)} ({span(found.interval, lambda end: _without_unit(show(end)))})"


def _without_unit(text: str) -> str:
    return text.partition(" ")[0] if text[0].isdigit() else text


def format_reliability(reliability: float) -> str:
    """Format a reliability with three significant digits of its distance from 1."""
    if not 0.001 < reliability < 1:
        return figure(reliability)
    return f"{reliability:.{min(2 - math.floor(math.log10(1 - reliability)), 16)}f}".rstrip("0")


def format_share(share: float) -> str:
    """Format a share as a percentage, without rounding it up to 100%."""
    return f"{100 * share:.3g}%" if share < 0.9995 or share == 1 else "over 99.9%"


def echo(text: str = "") -> None:
    click.echo(printable(text))


def print_summary(rows: Iterable[tuple[str, str]]) -> None:
    echo()
    print_table(["", ""], rows)


def print_columns(columns: dict[str, Sequence[str]]) -> None:
    """Print a table whose first column names the rows. Empty columns are left out."""
    kept = {name: cells for name, cells in columns.items() if any(cell != "-" for cell in cells)}
    echo()
    print_table(list(kept), zip(*kept.values(), strict=True), right=list(kept)[1:])


def print_notes(notes: Iterable[str]) -> None:
    if text := "\n".join(dict.fromkeys(notes)):
        echo(f"\n{text}")
