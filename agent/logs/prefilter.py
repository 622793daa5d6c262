"""Find the lines of a block that may begin an error, without parsing the others.

Parsing a line takes many microseconds, and nearly all lines are harmless. Two cheap tests pass over them:
a pattern that matches a run of lines whose level is plainly below `error`, and a search for words of which
every error holds one. Neither changes which entries are errors.
"""

import re
from collections.abc import Callable, Iterable, Iterator

from ..errors.entries import MAX_LINE_CHARS
from ..errors.runtimes import RUNTIMES
from ..errors.servers import SERVERS
from .literals import required_words

_LEVEL_WORDS = ("err", "eror", "severe", "crit", "crt", "alert", "emerg", "fata", "ftl", "pani", "fail")
# Levels that are one letter or a number: klog, Tornado, Telegraf, MongoDB, pino and GELF.
_SHORT_LEVELS = re.compile(rb"[EFC](?:[01\"\\! ](?<![\w-]..)|20\d{6} )")
_NUMERIC_LEVELS = re.compile(rb'evel\\?": ?(?:[5-9]\d|[0-3]\b)')
_OPENTELEMETRY_LEVELS = re.compile(rb'umber\\?": ?(?:1[7-9]|2[0-4])\b')
# The first line of an object that is spread over several: plain, and inside Docker's JSON.
_OBJECT_STARTS = (b"{\n", b"{\r", b'"{\\n', b'"{\\r')
# These are in each line of a container's log, and in many of an access log.
_COMMON_WORDS = (b"stderr", b"referrer")
# With a pattern, a trace is collected from its first line, because the pattern may match only its last.
_TRACE_WORDS = {b"Traceback (most", b"panic: ", b"fatal error: ", b"Exception in thread "}

# The starts of lines whose level is below `error`. In text, servers report crashed workers as WARNING.
_QUIET = rb"(?:INFO|DEBUG|TRACE|WARN|info|debug|trace|warn|warning)"
_TEXT = rb"""
    (?: [\d\ :.,/TZ+|\]-]++
      | \[ (?: [\d:.,/TZ+\ -]++ | (?i:(?!err|ero|crit|fat|ale|eme|sev|pan|ftl|crt)[a-z])++
        (?:[\d-]++[a-z]*+)*+ (?<!INFO) (?<!info) \] ) )*+
    (?: \[?(?:INFO|DEBUG|TRACE|WARN)[\ \]:] | \[(?:info|debug)[\ \]] )"""
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_NESTED = rb'[\[{] (?: [^"\[\]{}\n]++ | %b | [\[{] (?:[^"\[\]{}\n]++|%b)*+ [\]}] )*+ [\]}]' % (
    _STRING,
    _STRING,
)
_LEVEL_KEY = rb'(?:level|severity|levelname|log\.level)"'
_JSON = rb'\{ (?: "(?!%b)[^"\\\n]++":\ ? (?:%b|[\w.-]++|%b) ,\ ? )*+ "%b:\ ? (?:"%b"|[1-4]0\b)' % (
    (_LEVEL_KEY, _STRING, _NESTED, _LEVEL_KEY, _QUIET)
)
_LOGFMT = rb'(?:(?:time|ts|t)=[\w":.+-]++\ )? level=%b\ ' % _QUIET
_ACCESS_LOG = rb'[\d.:a-f]++\ -\ -\ \[\d\d/\w{3}/\d{4}[^\]\n]++\]\ "'
_DOCKER = rb'\{"log":" (?:%b | \{ (?:\\"(?:time|ts)\\":[\w\\":.+\ -]++,\ ?)? \\"level\\":\ ?\\"%b\\")' % (
    _TEXT,
    _QUIET,
)
_CRI = rb"[\d:.TZ+-]++\ std(?:out|err)\ F\ "
_SYSLOG = rb"[A-Z][a-z]{2}\ [\ \d]\d\ [\d:]{8}\ [a-z][\w.-]*+\ [\w.-]++\[\d++\]:\ "
_HARMLESS_RUN = re.compile(
    rb"(?: (?: %b | (?:%b|%b)?+ (?:%b|%b|%b|%b) ) .*+\n )*+"
    % (_DOCKER, _CRI, _SYSLOG, _JSON, _TEXT, _LOGFMT, _ACCESS_LOG),
    re.VERBOSE,
)
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")


