"""Python: tracebacks as the interpreter, Rich and Loguru print them, and fatal errors."""

import re
from collections.abc import Sequence
from itertools import pairwise

from .base import Frame, Runtime, Trace, first_match

HEADER = "Traceback (most recent call last)"
CHAIN_LINKS = ("During handling of the above exception", "The above exception was the direct cause")
EXCEPTION_LINE = re.compile(r"[A-Za-z_][\w.<>]*(?:: |:?$)")

_GROUP_MARGIN = re.compile(r"^ *\|(?: |$)")
_GROUP_MEMBER = re.compile(r" *[+-]+ \d+ -+$")
_FRAME = re.compile(r'[\s>]+File "(.*)", line \d+(?:,? in (.+))?$|│ (\S+):\d+ in (\S+) *│$')
_LIBRARY = re.compile(r"-packages/|/lib(?:64)?/python|^<frozen ")
_FATAL = re.compile(r"^Fatal Python error: (.*)")
_OUTERMOST = re.compile(r":(?:<module>|_run_module_as_main|None)$")


def is_uncaught(lines: Sequence[str]) -> bool:
    """Return whether a traceback reaches the program's top level. A logged one ends where it was caught."""
    return any(_OUTERMOST.search(frame.function) for frame in map(_frame, lines) if frame)


def _parse(lines: Sequence[str]) -> Trace | None:
    if fatal := first_match(_FATAL, lines[:1]):
        current = next((index for index, line in enumerate(lines) if line.startswith("Current thread")), 0)
        return Trace(fatal[0], "fatal", fatal[1], list(filter(None, map(_frame, lines[current:]))))
    # In a chain or a group, the last traceback is the one that nothing handled.
    trace: Trace | None = None
    frames: list[Frame] = []
    for above, line in pairwise(["", *lines]):
        line = _GROUP_MARGIN.sub("", line)
        if trace and _GROUP_MEMBER.match(above) and "Traceback" not in line:
            # A member that was never raised has no frames of its own.
            frames = list(trace.frames[::-1])
        if frame := _frame(line):
            frames.append(frame)
        elif frames and EXCEPTION_LINE.match(line):
            kind, _, message = line.partition(":")
            trace, frames = Trace(line, kind.rpartition(".")[2], message, frames[::-1]), []
    return trace


def _frame(line: str) -> Frame | None:
    if not (found := _FRAME.match(line)):
        return None
    path, function = found[1] or found[3] or "", found[2] or found[4]
    return Frame(f"{path.rpartition('/')[2]}:{function}", bool(_LIBRARY.search(path)))


PYTHON = Runtime(
    _parse,
    words=("traceback", "fatal", '  file "'),
    crash=r"Fatal Python error: ",
    # A syntax error in the main script has no header.
    exception=rf'(?:.*\W)?{re.escape(HEADER)}(?::| ─+╮)$|  File ".*", line \d+$',
    continuation=r'[│╭╰]|> File "|(?:Current thread|Thread) 0x|Extension modules: |Python runtime state',
    # aiohttp's server logs a request that it cannot parse as an error.
    harmless=r'.*\n?Traceback .*\n  File ".*/aiohttp/web_protocol\.py", line \d+, in data_received\n'
    r"(?: .*\n)*+aiohttp\.http_exceptions\.",
)
