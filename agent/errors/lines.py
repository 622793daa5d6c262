"""Parse one unwrapped log line, and judge it by its own level and its server's rules."""

import re
import signal
from typing import NamedTuple

from .levels import Level, find_level, level_named
from .servers import SERVERS, Server
from .structured import Fields, is_refused_request, level_of, message_of, parse_fields

# A master kills workers with other signals to stop or reload them.
CRASH_SIGNALS = {"SIGSEGV", "SIGABRT", "SIGBUS", "SIGILL", "SIGFPE", "SIGSYS", "SIGTRAP", "SIGKILL"}
# Rules need only a message's start, and some would be slow on a very long one.
_MAX_CHARS = 2000
_PREFIXES = [(server, re.compile(server.prefix).match) for server in SERVERS if server.prefix]
_UNPREFIXED = [server for server in SERVERS if not server.prefix]
_POSTGRESQL_CSV = re.compile(r'\d{4}-[^,]+,.{0,300}?,\d+,([A-Z]+)\d?,[0-9A-Z]{5},"((?:[^"]|"")*+)')


class WorkerExit(NamedTuple):
    pid: int
    signal: str


class Line(NamedTuple):
    """What one line says about itself."""

    level: Level | None
    """None if the line has no level, as the lines of a stack trace have none."""
    message: str
    """The text after the prefix. The fingerprint is made from it."""
    summary: str
    """The text to show: the message, and its level if the line is plain text."""
    fields: Fields | None = None
    """The fields of a JSON or logfmt line."""
    worker_exit: WorkerExit | None = None
    """The crashed worker that the line reports."""
    is_crash: bool = False
    """Whether a server explains its own crash in this line."""


def parse_entry(text: str) -> Line:
    """Parse an entry's first line, or all of it if it is an object that is spread over several lines."""
    return parse_line(text if text.startswith("{\n") else text.partition("\n")[0])


def parse_line(text: str) -> Line:
    if (fields := parse_fields(text)) is not None:
        message = message_of(fields)
        if "error_severity" in fields:
            return parse_line(f"{fields['error_severity']}:  {message}")._replace(fields=fields)
        level = Level.INFO if is_refused_request(fields) else level_of(fields)
        return _apply_unprefixed(Line(level, message, message, fields))
    text = text[:_MAX_CHARS]
    if csv := _POSTGRESQL_CSV.match(text):
        text = f"{csv[1]}:  " + csv[2].replace('""', '"')
    for server, match_prefix in _PREFIXES:
        if prefix := match_prefix(text):
            return _parse_server_line(server, prefix)
    # An indented line continues another. Up to two spaces only pad a short level.
    if not text.startswith(("\t", "   ")) and (found := find_level(text)):
        return _apply_unprefixed(Line(found.level, text[found.end :], text[found.start :]))
    return _apply_unprefixed(Line(None, text, text))


def _parse_server_line(server: Server, prefix: re.Match[str]) -> Line:
    text, name = prefix.string, prefix.groupdict().get("level")
    message = text[prefix.end() :]
    if server.context:
        message = re.sub(server.context, "", message)
    level = (level_named(name) or Level.INFO) if name else None
    if server.crash and re.compile(server.crash).match(text, prefix.end()):
        return Line(Level.ERROR, message, f"{name}: {message}" if name else message, is_crash=True)
    if name and re.fullmatch(server.harmless_levels, name):
        level = Level.INFO
    return _apply(server, Line(level, message, message))


def _apply_unprefixed(line: Line) -> Line:
    for server in _UNPREFIXED:
        line = _apply(server, line)
    return line


def _apply(server: Server, line: Line) -> Line:
    message = line.message.lstrip(" -:|")
    if server.worker_exit and (found := re.match(server.worker_exit, message)):
        name = _signal_name(found["signal"])
        if name not in CRASH_SIGNALS:
            return line._replace(level=Level.INFO)
        return line._replace(level=Level.ERROR, worker_exit=WorkerExit(int(found["pid"]), name))
    if server.failure and re.match(server.failure, message):
        return line._replace(level=Level.ERROR)
    if server.harmless and re.match(server.harmless, message):
        return line._replace(level=Level.INFO)
    return line


def _signal_name(text: str) -> str:
    try:
        # gunicorn prints a wait status, in which 128 means that a core was dumped.
        return signal.Signals(int(text) % 128).name
    except ValueError:
        return text
