"""Convert TOML tables into typed settings."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec
from msgspec import inspect

from .durations import Duration, parse_duration
from .errors import Keys
from .files import Table, is_table
from .settings import InvalidSetting, ServiceSettings, Settings
from .values import Address, Regex, Size, Window

T = TypeVar("T")

_PARSERS = {
    Duration: parse_duration,
    Size: Size.parse,
    Address: Address.parse,
    Regex: Regex.parse,
    Window: Window.parse,
}
# These defaults are relative paths, which must be resolved like those in the file.
_RELATIVE_DEFAULTS: dict[type, Table] = {
    Settings: {"database": str(Settings().database)},
    ServiceSettings: {"directory": "."},
}
# The loader consumes these keys before conversion. They are listed here to be suggested for typos.
_LOADER_KEYS: dict[type, tuple[str, ...]] = {
    Settings: ("include", "defaults"),
    ServiceSettings: ("instances",),
}
TOML_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list in [brackets]",
    "object": "a table",
}
"""Replacements for the type names in msgspec's errors."""


class BadValue(Exception):
    """A mistake at `keys`. The loader adds the file and line."""

    def __init__(self, keys: Keys, message: str) -> None:
        super().__init__(message)
        self.keys = keys


def nearest(name: str, choices: Iterable[str]) -> str:
    """A suggestion to show for a name that is not among `choices`."""
    import difflib

    known = sorted(choices)
    if close := difflib.get_close_matches(name.lower(), known, n=1):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(known[:30])}" if known else "there are none"


def require_table(value: object, keys: Keys) -> Table:
    if not is_table(value):
        header = ".".join(key for key in keys if isinstance(key, str))
        header = f"[[{header}]]" if keys and isinstance(keys[-1], int) else f"[{header}]"
        raise BadValue(keys, f"must be a table, as in {header}")
    return value


class Converter:
    """Converts one setting at a time, because msgspec's own errors leave out the keys of tables."""

    def __init__(self, folder: Path) -> None:
        """Relative paths start at `folder`."""
        self._folder = folder
        self._types: dict[type, dict[str, tuple[Any, inspect.Type]]] = {}

    def section(self, kind: type[T], table: object, keys: Keys, **converted: object) -> T:
        """Build `kind` from the table at `keys` and from values already converted. Raises BadValue."""
        fields = self._fields(kind)
        for key, value in (_RELATIVE_DEFAULTS.get(kind, {}) | require_table(table, keys)).items():
            if key not in fields:
                raise BadValue((*keys, key), f"unknown setting; {self._suggest(key, kind)}")
            converted[key] = self._value(*fields[key], value, (*keys, key))
        try:
            return kind(**converted)
        except InvalidSetting as invalid:
            raise BadValue((*keys, *invalid.keys), str(invalid)) from None
        except TypeError as error:
            raise BadValue(keys, str(error).replace("Missing required argument", "needs")) from None

    def _fields(self, kind: type) -> dict[str, tuple[Any, inspect.Type]]:
        if kind not in self._types:
            fields = msgspec.structs.fields(kind)
            self._types[kind] = {f.name: (f.type, _without_none(inspect.type_info(f.type))) for f in fields}
        return self._types[kind]

    def _names(self, kind: type) -> list[str]:
        return [*self._fields(kind), *_LOADER_KEYS.get(kind, ())]

    def _suggest(self, key: str, kind: type) -> str:
        for name, (_, shape) in self._fields(kind).items():
            if isinstance(shape, inspect.StructType) and key in self._fields(shape.cls):
                return f"did you mean {name}.{key}?"
        if key in self._names(Settings):
            return "move it to the top of the file, above the first [table]"
        if key in self._names(ServiceSettings) and kind is not ServiceSettings:
            return "move it directly under [services.NAME] or [defaults]"
        return nearest(key, self._names(kind))

    def _value(self, annotation: Any, shape: inspect.Type, value: object, keys: Keys) -> object:
        match shape:
            case inspect.StructType(cls=kind):
                return self.section(kind, value, keys)
            case inspect.VarTupleType(item_type=inspect.StructType(cls=kind)):
                if not isinstance(value, list):
                    raise BadValue(keys, f"needs double brackets: [[{'.'.join(map(str, keys))}]]")
                items = enumerate(cast("list[object]", value))
                return tuple(self.section(kind, table, (*keys, index)) for index, table in items)
            case inspect.LiteralType(values=choices) if value not in choices:
                raise BadValue(keys, f"cannot be {value!r}; {nearest(str(value), map(str, choices))}")
            case _:
                return self._plain(annotation, value, keys)

    def _plain(self, annotation: Any, value: object, keys: Keys) -> object:
        if _contains_nul(value):
            raise BadValue(keys, "must not contain a NUL character")
        if keys[-1] in ("command", "stop_command", "exec") and isinstance(value, str):
            raise BadValue(keys, 'must be a list, as no shell splits it: ["program", "argument"]')
        try:
            return msgspec.convert(value, annotation, dec_hook=self._from_text)
        except msgspec.ValidationError as error:
            message = re.sub(r" - at `.*| \| null", "", str(error))
            message = re.sub(r"`(\w+)`", lambda word: TOML_WORDS.get(word[1], word[0]), message)
            raise BadValue(keys, message.replace("Expected", "expected")) from None

    def _from_text(self, kind: type, value: object) -> object:
        if kind is not Path:
            return _PARSERS[kind](str(value))
        if not isinstance(value, str) or not value:
            raise ValueError("expected a path in quotes")
        return self._folder / os.path.expanduser(value)


def _without_none(shape: inspect.Type) -> inspect.Type:
    return shape.types[0] if isinstance(shape, inspect.UnionType) else shape


def _contains_nul(value: object) -> bool:
    if is_table(value):
        return any(map(_contains_nul, value.items()))
    if isinstance(value, list | tuple):
        return any(map(_contains_nul, cast("Iterable[object]", value)))
    return isinstance(value, str) and "\0" in value
