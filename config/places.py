"""Point at a setting in its file. tomllib keeps no positions, so the lines are scanned again."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

Keys = tuple[str | int, ...]

_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_DOTTED = rf"{_KEY}(?:\s*\.\s*{_KEY})*"


class SettingsError(Exception):
    """The message names the file, the place and the remedy."""


def error_at(path: Path, text: str, keys: Keys, message: str) -> SettingsError:
    line, depth = None, 0
    for number, found in _definitions(text):
        shared = min(len(found), len(keys))
        if found[:shared] == keys[:shared] and shared > depth:
            line, depth = number, shared
    name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")
    return SettingsError(
        ": ".join(filter(None, [f"{path}, line {line}" if line else str(path), name, message]))
    )


def _definitions(text: str) -> Iterator[tuple[int, Keys]]:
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
