"""Read the main settings file and its drop-in files as one document, and find where each key was written."""

import errno
import glob
import os
import stat
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeGuard, cast

from .errors import Keys, SettingsError, error_at

Table = dict[str, object]

# The commands must be able to find the daemon from the main file alone.
_MAIN_FILE_ONLY = ("include", "database")


def is_table(value: object) -> TypeGuard[Table]:
    return isinstance(value, dict)


class SourceFile(NamedTuple):
    path: Path
    text: str
    document: Table

    def error(self, keys: Keys, message: str) -> SettingsError:
        return error_at(self.path, self.text, keys, message)


class SettingsFiles:
    """A main file and the files that it includes. Raises SettingsError if they cannot be read or merged."""

    def __init__(self, path: Path, text: str | None = None, *, to_run: bool = False) -> None:
        """`text` replaces the main file's content. With `to_run`, root refuses files that others can edit."""
        self.main = _parse(path, _read(path, to_run) if text is None else text)
        self._sources = [self.main]
        self.document: Table = {key: value for key, value in self.main.document.items() if key != "include"}
        """The tables of all files, merged."""
        for included in self._included_paths():
            source = _parse(included, _read(included, to_run))
            for key in _MAIN_FILE_ONLY:
                if key in source.document:
                    raise source.error((key,), f"belongs in the main file, {path}")
            self.document = self._merge(self.document, source.document, source, ())
            self._sources.append(source)

    def locate(self, keys: Keys) -> tuple[SourceFile, Keys]:
        """The file and key that a loaded setting came from, which may be in [defaults]."""
        if keys[:1] != ("services",) or len(keys) < 2:
            return self._defining(keys), keys
        name, setting = str(keys[1]), keys[2:]
        if _depth(self.document, keys) < 2:
            # An instance, such as api:0, is written as [services.api].
            name = name.rpartition(":")[0]
        own, default = ("services", name, *setting), ("defaults", *setting)
        inherited = setting and _depth(self.document, default) - 1 > _depth(self.document, own) - 2
        keys = default if inherited else own
        return self._defining(keys), keys

    def error(self, keys: Keys, message: str) -> SettingsError:
        source, written_as = self.locate(keys)
        return source.error(written_as, message)

    def _defining(self, keys: Keys) -> SourceFile:
        return max(self._sources, key=lambda source: _depth(source.document, keys))

    def _included_paths(self) -> Iterator[Path]:
        patterns = self.main.document.get("include", [])
        if not _is_list_of_paths(patterns):
            raise self.main.error(("include",), 'must be a list of paths, such as ["conf.d/*.toml"]')
        seen = {os.path.realpath(self.main.path)}
        for pattern in patterns:
            try:
                matches = _matching_files(os.path.expanduser(pattern), self.main.path.parent)
            except OSError as error:
                raise self.main.error(
                    ("include",), f"cannot read {error.filename}: {error.strerror}"
                ) from None
            for path in matches:
                if (real := os.path.realpath(path)) not in seen:
                    seen.add(real)
                    yield path

    def _merge(self, earlier: Table, added: Table, source: SourceFile, keys: Keys) -> Table:
        merged = dict(earlier)
        for key, value in added.items():
            present = merged.get(key)
            if present is None:
                merged[key] = value
            elif is_table(present) and is_table(value) and keys != ("services",):
                merged[key] = self._merge(present, value, source, (*keys, key))
            else:
                other = self._defining((*keys, key)).path
                raise source.error((*keys, key), f"is already defined in {other}; keep one of the two")
        return merged


def _is_list_of_paths(value: object) -> TypeGuard[list[str]]:
    return isinstance(value, list) and all(
        isinstance(each, str) and each and "\0" not in each for each in cast("list[object]", value)
    )


def _matching_files(pattern: str, folder: Path) -> list[Path]:
    """A pattern may match nothing, but a plain name must exist. Raises OSError."""
    if not glob.has_magic(pattern):
        paths = [folder / pattern]
    else:
        # glob hides a folder that it cannot list, and a reload would then stop the services defined there.
        parent = os.path.dirname(pattern) or "."
        for each in glob.glob(parent, root_dir=folder) if glob.has_magic(parent) else [parent]:
            try:
                os.listdir(folder / each)
            except (FileNotFoundError, NotADirectoryError):
                continue
        matches = (folder / match for match in sorted(glob.glob(pattern, root_dir=folder)))
        paths = [path for path in matches if not path.is_dir()]
    for path in paths:
        if not stat.S_ISREG(path.stat().st_mode):
            raise OSError(errno.EINVAL, "not a regular file", str(path))
    return paths


def _read(path: Path, to_run: bool) -> str:
    try:
        # Editors on Windows add a byte-order mark.
        with path.open(encoding="utf-8-sig") as file:
            if to_run and os.geteuid() == 0 and _others_can_edit(os.fstat(file.fileno())):
                raise SettingsError(
                    f"{path}: is writable by other users, who could run any command as root; "
                    f"fix it with: chown root {path} && chmod go-w {path}"
                )
            return file.read()
    except FileNotFoundError:
        raise SettingsError(f"{path}: no such file; `fieldwatch init` writes one, -c names another") from None
    except OSError as error:
        raise SettingsError(f"{path}: cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise SettingsError(f"{path}: is not UTF-8 text; save it as UTF-8") from None


def _others_can_edit(file: os.stat_result) -> bool:
    return bool(file.st_uid or file.st_mode & stat.S_IWOTH or (file.st_mode & stat.S_IWGRP and file.st_gid))


def _parse(path: Path, text: str) -> SourceFile:
    try:
        return SourceFile(path, text, tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingsError(f"{path}: is not valid TOML: {error}") from None


def _depth(value: object, keys: Keys) -> int:
    """How many of the keys, from the first, lead to something in the document."""
    if keys and is_table(value) and keys[0] in value:
        return 1 + _depth(value[str(keys[0])], keys[1:])
    return 0