def _shortest(words: set[bytes]) -> list[bytes]:
    """Drop each word that holds another."""
    return [word for word in words if not any(other in word for other in words - {word})]


_ERROR_WORDS = _shortest(
    {word.encode() for word in _LEVEL_WORDS}
    | {word.encode() for each in (*RUNTIMES, *SERVERS) for word in each.words}
)


class Prefilter:
    def __init__(self, pattern: str | None) -> None:
        self._search = None if pattern is None else re.compile(pattern).search
        self._required_words = None if pattern is None else required_words(pattern)

    def may_hold_error(self, text: str) -> bool:
        lines = text.encode(errors="replace") + b"\n"
        return self.searcher(lines)(0) < len(lines)

    def searcher(self, lines: bytes) -> Callable[[int], int]:
        """Return a function that maps a line's offset to the next candidate's, or to the block's end."""
        candidates: list[int] | None = None

        def next_candidate(position: int) -> int:
            nonlocal candidates
            while True:
                if not self._search and (run := _HARMLESS_RUN.match(lines, position)):
                    position = run.end()
                if position == len(lines):
                    return position
                if candidates is None:
                    candidates = self._candidates(lines, position)
                while candidates and candidates[-1] < position:
                    candidates.pop()
                if not candidates or candidates[-1] == position:
                    return position if candidates else len(lines)
                position = candidates[-1]

        return next_candidate

    def _candidates(self, lines: bytes, start: int) -> list[int]:
        """Return the offsets of the candidate lines from `start` on, last first."""
        rest = lines[start:]
        visible = _COLOUR.sub(b"", rest.replace(b"\0", b"")) if 0x1B in rest or 0 in rest else rest
        hits = self._pattern_hits(visible) if self._search else _level_hits(visible)
        offsets = {visible.rfind(b"\n", 0, hit) + 1 for hit in hits}
        if offsets and visible is not rest:
            pairs = zip(_line_offsets(visible), _line_offsets(rest), strict=True)
            offsets = {real for seen, real in pairs if seen in offsets}
        return sorted((start + offset for offset in offsets), reverse=True)

    def _pattern_hits(self, lines: bytes) -> Iterator[int]:
        assert self._search
        yield from _word_hits(lines, _TRACE_WORDS)
        if self._required_words:
            words, ignore_case = self._required_words
            text = lines.lower() if ignore_case else lines
            if not any(word in text for word in words):
                return
        offset = 0
        for line in lines[:-1].split(b"\n"):
            if self._search(line[:MAX_LINE_CHARS].decode(errors="replace").rstrip("\r")):
                yield offset
            offset += len(line) + 1


def _level_hits(lines: bytes) -> Iterator[int]:
    for pattern in (_SHORT_LEVELS, _NUMERIC_LEVELS, _OPENTELEMETRY_LEVELS):
        yield from (found.start() for found in pattern.finditer(lines))
    text = lines.lower()
    for word in _COMMON_WORDS:
        text = text.replace(word, b"-" * len(word))
    yield from _word_hits(text, (*_ERROR_WORDS, *_OBJECT_STARTS))


def _word_hits(lines: bytes, words: Iterable[bytes]) -> Iterator[int]:
    """Yield the offset of each word's first occurrence in each line."""
    for word in words:
        hit = lines.find(word)
        while hit >= 0:
            yield hit
            hit = lines.find(word, lines.index(b"\n", hit))


def _line_offsets(lines: bytes) -> list[int]:
    return [0, *(found.end() for found in re.finditer(rb"\n", lines))]
