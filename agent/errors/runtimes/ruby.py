"""Ruby: uncaught exceptions, and the interpreter's own crashes."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace, first_match

_PLACE = r"(\S+?):\d+:in [`']([^']+)'"
_RAISED = re.compile(rf"^{_PLACE}: (.*) \(([A-Z][\w:]*)\)$")
_FRAME = re.compile(rf"(?:\s+from )?{_PLACE}")
_BUG = re.compile(r"^\S+:\d+: (\[BUG\] .*)")
_LIBRARY = re.compile(r"/gems/|/lib/ruby/|^<internal:")


def _parse(lines: Sequence[str]) -> Trace | None:
    if bug := _BUG.match(lines[0]):
        return Trace(bug[1], "bug", bug[1])
    if not (raised := first_match(_RAISED, lines)):
        return None
    frames = [
        Frame(f"{found[1].rpartition('/')[2]}:{found[2]}", bool(_LIBRARY.search(found[1])))
        for found in map(_FRAME.match, lines)
        if found
    ]
    return Trace(f"{raised[4]}: {raised[3]}", raised[4], raised[3], frames)


RUBY = Runtime(
    _parse, words=(":in ", "[bug]"), crash=_BUG.pattern, exception=_RAISED.pattern, continuation=rf"{_PLACE}$"
)
