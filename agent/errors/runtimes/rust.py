"""Rust: panics, stack overflows and failed allocations."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace

_THREAD = r"thread '[^']*' (?:\(\d+\) )?"
# Before Rust 1.73, the message stood in quotes before the location. Now it has the next line.
_PANIC = re.compile(rf"{_THREAD}panicked at (?:'(.*)', )?(\S+?):(\d+):\d+:?$")
_ABORT = re.compile(rf"{_THREAD}(has overflowed its stack)|memory allocation of \d+ bytes failed")
# These messages are the same for every bug, so only the line number tells two in one file apart.
_GENERIC = re.compile(r"called `Option::unwrap|explicit panic|internal error: entered unreachable code$")


def _parse(lines: Sequence[str]) -> Trace | None:
    if abort := _ABORT.match(lines[0]):
        return Trace(abort[0], "abort", abort[1] or abort[0])
    for line, following in zip(lines, [*lines[1:], ""], strict=True):
        if panic := _PANIC.search(line):
            message, path, number = panic[1] or following, panic[2], panic[3]
            # The backtrace is not used, so that setting RUST_BACKTRACE does not make a new cause.
            place = "/".join(path.split("/")[-2:]) + (f":{number}" if _GENERIC.match(message) else "")
            return Trace(f"panicked at {path}:{number}: {message}", "panic", message, [Frame(place)])
    return None


RUST = Runtime(
    _parse,
    words=("panic", "overflowed its", "fail"),
    crash=rf"{_THREAD}panicked at |{_ABORT.pattern}",
    continuation=r"stack backtrace:|note: |fatal runtime error: ",
)
