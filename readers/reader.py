"""From a path to a failure history: the format first, then the layout."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from .dated import months_as_dates, read_dated_counts, read_incidents
from .delimited import read_delimited
from .json_records import looks_like_json, read_json
from .layout import Choice, choose, column_with, date_column, name_casre_columns
from .names import Role
from .options import MAX_FAILURES, MAX_TEXT_BYTES, FileError, ReadOptions, too_large, too_many
from .own_export import is_own_export, read_own_export
from .record import FailureFile
from .selection import select_rows
from .series import read_counts, read_gaps, read_times
from .table import Table
from .text import decode
from .workbook import read_workbook


def read_failures(path: str | Path, options: ReadOptions | None = None) -> FailureFile:
    """Read a failure file of any supported format, which its content decides, not its name.

    Raises FileError, whose message starts with the path, if it is damaged or could mean two things.
    """
    options = options or ReadOptions()
    notes: list[str] = []
    try:
        table, format_name = _read_table(_read_bytes(Path(path)), options, notes)
        if names := name_casre_columns(table):
            table, format_name = replace(table, names=names), f"CASRE {format_name}"
        found = _interpret(table, options, notes)
        if found.failures > MAX_FAILURES:
            raise too_many("failures")
    except FileError as error:
        raise FileError(f"{path}: {error}") from None
    return replace(found, format=format_name, notes=tuple(dict.fromkeys(notes)))


def _read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_TEXT_BYTES:
            raise too_large(size, MAX_TEXT_BYTES, "a file")
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)  # a pipe has no size to ask for
    except OSError as error:
        raise FileError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(f"it is over the limit of {MAX_TEXT_BYTES // 2**20} MiB. Send fewer rows or columns.")
    return data


def _read_table(data: bytes, options: ReadOptions, notes: list[str]) -> tuple[Table, str]:
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, options, notes)
    text = decode(data, options.encoding, notes)
    if looks_like_json(text):
        return read_json(text, options, notes)
    if options.sheet is not None:
        raise FileError("it is plain text and has no sheets. Drop --sheet.")
    return read_delimited(text, options, notes)


def _interpret(table: Table, options: ReadOptions, notes: list[str]) -> FailureFile:
    if not table.rows and (table.quiet or table.end):
        return read_gaps(table, table, Choice(0, "gaps"), options, notes)
    if not table.rows:
        raise FileError("it has no rows of data. Check the export that made it.")
    if is_own_export(table) and options.column is None and options.layout is None:
        _refuse_unit(options)
        return read_own_export(table, options, notes)
    if options.time_base not in (None, "calendar"):
        raise FileError(
            f"only fieldwatch's own failure log has a {options.time_base} clock. "
            "Drop --time-base; --column picks a column."
        )
    selected = select_rows(table, options, notes)
    choice = choose(selected, options, notes)
    if choice.layout == "dates":
        _refuse_unit(options)
        return read_incidents(selected, choice, options, notes)
    if options.first_occurrences:
        raise FileError("--first-occurrences needs a dated row and a fingerprint for each failure. Drop it.")
    if options.start is not None and choice.layout != "times":
        raise FileError(
            "--start applies to dates and to times since the start. Remove the early rows instead."
        )
    if choice.layout in ("counts", "cumulative-counts"):
        selected = months_as_dates(selected)
        measured = column_with(selected, Role.LENGTH) is not None
        if not measured and (dated := date_column(selected)) is not None:
            _refuse_unit(options)
            return read_dated_counts(selected, choice, dated, options, notes)
    if options.time_base == "calendar":
        raise FileError("it is not read by dates. Drop --time-base, or pick a column of dates with --column.")
    if choice.layout == "gaps":
        return read_gaps(table, selected, choice, options, notes)
    if choice.layout == "times":
        return read_times(selected, choice, options, notes)
    return read_counts(selected, choice, options, notes)


def _refuse_unit(options: ReadOptions) -> None:
    if options.unit is not None:
        raise FileError("its times are dates or clock readings, which need no unit. Drop --unit.")
