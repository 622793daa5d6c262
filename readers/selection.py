"""Selects the rows of a table that the user asked for."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..domain.formatting import counted
from .errors import Answer, FileError, Question, listed, quoted
from .formats.text import UNDECODED
from .numbers import read_numbers, require_counts
from .options import MAX_FAILURES, Condition, ReadOptions
from .table import Table

_MAX_SERVICES_OFFERED = 4  # the message lists the rest


def select_rows(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """Keep the rows of the service and those that meet --where."""
    conditions = [*options.where, *_service_condition(table, options)]
    if not conditions:
        return table
    kept = matching_rows(table, conditions)
    description = " and ".join(quoted(str(condition)) for condition in conditions)
    if not kept:
        raise FileError(f"no row has {description}. Drop or change --where.")
    notes.append(f"Kept the {len(kept):,} of {counted(len(table.rows), 'row')} with {description}.")
    return table.take(kept)


def service_column(table: Table) -> int | None:
    return table.named("service", "service name")


def _service_condition(table: Table, options: ReadOptions) -> list[Condition]:
    column = service_column(table)
    if not options.service or column is None or column in selected_columns(table, options):
        return []
    names = distinct(table, column)
    if len(names) < 2:
        return []
    if comparable(options.service) not in map(comparable, names):
        raise Question(
            f"it holds several services, none called {quoted(options.service)}: {listed(names)}",
            *(
                Answer(
                    f"the service is {quoted(name)} there", {"where": (Condition(table.name(column), name),)}
                )
                for name in names[:_MAX_SERVICES_OFFERED]
            ),
        )
    return [Condition(table.name(column), options.service)]


def selected_columns(table: Table, options: ReadOptions) -> set[int]:
    """The columns for which --where names the values to keep."""
    return {table.find(condition.column) for condition in options.where if not condition.negated}


def matching_rows(table: Table, conditions: Sequence[Condition], *, may_be_absent: bool = False) -> list[int]:
    """The positions of the rows that have, in each column, a wanted value and no negated one."""
    by_column: dict[int, list[Condition]] = {}
    for condition in conditions:
        by_column.setdefault(table.find(condition.column), []).append(condition)
    positions = list(range(len(table.rows)))
    for column, tests in by_column.items():
        cells = table.cells(column)
        keys = {cell: comparable(cell) for cell in set(cells)}
        if not all(test.value.isascii() for test in tests) and any(UNDECODED in cell for cell in keys):
            raise FileError(f"{table.label(column)} is not all UTF-8. Name the encoding with --encoding.")
        values = [test.value for test in tests if not test.negated]
        wanted = set(map(comparable, values))
        if wanted and not may_be_absent and wanted.isdisjoint(keys.values()):
            raise FileError(
                f"no row has {listed(values)} in {table.label(column)}. "
                f"Choose from its values: {listed(distinct(table, column)) or 'there are none'}."
            )
        accepted = (wanted or set(keys.values())) - {comparable(test.value) for test in tests if test.negated}
        positions = [position for position in positions if keys[cells[position]] in accepted]
    return positions


def repeat_by_count(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """Repeat each row as often as its --count-column says."""
    column = table.find(options.count_column or "")
    [counts] = read_numbers(table, [column], options.decimal, notes)
    require_counts(table, column, counts)
    if not 0 < counts.sum() <= MAX_FAILURES:
        raise FileError(f"{table.label(column)} must add up to between 1 and {MAX_FAILURES:,}. Check it.")
    notes.append(f"Each row counts as often as {table.label(column)} says.")
    return table.take(np.repeat(np.arange(len(counts)), counts.astype(np.int64)).tolist())


def first_rows(table: Table, column: int) -> list[int]:
    """The position of the first row with each value of a column. Each row without a value is a first."""
    firsts: dict[str | int, int] = {}
    for position, cell in enumerate(table.cells(column)):
        firsts.setdefault(cell or position, position)
    return list(firsts.values())


def first_occurrences(table: Table) -> list[int]:
    """The positions of the rows whose cause is new. The table must be in order of time."""
    column = table.named("fingerprint")
    if column is None:
        raise FileError("--first-occurrences needs a column named 'fingerprint' that identifies each cause.")
    return first_rows(table, column)


def group_rows(table: Table, column: int) -> list[list[int]]:
    """The positions of the rows that share each value of a column."""
    groups: dict[str, list[int]] = {}
    for position, cell in enumerate(table.cells(column)):
        groups.setdefault(comparable(cell), []).append(position)
    return list(groups.values())


def distinct(table: Table, column: int) -> list[str]:
    """A column's values, the commonest first. Spellings that differ only in case count as one."""
    spellings: dict[str, str] = {}
    for cell, _ in Counter(table.cells(column)).most_common():
        spellings.setdefault(comparable(cell), cell)
    return [cell for cell in spellings.values() if cell]


def comparable(text: str) -> str:
    """Normalise a value, so that "High" equals "high" and a spreadsheet's "1.0" equals "1"."""
    key = unicodedata.normalize("NFKC", text).casefold().strip().removesuffix(".")
    return key[0] if re.fullmatch(r"[01][.,]0+", key) else key
