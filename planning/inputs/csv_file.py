"""Read a plan's CSV file: a header, then rows that each start with a name."""

import csv
import re
from dataclasses import dataclass

from .files import InputFile, PlanError


@dataclass(frozen=True)
class Row:
    place: str
    name: str
    cells: dict[str, str]


def read_rows(file: InputFile, *layouts: tuple[str, ...]) -> tuple[tuple[str, ...], list[Row]]:
    """The first of `layouts` whose columns the file has after its first, and the rows."""
    numbered = enumerate(file.text().splitlines(), 1)
    lines = [(number, line) for number, line in numbered if line.strip(" \t,;") and not line.startswith("#")]
    if len(lines) < 2:
        raise PlanError(
            f"{file.name}: needs a header and rows; `fieldwatch plan example` lists files to copy"
        )
    separator = max(",;\t", key=lines[0][1].count)
    try:
        header, *records = (next(csv.reader([line], delimiter=separator)) for _, line in lines)
    except csv.Error as error:
        raise PlanError(f"{file.name}: is not CSV: {error}; save it again as CSV") from None
    columns = [name.strip().lower() for name in header[1:]]
    layout = next((layout for layout in layouts if set(layout) <= set(columns)), None)
    if layout is None:
        wanted = ", or ".join(" and ".join(layout) for layout in layouts)
        raise PlanError(
            f"{file.name}, line {lines[0][0]}: after a column of names, the header needs {wanted}"
        )
    rows: list[Row] = []
    for (number, _), record in zip(lines[1:], records, strict=True):
        place = f"{file.name}, line {number}"
        if len(record) != len(header):
            raise PlanError(
                f"{place}: has {len(record)} fields, but the header has {len(header)}; match them"
            )
        cells = dict(zip(columns, map(str.strip, record[1:]), strict=True))
        if separator == ";":
            cells |= {name: _with_decimal_point(cells[name], place) for name in layout}
        rows.append(Row(place, record[0].strip(), cells))
    return layout, rows


def _with_decimal_point(cell: str, place: str) -> str:
    """Semicolons come from places where the decimal mark is a comma, and a point may group thousands."""
    if parts := re.fullmatch(r"([1-9]\d{0,2})\.(\d{3})", cell, re.ASCII):
        whole, rest = parts.groups()
        raise PlanError(f"{place}: {cell} could be read two ways; write {whole}{rest} or {whole},{rest}")
    return cell.replace(",", ".") if re.fullmatch(r"\d+,\d+", cell, re.ASCII) else cell


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 15):
        raise ValueError(f"{text!r} is not a count; write a whole number, 0 or more")
    return int(text)
