"""The input files of a plan: the user's own, or an example that ships with fieldwatch."""

import re
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...config.conversion import nearest
from ...domain.amounts import Unit
from ...readers import FileError
from ...readers.formats.text import decode
from ...readers.named_rows import NamedRow, read_named_rows
from ...readers.options import ReadOptions

_EXAMPLES = Path(__file__).parents[1] / "examples"
EXAMPLE_PREFIX = "example:"
_MAX_BYTES = 2**20  # far above any real plan, so a larger file is the wrong file


class PlanError(Exception):
    """The input of a plan is wrong. The message names the place, the cause and the remedy."""


@dataclass(frozen=True)
class InputFile:
    name: str
    """The name as the user typed it."""
    path: Path

    def rows(self, options: ReadOptions, *layouts: tuple[str, ...]) -> tuple[tuple[str, ...], list[NamedRow]]:
        """Read a table that has the columns of one of `layouts`, and return that layout and the rows."""
        return read_named_rows(self.path, self.name, options, layouts)

    def text(self) -> str:
        try:
            with self.path.open("rb") as file:
                data = file.read(_MAX_BYTES + 1)
        except OSError as error:
            raise PlanError(
                f"{self.name}: cannot read it: {error.strerror}; check the path, "
                "or start from `fieldwatch plan example`"
            ) from None
        if len(data) > _MAX_BYTES:
            raise PlanError(f"{self.name}: is over 1 MiB, too large for a plan; check the path")
        # Unlike a failure file's figures, a plan's names do depend on the code page.
        unreadable: list[str] = []
        with suppress(FileError):
            text = decode(data, None, unreadable)
            if not unreadable:
                return text
        raise PlanError(f"{self.name}: is not Unicode text; save it in UTF-8")


def read_count(text: str) -> int:
    """Read a count. Spreadsheets and data frames often write 12 as 12.0."""
    if not (whole := re.fullmatch(r"(\d{1,15})(\.0*)?", text, re.ASCII)):
        raise ValueError(f"{text!r} is not a count; write a whole number, 0 or more")
    return int(whole[1])


def locate(name: str) -> InputFile:
    """Find the file that a path or `example:NAME` stands for."""
    if not name.startswith(EXAMPLE_PREFIX):
        return InputFile(name.encode(errors="surrogateescape").decode(errors="replace"), Path(name))
    examples, wanted = example_paths(), name.removeprefix(EXAMPLE_PREFIX)
    if wanted not in examples:
        raise PlanError(f"there is no example {wanted!r}; {nearest(wanted, examples)}")
    return InputFile(name, examples[wanted])


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.iterdir())}


def list_examples() -> list[tuple[str, ...]]:
    """Each example's name, its command and its description, which its first line gives."""
    titles = {name: path.read_text("utf-8").partition("\n")[0] for name, path in example_paths().items()}
    rows = [(name, *title.removeprefix("# ").split(": ", 1)) for name, title in titles.items()]
    return sorted(rows, key=lambda row: row[1])


def read_amount(unit: Unit, flag: str, text: str | None) -> float | None:
    """Read the value of a flag in `unit`, or return None if the flag was not given."""
    with as_plan_error(flag):
        return None if text is None else unit.read(text)


@contextmanager
def as_plan_error(place: str | None = None) -> Generator[None]:
    """Turn the ValueError with which a calculation refuses its input into a PlanError."""
    try:
        yield
    except ValueError as error:
        raise PlanError(f"{place}: {error}" if place else str(error)) from None
