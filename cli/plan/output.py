"""Figures, chances and summaries as the plan commands print them."""

import math
from collections.abc import Callable, Iterable, Sequence

import click

from ...domain.formatting import figure, span
from ...planning.uncertainty import Figure
from ..common import printable
from ..tables import print_table

INTERVALS = "Ranges are 90% intervals."


def shown(found: Figure, show: Callable[[float], str] = figure, unknown: str = "-") -> str:
    if found.interval is None or found.interval[0] == found.value == found.interval[1]:
        return unknown if found.value is None else show(found.value)
    if found.value is None:
        return unknown if found.interval == (None, None) else span(found.interval, show)
    # "12 hours (8 to 20)": the unit is said once.
    return f"{show(found.value)} ({span(found.interval, lambda end: _without_unit(show(end)))})"


def _without_unit(text: str) -> str:
    return text.partition(" ")[0] if text[0].isdigit() else text


def nines(reliability: float) -> str:
    """With three digits of what is missing from 1, where the information is."""
    if not 0.001 < reliability < 1:
        return figure(reliability)
    return f"{reliability:.{min(2 - math.floor(math.log10(1 - reliability)), 16)}f}".rstrip("0")


def percent(share: float) -> str:
    """Never rounded up to a certainty."""
    return f"{100 * share:.3g}%" if share < 0.9995 or share == 1 else "over 99.9%"


def say(text: str = "") -> None:
    click.echo(printable(text))


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    say()
    print_table(["", ""], facts)


def print_columns(columns: dict[str, Sequence[str]]) -> None:
    """The first column names the rows, and the rest are numbers. Columns with nothing to say are dropped."""
    kept = {name: cells for name, cells in columns.items() if any(cell != "-" for cell in cells)}
    say()
    print_table(list(kept), zip(*kept.values(), strict=True), right=list(kept)[1:])


def print_notes(notes: Iterable[str]) -> None:
    if text := "\n".join(dict.fromkeys(notes)):
        say(f"\n{text}")
