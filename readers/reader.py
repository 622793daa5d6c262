"""Reads a failure file: first its format, then its layout, then whether its rows are failures."""

from __future__ import annotations

import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .checks.counts import note_repeats
from .checks.runner import check_censoring, check_rows
from .date_columns import date_column, holds_years, one_row_per_time, with_clock_marks
from .dated import months_as_dates, read_dated_counts, read_incidents
from .errors import Answer, FileError, Question, Unsupported
from .failure_file import FailureFile
from .formats.loading import parse_table, read_bytes
from .intervals import refuse_interval_censoring
from .layout import Choice, choose_column, choose_layout, column_with, name_casre_columns
from .names import Role
from .options import MAX_FAILURES, ReadOptions
from .own_export import is_own_export, read_own_export
from .selection import repeat_by_count, select_rows, service_column
from .series import read_counts, read_gaps, read_times
from .table import Table
from .units import note_pooling, read_units

_MAX_BYTES_TO_TRY = 500_000  # trying each answer reads the file again, which must not keep a user waiting
_MAX_ANSWERS = 6  # more commands than this are harder to choose from than two questions in turn
_SAMPLE_ROWS = 2000  # enough to show whether each row of a long file is one failure
_HEADER_ALLOWANCE = 100  # rows of titles, names and totals


def read_failures(
    path: str | Path, options: ReadOptions | None = None, max_failures: int = MAX_FAILURES
) -> FailureFile:
    """Read a failure file. Its content decides the format, not its name.

    Raises FileError if the file is damaged, or Question if it is ambiguous. The message starts with the path.
    """
    options = options or ReadOptions()
    data = b""
    try:
        data = read_bytes(Path(path))
        return _read(data, options, max_failures)
    except Question as question:
        answers = list(question.answers)
        if len(data) <= _MAX_BYTES_TO_TRY:
            try:
                answers = _tried(answers, options, lambda changed: _read(data, changed, max_failures))
            except Unsupported as error:
                raise FileError(f"{path}: {error}") from None
        raise Question(f"{path}: {question.observation}", *answers) from None
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def _tried(
    answers: list[Answer], options: ReadOptions, read: Callable[[ReadOptions], FailureFile]
) -> list[Answer]:
    """Try each answer, so that what is suggested works and settles any further question too."""
    settled: list[Answer] = []
    pending = list(answers)
    while pending:
        answer = pending.pop(0)
        changed = answer.applied_to(options)
        try:
            settled.append(replace(answer, failures=read(changed).failures))
        except Question as further:
            follow_ups = [answer.followed_by(each) for each in further.answers if each.adds_to(changed)]
            if follow_ups and len(settled) + len(follow_ups) + len(pending) <= _MAX_ANSWERS:
                pending[:0] = follow_ups
            else:
                settled.append(answer)
        except Unsupported:
            if not settled:
                raise
        except FileError:
            # The likeliest answer stays. Otherwise one damaged value would steer the user to a wrong one.
            if not settled:
                settled.append(answer)
    return settled


def _read(data: bytes, options: ReadOptions, max_failures: int) -> FailureFile:
    notes: list[str] = []
    max_rows = max_failures + 2 * _HEADER_ALLOWANCE if max_failures < MAX_FAILURES else None
    table, format_name = parse_table(data, options, notes, max_rows)
    if max_rows and len(table.rows) > max_failures + _HEADER_ALLOWANCE:
        if _each_row_counts(table, options):
            raise _over_limit(max_failures)
        notes = []
        table, format_name = parse_table(data, options, notes)
    if names := name_casre_columns(table):
        table, format_name = replace(table, names=names), f"CASRE {format_name}"
    found = _interpret_plain(table, options, notes)
    if found.failures > max_failures:
        raise _over_limit(max_failures)
    return replace(found, format=format_name, notes=tuple(dict.fromkeys([*notes, *found.notes])))


def _over_limit(max_failures: int) -> FileError:
    return FileError(
        f"it has more than {max_failures:,} failures, and this command takes at most {max_failures:,}. "
        "Keep only the latest, for instance with --start."
    )


