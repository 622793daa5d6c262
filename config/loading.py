"""Read a settings file, and say exactly where it is wrong."""

import os
import re
import stat
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec
from msgspec import inspect

from .durations import Duration, parse_duration
from .places import Keys, SettingsError, error_at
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
_RELATIVE_DEFAULTS: dict[type, dict[str, str]] = {
    Settings: {"database": str(Settings().database)},
    ServiceSettings: {"directory": "."},
}
TOML_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list in [brackets]",
    "object": "a table",
}
SERVICE_NAME = re.compile(r"\w[\w.@:-]{0,99}")


def load_settings(path: Path, *, to_run: bool = False) -> Settings:
    """Root does not run what a file says if another user can write to it."""
    try:
        # Editors on Windows add a byte-order mark.
        with path.open(encoding="utf-8-sig") as file:
            if to_run and os.geteuid() == 0:
                _require_roots_own(path, os.fstat(file.fileno()))
            text = file.read()
    except FileNotFoundError:
        raise SettingsError(f"{path}: no such file; `fieldwatch init` writes one, -c names another") from None
    except OSError as error:
        raise SettingsError(f"{path}: cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path}: is not UTF-8 text; save it as UTF-8") from None
    return parse_settings(text, path)


def salvage_database(path: Path) -> Settings | None:
    """Settings that hold only the database of a file with a mistake elsewhere."""
    with suppress(OSError, ValueError, SettingsError):
        line = re.search(r"(?m)^\s*database\s*=.*", path.read_text("utf-8-sig"))
        return parse_settings(line[0].strip() if line else "", path)
    return None


def _require_roots_own(path: Path, found: os.stat_result) -> None:
    if found.st_uid or found.st_mode & stat.S_IWOTH or (found.st_mode & stat.S_IWGRP and found.st_gid):
        raise SettingsError(
            f"{path}: is writable by other users, who could run any command as root; "
            f"fix it with: chown root {path} && chmod go-w {path}"
        )


def parse_settings(text: str, path: Path) -> Settings:
    """`path` is where the text came from; relative paths start beside it."""
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{path}: is not valid TOML: {error}") from None
    reader = _Reader(text, path)
    settings = reader.section(Settings, document, ())
    for name in settings.services:
        if not SERVICE_NAME.fullmatch(name):
            raise reader.error(
                ("services", name), "name services with up to 100 letters, digits and _ . @ : -"
            )
    return settings


def nearest(name: str, choices: Iterable[str]) -> str:
    """A remedy for a name that is not among `choices`."""
    import difflib

    known = sorted(choices)
    if close := difflib.get_close_matches(name.lower(), known, n=1):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(known[:30])}" if known else "there are none"


class _Reader:
    """Converts one setting at a time, because msgspec's own errors leave out the keys of tables."""

    def __init__(self, text: str, path: Path) -> None:
        self._text, self._path = text, path
        self._types: dict[type, dict[str, tuple[Any, inspect.Type]]] = {}

    def error(self, keys: Keys, message: str) -> SettingsError:
        return error_at(self._path, self._text, keys, message)

    def section(self, kind: type[T], table: object, keys: Keys) -> T:
        fields, values = self._fields(kind), dict[str, object]()
        for key, value in (_RELATIVE_DEFAULTS.get(kind, {}) | self._table(table, keys)).items():
            if key not in fields:
                raise self.error((*keys, key), f"unknown setting; {self._suggest(key, kind)}")
            values[key] = self._value(*fields[key], value, (*keys, key))
        try:
            return kind(**values)
        except InvalidSetting as invalid:
            raise self.error((*keys, *filter(None, invalid.key.split("."))), str(invalid)) from None
        except TypeError as error:
            raise self.error(keys, str(error).replace("Missing required argument", "needs")) from None

    def _fields(self, kind: type) -> dict[str, tuple[Any, inspect.Type]]:
        if kind not in self._types:
            fields = msgspec.structs.fields(kind)
            self._types[kind] = {f.name: (f.type, _without_none(inspect.type_info(f.type))) for f in fields}
        return self._types[kind]

    def _suggest(self, key: str, kind: type) -> str:
        for name, (_, shape) in self._fields(kind).items():
            if isinstance(shape, inspect.StructType) and key in self._fields(shape.cls):
                return f"did you mean {name}.{key}?"
        if key in self._fields(Settings):
            return "move it to the top of the file, above the first [table]"
        return nearest(key, self._fields(kind))

    def _table(self, value: object, keys: Keys) -> dict[str, object]:
        if not isinstance(value, dict):
            raise self.error(keys, f"must be a table, as in [{'.'.join(map(str, keys))}]")
        return cast("dict[str, object]", value)

    def _value(self, annotation: Any, shape: inspect.Type, value: object, keys: Keys) -> object:
        match shape:
            case inspect.StructType(cls=kind):
                return self.section(kind, value, keys)
            case inspect.DictType(value_type=inspect.StructType(cls=kind)):
                tables = self._table(value, keys).items()
                return {name: self.section(kind, table, (*keys, name)) for name, table in tables}
            case inspect.VarTupleType(item_type=inspect.StructType(cls=kind)):
                if not isinstance(value, list):
                    raise self.error(keys, f"needs double brackets: [[{'.'.join(map(str, keys))}]]")
                items = enumerate(cast("list[object]", value))
                return tuple(self.section(kind, table, (*keys, index)) for index, table in items)
            case inspect.LiteralType(values=choices) if value not in choices:
                raise self.error(keys, f"cannot be {value!r}; {nearest(str(value), map(str, choices))}")
            case _:
                return self._plain(annotation, value, keys)

    def _plain(self, annotation: Any, value: object, keys: Keys) -> object:
        if _holds_nul(value):
            raise self.error(keys, "must not hold a NUL character")
        if keys[-1] in ("command", "exec") and isinstance(value, str):
            raise self.error(keys, 'must be a list, as no shell splits it: ["program", "argument"]')
        try:
            return msgspec.convert(value, annotation, dec_hook=self._from_text)
        except msgspec.ValidationError as error:
            message = re.sub(r" - at `.*| \| null", "", str(error))
            message = re.sub(r"`(\w+)`", lambda word: TOML_WORDS.get(word[1], word[0]), message)
            raise self.error(keys, message.replace("Expected", "expected")) from None

    def _from_text(self, kind: type, value: object) -> object:
        if kind is not Path:
            return _PARSERS[kind](str(value))
        if not isinstance(value, str) or not value:
            raise ValueError("expected a path in quotes")
        return self._path.absolute().parent / os.path.expanduser(value)


def _without_none(shape: inspect.Type) -> inspect.Type:
    return shape.types[0] if isinstance(shape, inspect.UnionType) else shape


def _holds_nul(value: object) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_nul, cast("dict[str, object]", value).items()))
    if isinstance(value, list | tuple):
        return any(map(_holds_nul, cast("Iterable[object]", value)))
    return isinstance(value, str) and "\0" in value
