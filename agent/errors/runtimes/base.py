"""What a runtime's file provides."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Frame(NamedTuple):
    function: str
    """A name without the line number, which changes with each release."""
    in_library: bool = False
    vendor: str = ""
    """Whose code it is, where the name tells that but not whether it is a library's."""


class Trace(NamedTuple):
    """The parts of a stack trace or crash report that identify its cause."""

    summary: str
    """The line to show."""
    kind: str
    """The exception's type."""
    message: str = ""
    frames: Sequence[Frame] = ()
    """Innermost first."""


class Runtime(NamedTuple):
    """One runtime's output. The patterns are regular expressions, matched at the start of a line."""

    parse: Callable[[Sequence[str]], Trace | None]
    """Return the trace in an entry's lines, or None if they hold none of this runtime's."""
    words: tuple[str, ...]
    """Lower-case words, of which each line that matches `crash` or `exception` holds one."""
    crash: str = ""
    """The first line of a report that the runtime prints by itself. It is always a failure."""
    exception: str = ""
    """The first line of a trace that a logger may have printed. The line before it then gives its level."""
    continuation: str = ""
    """Lines that continue a trace although they are not indented."""
    harmless: str = ""
    """Whole entries that are not failures at any level, such as the exception for a client's mistake."""


def first_match(pattern: re.Pattern[str], lines: Sequence[str]) -> re.Match[str] | None:
    return next(filter(None, map(pattern.search, lines)), None)
