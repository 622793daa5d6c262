"""Go: panics, fatal errors of the runtime, and panics that net/http recovers from."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace, first_match

_PANIC = re.compile(r"(?:panic(?: serving \S+)?|fatal error|^SIG[A-Z]+): (.*?)(?: \[recovered.*)?$")
_FRAME = re.compile(r"(\S+)\(.*\)$")
_RUNTIME = re.compile(r"(?:runtime|internal|sync|reflect)[./]|panic$")
# A dependency's source is in the module cache or a vendor folder, and the standard library's in GOROOT.
_LIBRARY_PATH = re.compile(r"@v\d|/vendor/|/go[\w.-]*/src/[a-z]+/")


def _parse(lines: Sequence[str]) -> Trace | None:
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
    crash=r"panic: |fatal error: |SIG(?:SEGV|ABRT|BUS): |[\d/:. ]*http2?: panic serving ",
    continuation=r"goroutine \d+ |created by |\[signal |runtime stack:|PC=0x|[\w./*()\[\]-]+\(.*\)$",
)
