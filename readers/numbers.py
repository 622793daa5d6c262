"""Reads numbers as different countries write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..domain.units import SECONDS_PER_UNIT
from ..tracker.history import Floats
from .errors import Answer, FileError, Question, quoted
from .names import Role, role_of, unit_in
from .options import DecimalMark
from .table import NativeNumber, Table

_MAX_VALUE = 1e100  # beyond any clock, and far enough below overflow for sums and squares
_MIN_ROWS_FOR_ORDER = 10  # fewer rows can be in order by chance


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{grouping} '\u2019]\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_PATTERNS: dict[DecimalMark, re.Pattern[str]] = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ", '\u2019"), "comma": str.maketrans(",", ".", ". '\u2019")}


def _plain(cell: str) -> str:
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


def is_number(cell: str) -> bool:
    plain = _plain(cell)
    return any(pattern.fullmatch(plain) for pattern in _PATTERNS.values())


def holds_numbers(table: Table, column: int) -> bool:
    sample = table.sample(column)
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def counts_up(table: Table, column: int) -> bool:
    """Whether a column holds consecutive whole numbers, as identifiers do."""
    cells = table.cells(column)
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    return {later - earlier for earlier, later in pairwise(map(int, cells))} in ({1}, {-1})


def holds_counts(table: Table, column: int) -> bool:
    """Whether a column's filled cells are whole numbers, 0 or more."""
    sample = table.sample(column)
    return bool(sample) and all(re.fullmatch(r"\d+([.,]0+|([., ']\d{3})*)", _plain(cell)) for cell in sample)


def same_amounts(table: Table, column: int, other: int) -> bool:
    """Whether two columns hold the same amounts, apart from their units and rounding."""
    try:
        first, second = read_numbers(table, [column, other], None, [])
    except FileError:
        return False
    if not (first.sum() and second.sum()):
        return False
    ratio = first.sum() / second.sum()
    slack = resolution(first) + abs(ratio) * resolution(second)
    scale = SECONDS_PER_UNIT.get(unit_in(table.names[other]) or "", 1) / SECONDS_PER_UNIT.get(
        unit_in(table.names[column]) or "", 1
    )
    return math.isclose(ratio, scale, rel_tol=0.02) and bool(np.all(np.abs(first - ratio * second) < slack))


def resolution(values: Floats) -> float:
    """The last decimal place in use, by which two rounded columns may differ."""
    places = next((places for places in range(9) if np.all(np.round(values, places) == values)), 9)
    return 10.0**-places


def require_counts(table: Table, column: int, values: Floats) -> None:
    refuse_negative(table, column, values)
    if np.any(fractional := values != np.round(values)):
        position = int(np.argmax(fractional))
        raise FileError(
            f"{table.place(position, column)}: {values[position]:g} is not a whole number. "
            "Correct it, or say what the column holds with --layout."
        )


def plain_numbers(table: Table, column: int, decimal: DecimalMark | None) -> list[str]:
    """A column's cells, with numbers spelled as Python spells them. Other text, such as "10d", is kept."""
    numbers = table.take(position for position, cell in enumerate(table.cells(column)) if is_number(cell))
    usual: DecimalMark = "comma" if table.comma_likely else "point"
    try:
        mark = decimal or _decimal_mark(numbers, [column])
    except Question:
        # The mark that goes with the file's separator is a decimal mark. The other one is in doubt.
        if any(("." if usual == "comma" else ",") in cell for cell in numbers.cells(column)):
            raise
        mark = usual

    def respell(cell: str) -> str:
        if isinstance(cell, NativeNumber):
            return cell
        marks: list[DecimalMark] = [mark, *_PATTERNS]
        fitting = [each for each in marks if _PATTERNS[each].fullmatch(_plain(cell))]
        return _plain(cell).translate(_TO_PYTHON[fitting[0]]) if fitting else cell

    return list(map(respell, table.cells(column)))


