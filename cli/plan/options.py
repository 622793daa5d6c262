"""The arguments and options that several `plan` commands share."""

import click

from ...planning.inputs.files import InputFile, locate


def _located(_context: click.Context, _argument: click.Parameter, name: str | None) -> InputFile | None:
    return None if name is None else locate(name)


file_argument = click.argument("file", required=False, callback=_located)


def require_one(**choices: object) -> None:
    """Check that exactly one source of input is given.

    The keywords are the flags, and `file` is the argument.
    """
    names = {"FILE" if name == "file" else f"--{name.replace('_', '-')}": v for name, v in choices.items()}
    given = [name for name, value in names.items() if value not in (None, ())]
    if len(given) != 1:
        raise click.UsageError(
            f"give {given[0]} or {given[1]}, not both" if given else f"give {' or '.join(names)}"
        )


service_option = click.option(
    "--service", metavar="NAME", help="Take the figures from this service's record."
)
release_option = click.option(
    "--release", metavar="NAME", help="The release to judge. Default: the present one."
)
