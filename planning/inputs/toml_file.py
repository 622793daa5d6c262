"""Reads a plan's TOML file into typed tables. Errors name the line that is wrong."""

import re
import tomllib
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from ...config.errors import Keys, error_at
from ...config.loading import TOML_WORDS, nearest
from ...domain.amounts import LARGEST, SMALLEST
from .files import InputFile, PlanError

Positive = Annotated[float, Meta(ge=SMALLEST, le=LARGEST)]
NotNegative = Annotated[float, Meta(ge=0, le=LARGEST)]
Whole = Annotated[int, Meta(ge=0, le=10**15)]
Share = Annotated[float, Meta(ge=SMALLEST, le=1)]
Probability = Annotated[float, Meta(ge=SMALLEST, lt=1)]
Subtable = dict[str, Any]
"""A table that a further call converts, because msgspec's errors leave out the keys of tables."""
Subtables = Annotated[dict[str, Any], Meta(max_length=100)]

_WORDS = {
    **{f"`{jargon}`": words for jargon, words in TOML_WORDS.items()},
    "`float | str`": "a number or a duration",
    f">= {SMALLEST:g}": "above 0",
    f"{LARGEST:.1f}": f"{LARGEST:g}",
    ">=": "of at least",
    "<=": "of at most",
    ">": "above",
    "<": "below",
    "length of": "size",
    "Expected": "expected",
    "`": "",
}


class TomlTable(Struct, frozen=True, forbid_unknown_fields=True):
    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that are set."""
        return [key for key in keys if getattr(self, key) is not None]


T = TypeVar("T", bound=TomlTable)


class TomlFile:
    """A parsed plan. Without a file, it is an empty document that the command's flags fill."""

    def __init__(self, file: InputFile | None) -> None:
        self.name, self._text = (file.name, file.text()) if file else (None, "")
        try:
            self.document = tomllib.loads(self._text)
        except (ValueError, RecursionError) as error:
            raise PlanError(
                f"{self.name}: is not valid TOML: {error}; `fieldwatch plan example` lists files to copy"
            ) from None

    def error(self, keys: Keys, message: str) -> PlanError:
        if self.name is None:
            # A flag is named after its key, and a typed part goes by its own name.
            flag = "--" + "-".join(map(str, keys)).replace("_", "-")
            return PlanError(
                f"{keys[1] if keys[0] == 'parts' and keys[1:] else flag}: {message}" if keys else message
            )
        return PlanError(str(error_at(Path(self.name), self._text, keys, message)))

    @contextmanager
    def at(self, *keys: str | int) -> Generator[None]:
        """Report a ValueError raised inside as an error at these keys."""
        try:
            yield
        except ValueError as error:
            raise self.error(keys, str(error)) from None

    def table(self, kind: type[T], value: object, *keys: str | int) -> T:
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            message, _, path = str(error).partition(" - at `$")
        keys += tuple(int(index) if index else name for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", path))
        if unknown := re.search(r"unknown field `(.*)`", message, re.DOTALL):
            advice = "remove it" if path else nearest(unknown[1], kind.__struct_fields__)
            raise self.error((*keys, unknown[1]), f"unknown key; {advice}")
        if wrong := re.search(r"Invalid enum value '(.*)'", message, re.DOTALL):
            choices = re.findall(r"'([\w.-]+)'", str(kind.__annotations__.get(str(keys[-1]))))
            raise self.error(keys, f"cannot be {wrong[1]!r}; {nearest(wrong[1], choices)}")
        message = message.replace(" | null", "").replace("Object missing required field", "needs")
        for jargon, words in _WORDS.items():
            message = message.replace(jargon, words)
        raise self.error(keys, message.removesuffix(".0"))

    def table_with_flags(self, kind: type[T], flags: Mapping[str, object]) -> T:
        """Convert the whole document. A flag that was given overrides the key of the same name."""
        given = {name: value for name, value in flags.items() if value is not None}
        TomlFile(None).table(kind, given)  # so that an error names the flag, not a line of the file
        return self.table(kind, self.document | given)

    def tables(self, kind: type[T], values: dict[str, Any], key: str) -> dict[str, T]:
        return {name: self.table(kind, value, key, name) for name, value in values.items()}
