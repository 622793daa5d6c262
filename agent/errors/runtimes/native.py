"""C and C++: failed assertions, glibc's heap and stack checks, uncaught exceptions, and sanitizers."""

import re
from collections.abc import Sequence

from .base import Frame, Runtime, Trace, first_match

_ASSERTION = re.compile(
    r"^(?:\S+: )?\S+:\d+: (?P<function>.{1,300}?): Assertion [`'](?P<condition>.*)' failed"
    r"|^Assertion failed: (?P<musl_condition>.*) \(\S+: (?P<musl_function>\S+): \d+\)"
)
_GLIBC = re.compile(
    r"^(?:(?:free|malloc|realloc|munmap_chunk|malloc_consolidate|mremap_chunk)\(\): \w|double free or corrup"
    r"|corrupted (?:size vs|double-linked)|\*\*\* [\w ]+ detected \*\*\*|Fatal glibc error: "
    r"|pure virtual method)"
)
_TERMINATE = re.compile(r"^terminate called (?:after throwing an instance of '(.*)'|without|recursively)")
_WHAT = re.compile(r"^  what\(\): +(.*)")
_SANITIZER = re.compile(r"^(?:==\d+== ?)?(?:ERROR|WARNING): (\w+Sanitizer: (?:data race|[\w-]+))")
_SANITIZER_FRAME = re.compile(r"\s+#\d+ (?:0x\w+ in )?(?!0x)(\S+)")
_UNDEFINED_BEHAVIOUR = re.compile(r"^(\S+?):\d+:\d+: runtime error: (.*)")


def _parse(lines: Sequence[str]) -> Trace | None:
    first = lines[0]
    if found := _ASSERTION.match(first):
        # The condition is source code, so its numbers and strings matter.
        condition = found["condition"] or found["musl_condition"]
        return Trace(first, f"assert {condition}", "", [Frame(found["function"] or found["musl_function"])])
    if _GLIBC.match(first):
        return Trace(first, "glibc", first)
    if found := _TERMINATE.match(first):
        what = first_match(_WHAT, lines)
        return Trace(f"{found[1]}: {what[1]}" if what else first, found[1] or first, what[1] if what else "")
    if found := _SANITIZER.match(first):
        names = [frame[1] for frame in map(_SANITIZER_FRAME.match, lines) if frame]
        frames = [Frame(name, name.startswith("__")) for name in names]
        return Trace(" in ".join([found[1], *names[:1]]), found[1], "", frames)
    if found := _UNDEFINED_BEHAVIOUR.match(first):
        return Trace(first, "undefined behaviour", found[2], [Frame(found[1].rpartition("/")[2])])
    return None


NATIVE = Runtime(
    _parse,
    words=(
        "fail",
        "(): ",
        "corrupt",
        "detected ***",
        "terminate called",
        "pure virtual",
        "error",
        "sanitizer",
    ),
    crash="|".join(
        each.pattern for each in (_ASSERTION, _GLIBC, _TERMINATE, _SANITIZER, _UNDEFINED_BEHAVIOUR)
    ),
    continuation=r"SUMMARY: \w+Sanitizer",
)
