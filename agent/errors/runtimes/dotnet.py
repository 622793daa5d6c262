""".NET: exceptions with their inner exceptions."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace

_CLASS = r"(?:[A-Z]\w*+\.)++\w*Exception"
_THROWN = re.compile(rf"(?:^|\s)({_CLASS})(?: \(\w+\))?(?::(.*)|$)")
_FRAME = re.compile(r" {3,}at ([A-Z][^\s(]+)\([^)]*\)(?: in .*)?$")
_LIBRARY = re.compile(r"(?:System|Microsoft|Npgsql|Newtonsoft|Polly|StackExchange)\.")


def _parse(lines: Sequence[str]) -> Trace | None:
    names = [(index, found[1]) for index, line in enumerate(lines) if (found := _FRAME.match(line))]
    # Inner exceptions follow the outer one, and the frames of the innermost come first.
    thrown = [found for line in lines[: names[0][0] if names else 0] if (found := _THROWN.search(line))]
    if not thrown:
        return None
    frames = [Frame(re.sub(r"__\w*\d", "", name), bool(_LIBRARY.match(name))) for _, name in names]
    return Trace(thrown[-1][0].strip(), thrown[-1][1], thrown[-1][2] or "", frames)


DOTNET = Runtime(
    _parse,
    words=("exception", "stack overflow"),
    crash=r"Unhandled [Ee]xception[.:] |Stack overflow\.$",
    exception=rf"{_CLASS}(?: \(\w+\))?: ",
    continuation=r"--- End of ",
)
