"""Read a service's `env_file`, and remember its values so that they can be masked as secrets."""

import io
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ...config.settings import ServiceSettings
from .paths import open_for_reading

# Linux limits a new process's arguments and environment to 2 MiB together, by default.
_MAX_BYTES = 2**20
# A running process may hold values that its file no longer has, so none is ever dropped.
_values_seen = defaultdict[Path, frozenset[str]](frozenset)
# Parsing takes milliseconds, which would delay the replacement of a crashed process.
_last_read: dict[Path, tuple[bytes, dict[str, str]]] = {}


def read_env_file(path: Path) -> dict[str, str]:
    """Raises OSError with a message that names the file, and never quotes its content."""
    try:
        with open(open_for_reading(path), "rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise OSError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise OSError(f"{path} is larger than 1 MiB")
    if path not in _last_read or _last_read[path][0] != content:
        _last_read[path] = content, _parse(content, path)
        _values_seen[path] = _values_seen[path].union(_last_read[path][1].values())
    return dict(_last_read[path][1])


def _parse(content: bytes, path: Path) -> dict[str, str]:
    from dotenv.parser import parse_stream

    variables = dict[str, str]()
    text = os.fsdecode(content).removeprefix("\ufeff")
    for name, value, (source, first_line), error in parse_stream(io.StringIO(text)):
        # systemd's files may also have comments that begin with a semicolon.
        if source.lstrip().startswith(";") or not (name or error):
            continue
        if name is None or value is None or re.search(r"[=\0]", name) or "\0" in value:
            blank_lines = source[: len(source) - len(source.lstrip())].count("\n")
            raise OSError(f"{path}, line {first_line + blank_lines}: expected NAME=value")
        variables[name] = value
    return variables


def remember_values_of(pid: int, settings: ServiceSettings) -> None:
    """An adopted process may have been started with values that are no longer in its file."""
    if path := settings.env_file:
        with suppress(OSError):
            names = read_env_file(path)
            entries = os.fsdecode(Path(f"/proc/{pid}/environ").read_bytes()).split("\0")
            pairs = (entry.partition("=") for entry in entries)
            _values_seen[path] |= {value for name, _, value in pairs if name in names}


def env_file_values(settings: ServiceSettings) -> frozenset[str]:
    """Every value that this daemon has seen in the service's `env_file`. All of them are secrets."""
    if (path := settings.env_file) is None:
        return frozenset()
    with suppress(OSError):
        read_env_file(path)
    return _values_seen[path]
