"""Go: panics, fatal errors of the runtime, and panics that net/http or Gin recovers from."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .base import Frame, Runtime, Trace, first_match

_PANIC = re.compile(r"(?:panic(?: serving \S+)?|fatal error|^SIG[A-Z]+): (.*?)(?: \[recovered.*)?$")
_FRAME = re.compile(r"(\S+)\(.*\)$")
_RUNTIME = re.compile(r"(?:runtime|internal|sync|reflect)[./]|panic$")
# A dependency's source is in the module cache or a vendor folder, and the standard library's in GOROOT.
_LIBRARY_PATH = re.compile(r"@v\d|/vendor/|/go[\w.-]*/src/[a-z]+/")
_GIN_PANIC = re.compile(r"[\d/:. ]*\[Recovery\] [\d/: -]+ panic recovered:")
_GIN_LOCATION = re.compile(r"\S+:\d+ \(0x\w+\)$")


def _parse_gin(lines: Sequence[str]) -> Trace | None:
    """Gin prints the panic's value, and then each frame's location above its function."""
    places = [index for index, line in enumerate(lines) if _GIN_LOCATION.match(line)]
    if not places:
        return None
    frames = [
        Frame(function.partition(":")[0].strip(), bool(_LIBRARY_PATH.search(location)))
        for location, function in pairwise(lines)
        if _GIN_LOCATION.match(location) and "/src/runtime/" not in location
    ]
    message = lines[places[0] - 1]
    return Trace(f"panic: {message}", "panic", message, frames)


def _parse(lines: Sequence[str]) -> Trace | None:
    if _GIN_PANIC.match(lines[0]):
        return _parse_gin(lines)
    start = next((index for index, line in enumerate(lines) if line.startswith("goroutine ")), 0)
    if not (panic := first_match(_PANIC, lines[:start])):
        return None
    frames: list[Frame] = []
    for line, location in zip(lines[start + 1 :], [*lines[start + 2 :], ""], strict=False):
        if not line:
            break
        if not (frame := _FRAME.match(line)):
            continue
        if frame[1] == "panic":
            # The frames above are the deferred functions that recovered from it.
            frames.clear()
        elif not _RUNTIME.match(frame[1]):
            frames.append(Frame(frame[1], bool(_LIBRARY_PATH.search(location))))
    return Trace(panic[0], "panic", panic[1], frames)


GO = Runtime(
    _parse,
    words=("panic", "fatal", "sigsegv", "sigabrt", "sigbus"),
    crash=rf"{_GIN_PANIC.pattern}"
    r"|panic: |fatal error: |SIG(?:SEGV|ABRT|BUS): |[\d/:. ]*http2?: panic serving ",
    continuation=r"goroutine \d+ |created by |\[signal |runtime stack:|PC=0x|[\w./*()\[\]-]+\(.*\)$"
    rf"|{_GIN_LOCATION.pattern}",
)
