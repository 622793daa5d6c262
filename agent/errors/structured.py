"""Read the level, message and stack trace of an entry in JSON or logfmt."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, cast

import msgspec

from .levels import Level, level_named

Fields = dict[str, Any]

# All keys are in lower case and in order of preference. A dot also stands for nesting.
_LEVEL_KEYS = (
    *("levelname", "level_name", "level", "severity", "lvl", "log.level", "loglevel", "log_level", "@level"),
    *("@l", "severity_text", "severitytext", "record.level.name", "level.name", "l", "s", "at"),
)
_MESSAGE_KEYS = (
    *("message", "msg", "event", "@mt", "@m", "@message", "messagetemplate", "short_message"),
    *("record.message", "fields.message", "body", "body.stringvalue", "textpayload", "jsonpayload.message"),
    *("log", "m"),
)
_ERROR_KEYS = (
    *("error", "err", "error.message", "err.message", "exception.message", "fields.error", "attr.error"),
    *("attr.error.errmsg", "thrown.message", "thrown.name", "context.exception.message", "reason", "desc"),
)
# Deeper objects are the application's data, not the logger's.
_MAX_DEPTH = 3
# pino and Bunyan number their levels in tens. Smaller numbers are syslog's, in which lower is worse.
_PINO_LEVELS = {10: Level.INFO, 20: Level.INFO, 30: Level.INFO, 40: Level.WARNING}
_SYSLOG_ERROR, _PINO_ERROR = 3, 50
# OpenTelemetry requires only a number. Its name is optional, and free text.
_OPENTELEMETRY_KEYS, _OPENTELEMETRY_WARNING, _OPENTELEMETRY_ERROR = (
    ("severitynumber", "severity_number"),
    13,
    17,
)
# Some access logs, such as Caddy's, give the level `error` to every status from 400.
_ACCESS_MESSAGE = re.compile(r"(?i)handled request|request(?: completed?| errored| handled)?|[A-Z]{3,7} /\S*")
_STATUS_KEYS = ("status", "status_code", "statuscode", "res.statuscode", "http.response.status_code")

_STRING = r'"(?:[^"\\]++|\\.)*+'
_JSON_PAIR = re.compile(rf'"([\w.@]+)": ?(?:({_STRING})|(\d{{1,9}}))')
# One line of an indented object, in JSON or as Node.js prints it.
_INDENTED_PAIR = re.compile(
    rf"""(\s+)["']?([\w.@]+)["']?: (?:({_STRING})|'((?:[^'\\]++|\\.)*+)|(\d{{1,9}}))?"""
)
_LOGFMT_PAIR = re.compile(rf"""([\w.@-]++)=(?:({_STRING})"|'([^']*+)'|(\S*+))(?: ++|$)""")
_LOGFMT_START = re.compile(r"[\d\s:.,/TZ+\[\]-]*+(?=[\w.@-]++=)")


def parse_fields(line: str) -> Fields | None:
    """Return the fields of a JSON or logfmt line, flattened, or None if the line is neither."""
    if line.startswith(('{"', '{ "', "{\n")):
        try:
            return dict(_flatten(msgspec.json.decode(line), "", _MAX_DEPTH))
        except (msgspec.DecodeError, ValueError, RecursionError):
            if line.startswith("{\n"):
                return _outer_fields(line)
            # The line was cut off, or holds something like NaN. The first field of each name counts.
            pairs = reversed(_JSON_PAIR.findall(line))
            return {key.lower(): _unescape(text) if text else int(number) for key, text, number in pairs}
    if not (start := _LOGFMT_START.match(line)):
        return None
    fields, position = Fields(), start.end()
    while pair := _LOGFMT_PAIR.match(line, position):
        fields.setdefault(pair[1].lower(), _unescape(pair[2]) if pair[2] else pair[3] or pair[4] or "")
        position = pair.end()
    if position < len(line):
        fields.setdefault("msg", line[position:])
    # A level alone, as in LOG_LEVEL=error, is a setting that the program prints.
    return fields if len(fields) > 1 and level_of(fields) else None


def level_of(fields: Fields) -> Level | None:
    for key in _LEVEL_KEYS:
        value = fields.get(key)
        if isinstance(value, str) and (level := level_named(value)):
            return level
    number = fields.get("level")
    if isinstance(number, int):
        if "short_message" in fields:
            return Level.ERROR if number <= _SYSLOG_ERROR else Level.INFO
        return Level.ERROR if number >= _PINO_ERROR else _PINO_LEVELS.get(number)
    for key in _OPENTELEMETRY_KEYS:
        if isinstance(number := fields.get(key), int):
            if number >= _OPENTELEMETRY_ERROR:
                return Level.ERROR
            return Level.WARNING if number >= _OPENTELEMETRY_WARNING else Level.INFO
    # Serilog's compact format leaves out the level `Information`.
    return Level.INFO if "@t" in fields else None


def is_refused_request(fields: Fields) -> bool:
    """Return whether the entry is an access log's record of a client's mistake."""
    has_status = any(re.fullmatch(r"4\d\d", str(fields[key])) for key in _STATUS_KEYS if key in fields)
    return has_status and bool(_ACCESS_MESSAGE.fullmatch(_first_text(fields, _MESSAGE_KEYS)))


def message_of(fields: Fields) -> str:
    """Return the entry's message and its error field. Without either, return all of its short text."""
    parts = [_first_text(fields, keys).partition("\n")[0] for keys in (_MESSAGE_KEYS, _ERROR_KEYS)]
    if any(parts):
        return parts[0] if parts[1] in parts[0] else ": ".join(filter(None, parts))
    texts = (value for key, value in fields.items() if isinstance(value, str) and key not in _LEVEL_KEYS)
    return " ".join(text for text in texts if "\n" not in text)


def multiline_texts(fields: Fields) -> list[str]:
    """Return the fields that may hold a stack trace."""
    texts = [value for value in fields.values() if isinstance(value, str) and "\n" in value]
    # structlog lists the frames as objects. Text of any other shape raises one of these errors.
    with suppress(LookupError, TypeError):
        raised = fields["exception"][0]
        frames = [f'  File "{each["filename"]}", line 0, in {each["name"]}' for each in raised["frames"]]
        texts.append("\n".join([*frames, f"{raised['exc_type']}: {raised['exc_value']}"]))
    return texts


def _flatten(fields: Fields, prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict) and depth > 1:
            yield from _flatten(cast(Fields, value), f"{prefix}{key.lower()}.", depth - 1)
        else:
            yield prefix + key.lower(), value


def _outer_fields(text: str) -> Fields:
    """Read the outermost fields of an indented object that is not valid JSON."""
    pairs = [found.groups() for found in map(_INDENTED_PAIR.match, text.split("\n")) if found]
    return {
        key.lower(): int(number) if number else _unescape(double or f'"{single or ""}')
        for margin, key, double, single, number in pairs
        if margin == pairs[0][0]
    }


def _first_text(fields: Fields, keys: tuple[str, ...]) -> str:
    return next((text.strip() for key in keys if isinstance(text := fields.get(key), str) and text), "")


def _unescape(unclosed: str) -> str:
    """Decode a quoted string that lacks its closing quote."""
    try:
        return msgspec.json.decode(f'{unclosed}"', type=str)
    except (msgspec.DecodeError, ValueError):
        return unclosed[1:].replace("\\n", "\n").replace("\\t", "\t").replace('\\"', '"')
