"""Errors that give a setting's file and line. tomllib keeps no positions, so the text is scanned again."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

Keys = tuple[str | int, ...]
"""The path to a value in a TOML document: table keys and list indexes."""

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"


class SettingsError(Exception):
    """The settings cannot be used. The message says where the mistake is and how to correct it."""


def error_at(path: Path, text: str, keys: Keys, message: str) -> SettingsError:
    """An error at the line of `text` that defines `keys`, or else at the closest enclosing table."""
    line, depth = None, 0
    for number, defined in _definitions(text):
        shared = min(len(defined), len(keys))
        if defined[:shared] == keys[:shared] and shared > depth:
            line, depth = number, shared
    name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
    return SettingsError(
        ": ".join(filter(None, [f"{path}, line {line}" if line else str(path), name, message]))
    )


def _definitions(text: str) -> Iterator[tuple[int, Keys]]:
    """The line number and full key of each table header and assignment."""
    table: Keys = ()
    repeats = Counter[Keys]()
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]", line):
            table = _split(header[2])
            if header[1] == "[[":
                repeats[table] += 1
                table = (*table, repeats[table] - 1)
            yield number, table
        elif assignment := re.match(rf"\s*({_DOTTED})\s*=", line):
            yield number, table + _split(assignment[1])


def _split(dotted: str) -> Keys:
    return tuple(part.strip("\"'") for part in re.findall(_KEY, dotted))
