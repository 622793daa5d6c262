"""Find what an error is about, whatever surrounds it.

A stack trace gives the exception's type, its message, the innermost function, and the innermost one of the
application's own. Outer frames depend on who caught it, and line numbers change with each release.
"""

import json
import re
from collections.abc import Sequence
from typing import NamedTuple

from ...domain.fingerprints import exact_fingerprint, fingerprint

_LONGEST_LINE = 1000
_GROUP_MARGIN = re.compile(r"^ *\|(?: |$)")
_PYTHON_FRAME = re.compile(r'\s+File "(.*)", line \d+(?:, in (.+))?$')
_PYTHON_LIBRARY = re.compile(r"-packages/|/lib(?:64)?/python|^<frozen ")
_JAVA_FRAME = re.compile(
    r"\s++at (?:async |new )?(?:[\w.@-]*+/++(?=[\w.$<>]++\())?([^\s(]++(?<=\d)$|[^\s(]++(?= ?\())"
)
_JAVA_LIBRARY = re.compile(r"(?:javax?|jdk|sun|com\.sun|kotlin|scala)\.|node:")
_JAVA_THROWN = re.compile(
    r"(?:^|\s)((?:[\w$]+\.)+[A-Z][\w$]*|\w*(?:Error|Exception))(?: \[\w+\])?(?::(.*)|$)"
)
_GO_PANIC = re.compile(r"(?:panic(?: serving \S+)?|fatal error): (.*?)(?: \[recovered.*)?$")
_GO_FRAME = re.compile(r"(\S+)\(.*\)$")
_GO_LIBRARY = re.compile(r"(?:runtime|internal|sync|reflect)[./]|panic$")
# What is quoted is mostly the input that met the fault, but in logfmt it is the message itself.
_INPUT = re.compile(
    r"""\b((?:msg|message|err|error|event)="[^"]*")|(?<!\w)(?:"[^"]*"|b?'[^']*')|(?<![\w/])/[^\s:,;)]+"""
)
_JSON_MESSAGES = ("message", "msg", "event", "log", "error", "err")


class Cause(NamedTuple):
    message: str
    fingerprint: str
    traced: bool = False


def cause_of(text: str) -> Cause:
    text = _from_json(text) or text
    lines = [line[:_LONGEST_LINE].rstrip() for line in text.strip("\n").split("\n")]
    traced = _python(lines) or _go(lines) or _java(lines)
    return traced or Cause(lines[0].strip(), fingerprint(_without_input(lines[0])))


def _from_json(text: str) -> str | None:
    """A structured entry's message, then any field that holds a trace."""
    try:
        fields: dict[str, object] = json.loads(text) if text.startswith("{") else {}
    except (ValueError, RecursionError):
        return None
    texts = {name: value for name, value in fields.items() if isinstance(value, str)}
    message = ": ".join(texts.pop(name) for name in _JSON_MESSAGES if name in texts)
    message = message or " ".join(value for value in texts.values() if "\n" not in value)
    return "\n".join([message, *(value for value in texts.values() if "\n" in value)]).strip()


def _python(lines: Sequence[str]) -> Cause | None:
    """The last traceback of a chain or a group: it is the one that nothing handled."""
    cause, frames = None, list[tuple[str, bool]]()
    for line in lines:
        line = _GROUP_MARGIN.sub("", line)
        if frame := _PYTHON_FRAME.match(line):
            frames.append(
                (f"{frame[1].rpartition('/')[2]}:{frame[2]}", bool(_PYTHON_LIBRARY.search(frame[1])))
            )
        elif frames and line and not line[0].isspace():
            kind, _, message = line.partition(":")
            cause, frames = _traced(line, kind.rpartition(".")[2], message, frames[::-1]), []
    return cause


def _java(lines: Sequence[str]) -> Cause | None:
    """The root cause. JavaScript's traces have the same shape."""
    thrown, frames, settled = None, list[tuple[str, bool]](), False
    for line in lines:
        if frame := _JAVA_FRAME.match(line):
            if not settled:
                name = re.sub(r"\d+", "", frame[1].rpartition("/")[2])
                frames.append((name, bool(_JAVA_LIBRARY.match(frame[1]))))
        elif line.startswith("Caused by: ") or not (frames or line[:1].isspace()):
            if found := _JAVA_THROWN.search(line):
                thrown, frames, settled = found, [], False
        elif frames:
            settled = True
    if not thrown or not any(map(_JAVA_FRAME.match, lines)):
        return None
    return _traced(thrown[0].strip(), thrown[1], thrown[2] or "", frames)


def _go(lines: Sequence[str]) -> Cause | None:
    start = next((number for number, line in enumerate(lines) if line.startswith("goroutine ")), 0)
    panic = next(filter(None, map(_GO_PANIC.search, lines[:start])), None)
    if not panic:
        return None
    frames: list[tuple[str, bool]] = []
    for line in lines[start + 1 :]:
        if not line:
            break
        if frame := _GO_FRAME.match(line):
            # Above the call of panic stand only the deferred functions that caught it.
            frames = [] if frame[1] == "panic" else [*frames, (frame[1], bool(_GO_LIBRARY.match(frame[1])))]
    return _traced(panic[0], "panic", panic[1], [frame for frame in frames if not frame[1]])


def _traced(summary: str, kind: str, message: str, frames: Sequence[tuple[str, bool]]) -> Cause:
    """`frames` are the innermost first, each with whether it is a library's."""
    own = [name for name, in_library in frames if not in_library]
    parts = [kind, fingerprint(_without_input(message)), *(name for name, _ in frames[:1]), *own[:1]]
    return Cause(summary, exact_fingerprint("\n".join(parts)), traced=True)


def _without_input(message: str) -> str:
    return _INPUT.sub(lambda found: found[1] or "#", message)
