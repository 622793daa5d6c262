"""Node.js: errors with their stacks, and V8's fatal errors."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .base import Frame, Runtime, Trace, first_match

_NAME = r"(?:[A-Z]\w*?)?(?:Error|Exception|Rejection)"
_THROWN = re.compile(rf"(?:^|\s)({_NAME}|error)(?: \[\w+\])?(?::(.*)|$)")
_FRAME = re.compile(r"\s++at (?:async |new )?(?:(\S+)(?: \[as \S+\])? \()?(\S+?):\d+:\d+\)?(?: \{)?$")
_LIBRARY = re.compile(r"^node:|^internal/|/node_modules/")
_FATAL = re.compile(r"^FATAL ERROR: .*?(JavaScript heap out of memory|process out of memory)")


def is_uncaught(lines: Sequence[str]) -> bool:
    """Node.js prints its version as the last line when an uncaught error ends it."""
    return bool(lines) and lines[-1].startswith("Node.js v")


def uncaught_value(lines: Sequence[str]) -> str | None:
    """Return a thrown value that has no stack, such as a string. It stands below a pointer to the source."""
    lines = [line.strip() for line in lines if line.strip()]
    values = [value for pointer, value in pairwise(lines) if not pointer.strip("^")]
    return f"Uncaught {values[-1]}" if values and is_uncaught(lines) else None


def _parse(lines: Sequence[str]) -> Trace | None:
    # The words before these say which allocation failed, which varies.
    if fatal := first_match(_FATAL, lines[:1]):
        return Trace(fatal[0], "fatal", fatal[1])
    matches = [(index, found) for index, line in enumerate(lines) if (found := _FRAME.match(line))]
    if not matches:
        return None
    above = lines[: matches[0][0]][::-1]
    if not (thrown := first_match(_THROWN, above)):
        return None
    # A bundler puts a hash in the file's name, so the file counts only if the function has no name.
    frames = [
        Frame(found[1] or found[2].rpartition("/")[2], bool(_LIBRARY.search(found[2])))
        for _, found in matches
    ]
    return Trace(thrown[0].strip(), thrown[1], thrown[2] or "", frames)


NODE = Runtime(
    _parse,
    words=("error", "exception", "rejection"),
    crash=r"FATAL ERROR: .* out of memory",
    # console.error("failed", error) puts the error behind its other arguments.
    exception=rf"(?:\S.{{0,200}}? )?{_NAME}(?: \[\w+\])?(?:: |$)",
    continuation=r"\}$|Emitted '\w+' event|Node\.js v\d|-+ Native stack trace|\d+: 0x",
    # Express prints the trace of a malformed URL or body, although it answers with a status below 500.
    harmless=r"URIError: Failed to decode param "
    r"|\w+Error: .*(?:\n +at .*<anonymous>\))?\n +at .*/node_modules/(?:body-parser|raw-body)/",
)