def _each_row_counts(table: Table, options: ReadOptions) -> bool:
    """Whether a long file has as many failures as rows, judging by its first rows."""
    narrowed = options.where or options.start or options.end not in (None, "now") or options.id_column
    if narrowed or options.skip_bad_dates or options.count_column or service_column(table) is not None:
        return False
    try:
        found = _interpret_plain(table.take(range(min(_SAMPLE_ROWS, len(table.rows)))), options, [])
    except FileError:
        return False
    return found.failures == min(_SAMPLE_ROWS, len(table.rows))


def _interpret_plain(table: Table, options: ReadOptions, notes: list[str]) -> FailureFile:
    """Interpret the table, and answer each question that the file itself settles."""
    while True:
        attempt: list[str] = []
        try:
            return replace(_interpret(table, options, attempt), notes=tuple(attempt))
        except Question as question:
            answer = question.answers[0]
            if not question.plain or not answer.adds_to(options):
                raise
            options = answer.applied_to(options)
            observation = question.observation[0].upper() + question.observation[1:]
            notes.append(f"{observation}. It is read with {shlex.join(answer.flags())}.")


def _interpret(table: Table, options: ReadOptions, notes: list[str]) -> FailureFile:
    if not table.rows and (table.quiet or table.end):
        return read_gaps(table, table, Choice(0, "gaps"), options, notes)
    if not table.rows:
        raise FileError("it has no rows of data. Check the export that made it.")
    if is_own_export(table) and options.column is None and options.layout is None:
        _refuse_flags(options, "fieldwatch's own failure log", "unit", *_COLUMN_FLAGS)
        return read_own_export(table, options, notes)
    if options.time_base not in (None, "calendar"):
        raise FileError(
            f"only fieldwatch's own failure log has a {options.time_base} clock. "
            "Drop --time-base; --column picks a column."
        )
    selected = with_clock_marks(select_rows(table, options, notes))
    if options.column is None and not options.every_row:
        refuse_interval_censoring(selected)
    if not options.every_row:
        selected = one_row_per_time(selected, notes)
    column = choose_column(selected, options)
    try:
        choice = choose_layout(selected, column, options, notes)
    except Question as question:
        # Lifetimes need no layout, so a censoring flag is the better thing to ask about.
        if {answer.options.get("layout") for answer in question.answers} == {"gaps", "times"}:
            check_censoring(selected, Choice(column, "gaps"), options)
        raise
    if choice.layout in ("counts", "cumulative-counts"):
        return _interpret_counts(selected, choice, options, notes)
    _refuse_flags(options, "a file without counts per period", "length_column")
    check_rows(selected, choice, options)
    note_repeats(selected, options, notes)
    if options.count_column is not None:
        selected = repeat_by_count(selected, options, notes)
    if choice.layout == "dates" and not holds_years(selected, choice.column):
        _refuse_flags(options, "dates", "unit")
        return read_incidents(selected, choice, options, notes)
    _refuse_flags(options, "a file without dates", "first_occurrences", "time_base", "id_column")
    if (
        options.unit_column is not None
        or options.censored
        or (options.count_column and choice.layout == "gaps")
    ):
        _refuse_flags(options, "the ages of several units", "start")
        return read_units(selected, choice, options, notes)
    note_pooling(selected, options, notes)
    if choice.layout == "gaps":
        _refuse_flags(options, "times between failures", "start")
        return read_gaps(table, selected, choice, options, notes)
    return read_times(selected, choice, options, notes)


def _interpret_counts(table: Table, choice: Choice, options: ReadOptions, notes: list[str]) -> FailureFile:
    unsuited = ("start", "end", "first_occurrences", "censored", "id_column", "count_column")
    _refuse_flags(options, "counts per period", *unsuited)
    table = months_as_dates(table)
    note_pooling(table, options, notes)
    has_lengths = options.length_column is None and column_with(table, Role.LENGTH) is not None
    if not has_lengths and (dated := date_column(table, options)) is not None:
        if options.length_column is None:
            _refuse_flags(options, "dates", "unit")
        return read_dated_counts(table, choice, dated, options, notes)
    _refuse_flags(options, "counts without dates", "time_base", "unit_column")
    return read_counts(table, choice, options, notes)


_COLUMN_FLAGS = ("censored", "id_column", "count_column", "unit_column", "length_column")


def _refuse_flags(options: ReadOptions, subject: str, *names: str) -> None:
    for name in names:
        if getattr(options, name):
            flag = f"--{name.replace('_', '-')}"
            raise FileError(f"{flag} does not apply to {subject}. Drop {flag}.")
