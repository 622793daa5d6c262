"""PHP: fatal errors and uncaught exceptions."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace

_FATAL = re.compile(r"(?:\[[^\]]+\] )?(?:PHP )?(?:Fatal|Parse) error: +(.*) in (\S+?)(?::| on line )\d+$")
_FRAME = re.compile(r"#\d+ [^:]+: ([^(]+)\(")


def _parse(lines: Sequence[str]) -> Trace | None:
    if not (fatal := _FATAL.search(lines[0])):
        return None
    function = next((found[1] for found in map(_FRAME.match, lines) if found), "")
    # Any allocation may be the one that passes the limit.
    place = "" if fatal[1].startswith("Allowed memory") else f"{fatal[2].rpartition('/')[2]}:{function}"
    return Trace(fatal[1], "fatal", fatal[1], [Frame(place)])


PHP = Runtime(
    _parse,
    words=("error",),
    crash=r"(?:\[[^\]]+\] )?PHP (?:Fatal|Parse) error: ",
    continuation=r"Stack trace:$|#\d+ ",
)
