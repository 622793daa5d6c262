"""The flags that tell `analyze` and `import` how to read a file, and the account they give of it."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from ..readers import (
    DateOrder,
    DecimalMark,
    FailureFile,
    FileError,
    Layout,
    ReadOptions,
    Source,
    read_failures,
)
from .common import BadInput, printable


def _conditions(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> object:
    if not all("=" in text for text in texts):
        raise click.BadParameter("write it as COLUMN=VALUE, such as --where Severity=high")
    return tuple((text.partition("=")[0].strip(), text.partition("=")[2]) for text in texts)


_OPTIONS = (
    click.option(
        "--sheet", metavar="NAME", help="The workbook's sheet, or the JSON key that holds the list."
    ),
    click.option("--column", metavar="NAME", help="The column to read, by name or by number from 1."),
    click.option("--layout", type=click.Choice(get_args(Layout)), help="What that column holds."),
    click.option(
        "--unit", metavar="UNIT", help="The unit of the file's numbers: seconds, hours, days, runs..."
    ),
    click.option(
        "--where",
        metavar="COLUMN=VALUE",
        multiple=True,
        callback=_conditions,
        help="Keep only such rows. May be repeated.",
    ),
    click.option(
        "--start", metavar="WHEN", help="When watching began: a date, or a number in the file's unit."
    ),
    click.option("--end", metavar="WHEN", help='When watching ended: a date, "now", or a number.'),
    click.option("--timezone", metavar="ZONE", help="The zone of times that name none. Default: UTC."),
    click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="How to read 01/02/26."),
    click.option("--decimal", type=click.Choice(get_args(DecimalMark)), help="The decimal mark."),
    click.option("--separator", metavar="CHARACTER", help='Between fields; also "tab", "space" or "none".'),
    click.option("--encoding", metavar="NAME", help="Such as cp1252, for text that is not Unicode."),
    click.option(
        "--skip-bad-dates", is_flag=True, help="Leave out rows whose date is missing or unreadable."
    ),
)
_SET_BY_THE_COMMAND = ("time_base", "first_occurrences", "service")


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the flags, and passes them to the command as one `options: ReadOptions`."""

    @wraps(command)
    def gathered(**values: Any) -> None:
        names = [field.name for field in fields(ReadOptions) if field.name not in _SET_BY_THE_COMMAND]
        options = ReadOptions(**{name: values.pop(name) for name in names})
        command(options=options, **values)

    decorated: Callable[..., None] = gathered
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def flags_given(options: ReadOptions) -> list[str]:
    return [f"--{field.name.replace('_', '-')}" for field in fields(options) if getattr(options, field.name)]


def read_file(path: Path, options: ReadOptions) -> tuple[FailureFile, Source]:
    try:
        found = read_failures(path, options)
    except FileError as error:
        raise BadInput(str(error)) from None
    return found, found.source(click.format_filename(path))


def print_source(source: Source) -> None:
    click.echo(printable(f"{source.name}: {source.read_as}"))
    for note in source.notes:
        click.echo(printable(f"  {note}"))
