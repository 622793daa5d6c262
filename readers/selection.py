"""Which of a table's rows are the failures asked for."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

from .names import words
from .options import FileError, ReadOptions, counted, listed, quoted
from .table import Table
from .text import UNDECODED

# Logs that give each incident one row when it begins and another when it ends.
_PAIRS = (
    ("start|started|begin", "end|ended|stop|stopped"),
    ("down", "up"),
    ("firing", "resolved"),
    ("alarm|problem|critical", "ok|recovery"),
    (
        "fail|failed|failure|fault|crash|crashed",
        "ok|success|passed|recovered|recovery|repair|repaired|restored",
    ),
)
_EVENT_PAIRS = (("open|opened|trigger|triggered", "close|closed|resolve|resolved"),)


def select_rows(table: Table, options: ReadOptions, notes: list[str]) -> Table:
    wanted: dict[int, list[str]] = {}
    for name, value in options.where:
        wanted.setdefault(table.find(name), []).append(value)
    owner = table.named("service", "service name")
    if options.service and owner is not None and owner not in wanted:
        names = distinct(table, owner)
        if len(names) > 1 and _key(options.service) not in map(_key, names):
            raise FileError(
                f"it holds several services, none called {quoted(options.service)}: {listed(names)}. "
                f"Pick its rows with --where {quoted(f'{table.name(owner)}=NAME')}."
            )
        if len(names) > 1:
            wanted[owner] = [options.service]
    for column, values in wanted.items():
        table = _matching(table, column, values, notes)
    if not table.rows:
        return table
    for column in table.columns:
        if column not in wanted:
            _refuse_paired_events(table, column)
    service = table.named("service", "service name", "application", "system", "component")
    if service is not None and service not in wanted and len(names := distinct(table, service)) > 1:
        notes.append(
            f"{counted(len(names), 'value')} of {table.label(service)} are counted together; "
            f"--where {quoted(f'{table.name(service)}={names[0]}')} picks one."
        )
    return table


def first_occurrences(table: Table) -> list[int]:
    """Positions of the rows whose cause is new. The table is in order of time."""
    column = table.named("fingerprint")
    if column is None:
        raise FileError("--first-occurrences needs a column named 'fingerprint' that identifies each cause.")
    firsts: dict[str | int, int] = {}
    for position, cause in enumerate(table.cells(column)):
        firsts.setdefault(cause or position, position)
    return list(firsts.values())


def distinct(table: Table, column: int) -> list[str]:
    """A column's values, the commonest first, ignoring case and stray punctuation."""
    spellings: dict[str, str] = {}
    for cell, _ in Counter(table.cells(column)).most_common():
        spellings.setdefault(_key(cell), cell)
    return [cell for cell in spellings.values() if cell]


def _key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip().removesuffix(".")


def _matching(table: Table, column: int, values: list[str], notes: list[str]) -> Table:
    cells = table.cells(column)
    keys = {cell: _key(cell) for cell in set(cells)}
    if not "".join(values).isascii() and any(UNDECODED in cell for cell in keys):
        raise FileError(f"{table.label(column)} is not all UTF-8. Name the encoding with --encoding.")
    sought = set(map(_key, values))
    if not sought & set(keys.values()):
        raise FileError(
            f"no row has {listed(values)} in {table.label(column)}. "
            f"Choose from its values: {listed(distinct(table, column)) or 'there are none'}."
        )
    kept = table.take(position for position, cell in enumerate(cells) if keys[cell] in sought)
    notes.append(
        f"Kept the {len(kept.rows):,} of {counted(len(cells), 'row')} "
        f"with {listed(values)} in {table.label(column)}."
    )
    return kept


def _refuse_paired_events(table: Table, column: int) -> None:
    name = words(table.names[column])
    if not re.search(r"\b(event|type|action|state|status|result|outcome|transition)\b", name):
        return
    values = set(table.cells(column))
    if len(values) > 8:
        return
    last_words = {words(value).rpartition(" ")[2]: value for value in sorted(values)}
    # A ticket's status is "open" or "closed" on its only row; an event's is not.
    for begins, ends in _PAIRS + (_EVENT_PAIRS if re.search("event|action", name) else ()):
        begin = next((last_words[word] for word in begins.split("|") if word in last_words), None)
        end = next((last_words[word] for word in ends.split("|") if word in last_words), None)
        if begin and end:
            raise FileError(
                f"{table.label(column)} has both {quoted(begin)} and {quoted(end)}, so not every row seems "
                f"to be a failure. Pass --where {quoted(f'{table.name(column)}={begin}')}; "
                "repeat --where for each value that counts."
            )
