"""Name the cause of an error, so that one bug has one fingerprint and two bugs have two.

A stack trace is identified by the exception's type, its message's template, the innermost function, and the
innermost function of the application's own. Outer frames depend on who called, so they are left out.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ...domain.fingerprints import exact_fingerprint
from .lines import parse_entry
from .runtimes import RUNTIMES
from .runtimes.base import Frame, Trace
from .structured import multiline_texts
from .templates import template_of

# Bounds the time that the runtimes' patterns spend on one line.
_MAX_LINE_CHARS = 1000


class Cause(NamedTuple):
    message: str
    """One line to show."""
    fingerprint: str
    traced: bool = False
    """Whether it comes from a stack trace or a crash report, which says more than a plain message."""


def cause_of(text: str) -> Cause:
    """Return the cause of an unwrapped log entry, or of an error that an application reported."""
    text = text.strip("\n")
    line = parse_entry(text)
    for candidate in [text] if line.fields is None else multiline_texts(line.fields):
        if trace := _trace_in(candidate):
            functions = [frame.function for frame in _identifying_frames(trace.frames)]
            identity = "\n".join([trace.kind, template_of(trace.message), *functions])
            return Cause(trace.summary, exact_fingerprint(identity), traced=True)
    message, summary = line.message, line.summary
    if message.endswith("]") and "\n " in text:
        # .NET's console logger puts only the logger's name and an event id on the first line.
        second_line = text.split("\n")[1]
        message, summary = message + second_line, summary + second_line
    return Cause(" ".join(summary.split()), exact_fingerprint(template_of(message)), line.is_crash)


def _identifying_frames(frames: Sequence[Frame]) -> list[Frame]:
    own = [frame for frame in frames if not frame.in_library]
    # The first may belong to a library that no table lists. Then its caller has another vendor.
    callers = [frame for frame in own if own[0].vendor and frame.vendor != own[0].vendor]
    return [*frames[:1], *own[:1], *callers[:1]]


def _trace_in(text: str) -> Trace | None:
    lines = [line[:_MAX_LINE_CHARS].rstrip() for line in text.strip("\n").split("\n")]
    return next(filter(None, (runtime.parse(lines) for runtime in RUNTIMES)), None)
