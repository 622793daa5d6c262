"""Where a plan's file comes from: the user's own, or an example that ships with fieldwatch."""

from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import click

from ...config.loading import nearest
from ...readers import FileError, decode
from ..common import BadInput
from ..tables import print_table

_EXAMPLES = Path(__file__).with_name("examples")
_PREFIX = "example:"
_MAX_BYTES = 2**20


@dataclass(frozen=True)
class InputFile:
    name: str
    """As the user gave it."""
    path: Path

    def text(self) -> str:
        try:
            with self.path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise BadInput(
                f"{self.name}: cannot read it: {error.strerror}; check the path, "
                "or start from `fieldwatch plan example`"
            ) from None
        if len(data) > _MAX_BYTES:
            raise BadInput(f"{self.name}: is over 1 MiB, too large for a plan; check the path")
        # Unlike a failure file's figures, a plan's names do depend on the code page.
        unreadable: list[str] = []
        with suppress(FileError):
            text = decode(data, None, unreadable)
            if not unreadable:
                return text
        raise BadInput(f"{self.name}: is not Unicode text; save it as CSV or TOML in UTF-8")


def locate(name: str) -> InputFile:
    if not name.startswith(_PREFIX):
        return InputFile(click.format_filename(name), Path(name))
    examples, wanted = _examples(), name.removeprefix(_PREFIX)
    if wanted not in examples:
        raise BadInput(f"there is no example {wanted!r}; {nearest(wanted, examples)}")
    return InputFile(name, examples[wanted])


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.iterdir())}


def _located(_context: click.Context, _argument: click.Parameter, name: str | None) -> InputFile | None:
    return None if name is None else locate(name)


file_argument = click.argument("file", required=False, callback=_located)


@contextmanager
def refusing(place: str | None = None) -> Generator[None]:
    """The mathematics refuses impossible figures with a ValueError that says why."""
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{place}: {error}" if place else str(error)) from None


def require_one(**choices: object) -> None:
    """Exactly one source of input. The keywords are the flags, and `file` is the argument."""
    names = {"FILE" if name == "file" else f"--{name.replace('_', '-')}": v for name, v in choices.items()}
    given = [name for name, value in names.items() if value not in (None, ())]
    if len(given) != 1:
        raise click.UsageError(
            f"give {given[0]} or {given[1]}, not both" if given else f"give {' or '.join(names)}"
        )


@click.command("example")
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the example files, or print one to start from.

    \b
      fieldwatch plan example
      fieldwatch plan example network > shop.toml
    """
    if name is not None:
        click.echo(locate(_PREFIX + name.removeprefix(_PREFIX)).text(), nl=False)
        return
    firsts = {name: path.read_text("utf-8").partition("\n")[0] for name, path in _examples().items()}
    rows = [(name, *first.removeprefix("# ").split(": ", 1)) for name, first in firsts.items()]
    print_table(["Example", "For", "Holds"], sorted(rows, key=lambda row: row[1]))
