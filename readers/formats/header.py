"""Finds the table among a sheet's or text file's titles, export details, units and totals."""

from __future__ import annotations

import re
from collections import Counter

from ...domain.formatting import counted
from ..dates import is_date, is_time_of_day
from ..errors import FileError, quoted
from ..names import is_known, unit_named, words
from ..numbers import is_number
from ..table import Row, Table

_ROWS_SEARCHED = 50  # for the header; exports put far fewer lines of titles above it
# A damaged value must reach the parser and be reported, not be passed over as a title.
_DAMAGED_VALUE = re.compile(
    r"n/?a|nan|null|none|-?inf(inity)?|[-?]+|#[A-Z/0]+[!?]?|(\S+ )?\W*\d[\d.,]*( ?\w{1,3})?|\S?\d.*", re.I
)
_SUMMARY_WORDS = {"total", "totals", "grand total", "sum", "average", "mean"}


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def find_table(rows: list[Row], row_word: str, wanted: str | None, notes: list[str]) -> Table:
    """Find the header and the data in `rows`, none of which is blank.

    `wanted` is a column name that the header is known to have.
    """
    rows = [row for row in rows if not _is_decoration(row)]
    if not rows:
        raise FileError("it is empty. Check the export that made it.")
    width = Counter(len(_filled(row)) for row in rows[-200:]).most_common(1)[0][0]
    header = _header_position(rows[:_ROWS_SEARCHED], width, wanted)
    if header is None:
        first = next((at for at, row in enumerate(rows[:_ROWS_SEARCHED]) if not _is_title(row)), 0)
        titles, names, body = rows[:first], [], rows[first:]
    else:
        titles, names, body = rows[:header], rows[header].cells, rows[header + 1 :]

    unit = next((unit for row in titles if (unit := unit_named(" ".join(row.cells)))), None)
    if passed := [row for row in titles if not unit_named(" ".join(row.cells))]:
        opening = quoted(" ".join(_filled(passed[0])))
        notes.append(f"Skipped {counted(len(passed), row_word)} above the table, starting {opening}.")
    units: dict[int, str] = {}
    if names and body and _is_units(body[0]):
        units = {at: unit for at, cell in enumerate(body[0].cells) if (unit := unit_named(cell))}
        notes.append(f"{row_word.capitalize()} {body.pop(0).number} gives units, not data.")
    while body and _is_summary(body[-1]):
        notes.append(f"{row_word.capitalize()} {body.pop().number} is a total or an average, not data.")

    # In a lone column, a missing value cannot be told from a blank line.
    if width == 1 and body and (blank := body[-1].number - body[0].number + 1 - len(body)):
        notes.append(f"Skipped {counted(blank, f'blank or comment {row_word}')} among the values.")

    columns = len(names) or max((len(row.cells) for row in body), default=0)
    widest = max((len(row.cells) for row in body), default=0)
    if 0 < columns < widest and all(
        is_time_of_day(cell) for row in body for cell in row.cells[columns - 1 :] if cell
    ):
        names, columns = names + [""] * (widest - columns), widest  # one name for a list of times
    elif columns > 2 and body and all(_ends_in_unnamed_text(row, columns) for row in body):
        names, columns = [*names, ""], widest
        notes.append("The last field of each row has no name in the header, and is taken as free text.")
    for row in body:
        if len(row.cells) > columns and any(row.cells[columns:]):
            raise FileError(
                f"{row_word} {row.number} has {len(row.cells)} fields, but the header has {columns}. "
                "Put quotes around values that contain the separator, or name the separator with --separator."
            )
        if len(row.cells) < columns:
            row.cells.extend([""] * (columns - len(row.cells)))
    return Table(names or [""] * columns, body, row_word, units=units, unit=unit)


def _ends_in_unnamed_text(row: Row, columns: int) -> bool:
    """Whether a dated row has one field more than its header, as the message is in Windows event logs."""
    return len(row.cells) == columns + 1 and not is_value(row.cells[-1]) and any(map(is_date, row.cells))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_decoration(row: Row) -> bool:
    if not row.cells[0]:  # the rule under a Markdown table's header
        return all(re.fullmatch(":?-{3,}:?", cell) for cell in _filled(row))
    return row.cells[0].startswith("# ") and not any(row.cells[1:])


def _is_title(row: Row) -> bool:
    filled = _filled(row)
    return len(filled) == 1 and not is_value(filled[0]) and not _DAMAGED_VALUE.fullmatch(filled[0])


def _is_units(row: Row) -> bool:
    filled = _filled(row)
    bracketed = all(cell[0] in "([" and cell[-1] in ")]" for cell in filled)
    # Dashes stand for "no unit", but a lone one is a missing value.
    dashes = len(filled) > 1 and set(filled) == {"-"}
    return (bracketed or dashes or any(map(unit_named, filled))) and not re.search(r"\d", "".join(filled))


def _is_summary(row: Row) -> bool:
    return words(_filled(row)[0]) in _SUMMARY_WORDS and not any(map(is_date, row.cells))


def _header_position(rows: list[Row], width: int, wanted: str | None) -> int | None:
    """Find the header: of the rows without values, the one with most known names."""
    best: tuple[tuple[bool, bool, int, int], int] | None = None
    below_values = False
    for position, row in enumerate(rows):
        filled = _filled(row)
        values = sum(map(is_value, filled))
        if values == len(filled) >= width:
            break
        if values:
            below_values = True
            continue
        known = sum(map(is_known, filled))
        has_wanted = wanted is not None and words(wanted) in map(words, filled)
        if not (known or has_wanted):
            if below_values or all(_DAMAGED_VALUE.fullmatch(cell) for cell in filled):
                continue
            if len(filled) == 1 and (width > 1 or unit_named(filled[0])):
                continue
        elif len(filled) == 1 and width > 2:
            continue
        score = has_wanted, len(filled) >= width, known, len(filled)
        # Under a title, a lone column's name is the last of the lines; elsewhere a later tie is a data row.
        if best is None or score > best[0] or (score == best[0] and width == 1):
            best = score, position
    return None if best is None else best[1]