def read_numbers(
    table: Table, columns: Sequence[int], decimal: DecimalMark | None, notes: list[str]
) -> list[Floats]:
    """Read columns with one decimal mark for all. A cell that is not a number is an error."""
    mark = decimal or _decimal_mark(table, columns)
    if mark == "comma":
        notes.append("Numbers have a decimal comma.")
    return [_read_column(table, column, mark) for column in columns]


def _read_column(table: Table, column: int, mark: DecimalMark) -> Floats:
    pattern, translation = _PATTERNS[mark], _TO_PYTHON[mark]
    values: list[float] = []
    for position, cell in enumerate(table.cells(column)):
        if isinstance(cell, NativeNumber):
            value = float(cell)
        elif pattern.fullmatch(plain := _plain(cell)):
            value = float(plain.translate(translation))
        else:
            raise FileError(f"{table.place(position, column)}: {_problem_with(cell, mark)}")
        if not abs(value) < _MAX_VALUE:
            raise FileError(f"{table.place(position, column)}: {quoted(cell)} is out of range. Correct it.")
        values.append(value)
    return np.array(values, dtype=np.float64)


def _problem_with(cell: str, mark: DecimalMark) -> str:
    if not cell:
        return "the number is missing. Fill it in, or use another column with --column."
    if is_number(cell):
        return (
            f"{quoted(cell)} is not a number with a decimal {mark}. "
            "Write all numbers the same way, and pass --decimal point or --decimal comma."
        )
    return f"{quoted(cell)} is not a number. Correct it, or remove it if it is not data."


def _decimal_mark(table: Table, columns: Sequence[int]) -> DecimalMark:
    undecided: tuple[int, int] | None = None
    unmarked = False
    for column in columns:
        for position, cell in enumerate(table.cells(column)):
            if isinstance(cell, NativeNumber):
                unmarked = unmarked or (cell.isdecimal() and cell != "0")
                continue
            plain = _plain(cell)
            if "," not in plain and "." not in plain:
                unmarked = unmarked or plain != "0"
                continue
            fitting: list[DecimalMark] = [mark for mark, form in _PATTERNS.items() if form.fullmatch(plain)]
            if len(fitting) == 1:
                return fitting[0]
            if fitting and undecided is None:
                undecided = position, column
    if undecided is None:
        return "point"
    if settled := _mark_that_keeps_order(table, columns):
        return settled
    position, column = undecided
    cell = table.rows[position].cells[column]
    # Three decimals on every value is a common format. Beside bare whole numbers it looks like thousands.
    if "." in cell and not unmarked and not table.comma_likely:
        return "point"
    as_point, as_comma = (float(_plain(cell).translate(_TO_PYTHON[mark])) for mark in _PATTERNS)
    raise Question(
        f"{table.place(position, column)}: {quoted(cell)} could be {as_point:g} or {as_comma:g}",
        Answer(f"it is {as_point:g}", {"decimal": "point"}),
        Answer(f"it is {as_comma:g}", {"decimal": "comma"}),
    )


def _mark_that_keeps_order(table: Table, columns: Sequence[int]) -> DecimalMark | None:
    """Find the only decimal mark under which a running total is in order, as in 968 followed by 1,986."""
    for column in columns:
        if role_of(table.names[column]) not in (Role.TIME, Role.SOME_TIME, Role.CUMULATIVE_COUNT):
            continue
        ordered: list[DecimalMark] = []
        for mark in _PATTERNS:
            steps = np.diff(_read_column(table, column, mark))
            if np.all(steps >= 0) or np.all(steps <= 0):
                ordered.append(mark)
        if len(ordered) == 1 and len(table.rows) >= _MIN_ROWS_FOR_ORDER:
            return ordered[0]
    return None


def refuse_negative(table: Table, column: int, values: Floats, remedy: str = "Correct it.") -> None:
    if np.any(values < 0):
        position = int(np.argmax(values < 0))
        raise FileError(f"{table.place(position, column)}: {values[position]:g} is negative. {remedy}")
