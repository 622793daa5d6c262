"""Remove what a container runtime or a system logger wraps around each line that a program prints."""

import re
from contextlib import suppress
from typing import NamedTuple

import msgspec

_ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.,]+(?:Z|[+-]\d\d:?\d\d)"
_CRI = re.compile(rf"{_ISO_TIME} (stdout|stderr) ([FP])(?: |$)")
_SYSLOG = re.compile(
    # A line that begins with a time, a level and a logger's name has the same shape, but is not wrapped.
    rf"(?:<\d+>)?(?:[A-Z][a-z]{{2}} [ \d]\d \d\d:\d\d:\d\d(?:\.\d+)?|{_ISO_TIME})"
    r" (?!(?i:trace|debug|dbg|info?|notice|warn|warning|wrn|err|error|crit|critical|fatal|ftl|panic) )"
    r"\w[\w.-]* (?![A-Z]+:)([\w./@()-]+(?:\[\d+\])?):(?: |$)"
    rf"|<\d+>1 {_ISO_TIME} \S+ (\S+ \S+) \S+ (?:-|(?:\[[^\]]*\])+)(?: \ufeff?|$)"
)
# mod_wsgi logs everything that the application prints at the level `error`.
_MOD_WSGI = re.compile(r"\[[^\]]+\] \[wsgi:error\] \[(pid \d+)[^\]]*\] (?:\[(?:client|remote) [^\]]+\] )?")


class Payload(NamedTuple):
    """A line as the program printed it."""

    text: str
    """It holds line breaks if the envelope had escaped them."""
    source: str = ""
    """The stream or process that printed it, if the envelope says."""
    partial: bool = False
    """Whether the line continues in the next envelope."""


class _DockerLine(msgspec.Struct):
    log: str
    stream: str


_decode_docker = msgspec.json.Decoder(_DockerLine).decode


def unwrap(line: str) -> Payload:
    """Return the content of a Docker, CRI, syslog or mod_wsgi line. Any other line is its own content."""
    payload = _unwrap_transport(line)
    if found := _MOD_WSGI.match(payload.text):
        return Payload(payload.text[found.end() :], found[1], payload.partial)
    return payload


def _unwrap_transport(line: str) -> Payload:
    if line.startswith('{"log":'):
        with suppress(msgspec.DecodeError, ValueError, RecursionError):
            docker = _decode_docker(line)
            return Payload(docker.log.rstrip("\r\n"), docker.stream, not docker.log.endswith("\n"))
    elif found := _CRI.match(line):
        return Payload(line[found.end() :], found[1], found[2] == "P")
    elif found := _SYSLOG.match(line):
        # rsyslog writes control characters in octal.
        text = line[found.end() :].replace("#012", "\n").replace("#011", "\t").replace("#033", "\x1b")
        return Payload(text, found[1] or found[2])
    return Payload(line)
