"""Numbers as different countries write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..tracker.history import Floats
from .names import Role, role_of
from .options import DecimalMark, FileError, quoted
from .table import NativeNumber, Table

_LARGEST = 1e100  # beyond any clock, and far enough below overflow for sums and squares
_MIN_TO_SHOW_ORDER = 10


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


def read_numbers(
    table: Table, columns: Sequence[int], decimal: DecimalMark | None, notes: list[str]
) -> list[Floats]:
    """These columns' values, under one decimal mark. Any cell that is not a number is an error."""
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
            raise FileError(f"{table.place(position, column)}: {_complaint(cell, mark)}")
        if not abs(value) < _LARGEST:
            raise FileError(f"{table.place(position, column)}: {quoted(cell)} is out of range. Correct it.")
        values.append(value)
    return np.array(values, dtype=np.float64)


def _complaint(cell: str, mark: DecimalMark) -> str:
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
    raise FileError(
        f"{table.place(position, column)}: {quoted(cell)} could be {as_point:g} or {as_comma:g}. "
        "Pass --decimal point for the first, or --decimal comma for the second."
    )


def _mark_that_keeps_order(table: Table, columns: Sequence[int]) -> DecimalMark | None:
    """In a running total, 968 followed by 1,986 can only mean thousands."""
    for column in columns:
        if role_of(table.names[column]) not in (Role.TIME, Role.SOME_TIME, Role.CUMULATIVE_COUNT):
            continue
        orderly: list[DecimalMark] = []
        for mark in _PATTERNS:
            steps = np.diff(_read_column(table, column, mark))
            if np.all(steps >= 0) or np.all(steps <= 0):
                orderly.append(mark)
        if len(orderly) == 1 and len(table.rows) >= _MIN_TO_SHOW_ORDER:
            return orderly[0]
    return None
