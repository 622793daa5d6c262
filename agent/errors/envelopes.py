"""Remove what a container runtime or a system logger wraps around each line that a program prints."""

import re
from contextlib import suppress
from typing import NamedTuple

import msgspec

_ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.,]+(?:Z|[+-]\d\d:?\d\d)"
_CRI = re.compile(rf"{_ISO_TIME} (stdout|stderr) ([FP])(?: |$)")
_SYSLOG = re.compile(
    # syslog has at most microseconds. Nanoseconds come from `docker logs -t`.
    r"(?!\S+\.\d{9}Z )"
    # A line that begins with a time, a level and a logger's name has the same shape, but is not wrapped.
    rf"(?:<\d+>)?(?:[A-Z][a-z]{{2}} [ \d]\d \d\d:\d\d:\d\d(?:\.\d+)?|{_ISO_TIME})"
    r" (?!(?i:trace|debug|dbg|info?|notice|warn|warning|wrn|err|error|crit|critical|fatal|ftl|panic) )"
    r"\w[\w.-]* (?![A-Z]+:)([\w./@()-]+(?:\[\d+\])?):(?: |$)"
    rf"|<\d+>1 {_ISO_TIME} \S+ (\S+ \S+) \S+ (?:-|(?:\[[^\]]*\])+)(?: \ufeff?|$)"
)
# What other programs put before each line that they pass on. A group captures who printed the line.
# mod_wsgi gives the level `error` to everything that the application prints.
_RELAY = re.compile(
    rf"""
      \[[^\]]+\]\ \[wsgi:error\]\ \[(pid\ \d+)[^\]]*\]\ (?:\[(?:client|remote)\ [^\]]+\]\ )?   # mod_wsgi
    | ([a-z][\w.-]*[-_]\d+)\ +\|(?:\ |$)                                  # Docker Compose
    | {_ISO_TIME}\ ([a-z]+\[[a-z][\w.-]*\]):(?:\ |$)                      # Heroku
    | \d{{4}}-[\d-]{{5}}T[\d:]{{8}}(?::|\.\d{{9}}Z)(?:\ |$)               # PM2, and `docker logs -t`
    | (?:@cee:|\[?\d{{4}}[-/][\d\ :.,/TZ+-]++\]?)\ ?(?=\{{")              # a tag or a time before JSON
    """,
    re.VERBOSE,
)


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
    """Return the content of a line that was wrapped. Any other line is its own content."""
    payload = _unwrap_transport(line)
    while found := _RELAY.match(payload.text):
        source = found[found.lastindex] if found.lastindex else payload.source
        payload = Payload(payload.text[found.end() :], source, payload.partial)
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
