"""Parses one sheet of an .xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from importlib.util import find_spec
from itertools import islice

from ..errors import FileError, listed, quoted, too_large, which_sheet
from ..options import MAX_CELLS, MAX_WORKBOOK_BYTES, ReadOptions
from ..table import NativeNumber, Row, Table
from .header import find_table, is_value

_LAST_ROW = 2**20  # a sheet can hold no more
_NOT_A_WORKBOOK = "it is not a readable .xlsx workbook. Save it again as .xlsx or as CSV."


def read_workbook(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[Table, str]:
    """Return the table and the name of the format."""
    _check_size(data)
    # openpyxl parses with defusedxml only where that is installed.
    if not (find_spec("openpyxl") and find_spec("defusedxml")):
        raise FileError(
            "reading workbooks needs an extra: pip install 'fieldwatch[xlsx]'. Or save it as CSV."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            title, rows = _read_sheet(data, options.sheet)
    except FileError:
        raise
    except Exception as error:  # openpyxl reports damage as whatever its parsers happen to raise
        raise FileError(_NOT_A_WORKBOOK) from error
    width = max((len(row.cells) for row in rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise _too_many_cells()
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return find_table(rows, "row", options.column, notes), f"workbook, sheet {quoted(title)}"


def _check_size(data: bytes) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise FileError(_NOT_A_WORKBOOK) from None
    if size > MAX_WORKBOOK_BYTES:
        raise too_large(size, MAX_WORKBOOK_BYTES, "an unpacked workbook")


def _read_sheet(data: bytes, wanted: str | None) -> tuple[str, list[Row]]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}

    def rows_of(title: str) -> Iterator[Row]:
        # Some writers declare too small a range, and rows outside it would be dropped.
        getattr(sheets[title], "reset_dimensions")()  # noqa: B009 - missing from the type stubs
        return _rows(sheets[title].iter_rows(values_only=True))

    if wanted is not None:
        title = _sheet_named(wanted, list(sheets))
    else:
        titles = [title for title in sheets if len(sheets) == 1 or _has_data(rows_of(title))]
        if len(titles) > 1:
            raise which_sheet("several sheets hold data", titles)
        title = (titles or list(sheets))[0]
    return title, list(rows_of(title))


def _sheet_named(wanted: str, titles: list[str]) -> str:
    for title in titles:
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return titles[int(wanted) - 1]
    raise FileError(f"there is no sheet {quoted(wanted)}. Pass --sheet with one of {listed(titles)}.")


def _has_data(rows: Iterator[Row]) -> bool:
    return sum(any(map(is_value, row.cells)) for row in islice(rows, 100)) > 1


def _rows(sheet: Iterable[tuple[object, ...]]) -> Iterator[Row]:
    seen = 0
    for number, values in enumerate(sheet, 1):
        seen += len(values)
        if seen > MAX_CELLS or number > _LAST_ROW:
            raise _too_many_cells()
        if values.count(None) == len(values):
            continue
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _too_many_cells() -> FileError:
    return FileError(
        f"the sheet spans more than {MAX_CELLS:,} cells or {_LAST_ROW:,} rows, which is the limit. "
        "Copy the table to a new workbook, or save it as CSV."
    )


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            return NativeNumber(value)
        case datetime():
            # Days as binary fractions leave a few stray milliseconds.
            return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
        case date() | time():
            return value.isoformat()
        case _:
            return str(value).strip()
