"""`fieldwatch init`."""

import os
from importlib.resources import files
from pathlib import Path

import click

from .common import LOCAL_SETTINGS, BadInput, printable


@click.command("init")
@click.argument("file", type=click.Path(path_type=Path, readable=False), required=False)
@click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="The same as FILE.",
)
def command(file: Path | None, config: Path | None) -> None:
    """Write a starter settings file, by default ./fieldwatch.toml."""
    path = file or config or LOCAL_SETTINGS
    _write_new(path, files("fieldwatch.config").joinpath("example.toml").read_text())
    click.echo(printable(f"Wrote {path}. Add your services, then: fieldwatch check -c {path}"))


def _write_new(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Private, since a service's environment may come to hold secrets.
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as new:
            new.write(text)
    except FileExistsError:
        raise BadInput(f"{path}: exists already; name another file, or remove this one") from None
    except OSError as error:
        raise BadInput(f"{path}: cannot write it: {error.strerror}") from None
