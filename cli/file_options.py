"""The flags that say how to read a file, and the printing of how it was read."""

from collections.abc import Callable, Collection
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from ..readers import (
    Condition,
    DateOrder,
    DecimalMark,
    FailureFile,
    FileError,
    Layout,
    Question,
    ReadOptions,
    Source,
    read_failures,
)
from ..readers.options import MAX_FAILURES
from .common import BadInput, printable

_Command = Callable[..., None]


def _conditions(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> object:
    try:
        return tuple(map(Condition.parse, texts))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


_CONDITION = {"metavar": "COLUMN=VALUE", "multiple": True, "callback": _conditions}
# The keys are fields of ReadOptions.
_OPTIONS: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "The workbook's sheet, or the JSON key that holds the list."},
    "column": {"metavar": "NAME", "help": "The column to read, by name or by number from 1."},
    "layout": {"type": click.Choice(get_args(Layout)), "help": "What that column holds."},
    "unit": {"metavar": "UNIT", "help": "The unit of the file's numbers: seconds, hours, days, runs..."},
    "where": _CONDITION | {"help": "Keep only such rows; with != leave them out. May be repeated."},
    "every_row": {"is_flag": True, "help": "Count every row as one failure, whatever the other columns say."},
    "id_column": {"metavar": "NAME", "help": "Rows that share a value here are one failure."},
    "count_column": {"metavar": "NAME", "help": "How many failures or units each row stands for."},
    "unit_column": {"metavar": "NAME", "help": "The machine or other unit. Their exposure is pooled."},
    "censored": _CONDITION | {"help": "Such rows end a unit's observation without a failure."},
    "length_column": {"metavar": "NAME", "help": "For counts: the length of each period."},
    "start": {"metavar": "WHEN", "help": "When observation began: a date, or a number in the file's unit."},
    "end": {"metavar": "WHEN", "help": 'When observation ended: a date, "now", or a number.'},
    "timezone": {"metavar": "ZONE", "help": "The zone of times that name none. Default: UTC."},
    "date_order": {"type": click.Choice(get_args(DateOrder)), "help": "How to read 01/02/26."},
    "decimal": {"type": click.Choice(get_args(DecimalMark)), "help": "The decimal mark."},
    "separator": {"metavar": "CHARACTER", "help": 'Between fields; also "tab", "space" or "none".'},
    "encoding": {"metavar": "NAME", "help": "Such as cp1252, for text that is not Unicode."},
    "skip_bad_dates": {"is_flag": True, "help": "Leave out rows whose date is missing or unreadable."},
}


class FileCommand(click.Command):
    """A command that reads a file. It keeps its arguments, so that a question can repeat them."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = [*ctx.command_path.split()[1:], *args]
        return super().parse_args(ctx, args)


def file_options(command: _Command) -> _Command:
    """Add the flags for a failure file, and pass them to the command as `options: ReadOptions`."""
    return _with_options(command, _OPTIONS)


def table_options(command: _Command) -> _Command:
    """Like `file_options`, with only the flags that apply to any table."""
    return _with_options(command, ("sheet", "decimal", "separator", "encoding"))


def _with_options(command: _Command, names: Collection[str]) -> _Command:
    @wraps(command)
    def run(**values: Any) -> None:
        options = ReadOptions(**{name: values.pop(name) for name in names})
        try:
            command(options=options, **values)
        except Question as question:
            raise BadInput(question.message(_command_line())) from None
        except FileError as error:
            raise BadInput(str(error)) from None

    decorated: _Command = run
    for name in reversed(list(names)):
        decorated = click.option(_flag(name), **_OPTIONS[name])(decorated)
    return decorated


def _command_line() -> list[str]:
    """The command as it was typed, in a form to which more flags can be added."""
    arguments: list[str] = click.get_current_context().meta["arguments"]
    if "--" in arguments:
        split = arguments.index("--")
        arguments = arguments[:split] + [
            f"./{each}" if each[:1] == "-" else each for each in arguments[split + 1 :]
        ]
    return ["fieldwatch", *arguments]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def flags_given(options: ReadOptions) -> list[str]:
    return [_flag(field.name) for field in fields(options) if getattr(options, field.name)]


def read_file(
    path: Path, options: ReadOptions, max_failures: int = MAX_FAILURES
) -> tuple[FailureFile, Source]:
    found = read_failures(path, options, max_failures)
    return found, found.source(click.format_filename(path))


def print_source(source: Source) -> None:
    click.echo(printable(f"{source.name}: {source.read_as}"))
    for note in source.notes:
        click.echo(printable(f"  {note}"))
