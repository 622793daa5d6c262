"""Find the lines of a block that may begin an error, without parsing the others.

Parsing a line takes many microseconds, and nearly all lines are harmless. Two cheap tests pass over them:
a pattern that matches a run of lines whose level is plainly below `error`, and a search for words of which
every error holds one. Neither changes which entries are errors.
"""

import re
from collections.abc import Callable

from ..errors.runtimes import RUNTIMES
from ..errors.servers import SERVERS
from .literals import required_words

_LEVEL_WORDS = ("err", "eror", "severe", "crit", "crt", "alert", "emerg", "fata", "ftl", "pani", "fail")
# Levels that are one letter or a number: klog, Tornado, Telegraf, MongoDB, pino and GELF.
_SHORT_LEVELS = re.compile(rb"[EFC](?:[01\"\\! ](?<![\w-]..)|20\d{6} )")
_NUMERIC_LEVELS = re.compile(rb'evel\\?": ?(?:[5-9]\d|[0-3]\b)')
# These are in each line of a container's log, and in many of an access log.
_COMMON_WORDS = (b"stderr", b"referrer")
# With a pattern, a trace is collected from its first line, because the pattern may match only its last.
_TRACE_WORDS = {b"Traceback (most", b"panic: ", b"fatal error: ", b"Exception in thread "}

# The starts of lines whose level is below `error`. In text, servers report crashed workers as WARNING.
_QUIET = rb"(?:INFO|DEBUG|TRACE|WARN|info|debug|trace|warn|warning)"
_TEXT = rb"""
    (?: [\d\ :.,/TZ+|\]-]++ | \[ (?: [\d:.,/TZ+\ -]++ | (?i:(?!err|ero|crit|fat|ale|eme|sev|pan|ftl|crt)[a-z])++
        (?:[\d-]++[a-z]*+)*+ (?<!INFO) (?<!info) \] ) )*+
    (?: \[?(?:INFO|DEBUG|TRACE|WARN)[\ \]:] | \[(?:info|debug)[\ \]] )"""
_STRING = rb'"(?:[^"\\\n]++|\\.)*+"'
_NESTED = rb'[\[{] (?: [^"\[\]{}\n]++ | %b | [\[{] (?:[^"\[\]{}\n]++|%b)*+ [\]}] )*+ [\]}]' % (_STRING, _STRING)
_LEVEL_KEY = rb'(?:level|severity|levelname|log\.level)"'
_JSON = rb'\{ (?: "(?!%b)[^"\\\n]++":\ ? (?:%b|[\w.-]++|%b) ,\ ? )*+ "%b:\ ? (?:"%b"|[1-4]0\b)' % (
    (_LEVEL_KEY, _STRING, _NESTED, _LEVEL_KEY, _QUIET)
)
_LOGFMT = rb'(?:(?:time|ts|t)=[\w":.+-]++\ )? level=%b\ ' % _QUIET
_ACCESS_LOG = rb'[\d.:a-f]++\ -\ -\ \[\d\d/\w{3}/\d{4}[^\]\n]++\]\ "'
_DOCKER = rb'\{"log":" (?:%b | \{ (?:\\"(?:time|ts)\\":[\w\\":.+-]++,)? \\"level\\":\\"%b\\")' % (_TEXT, _QUIET)
_CRI = rb"[\d:.TZ+-]++\ std(?:out|err)\ F\ "
_SYSLOG = rb"[A-Z][a-z]{2}\ [\ \d]\d\ [\d:]{8}\ [a-z][\w.-]*+\ [\w.-]++\[\d++\]:\ "
_HARMLESS_RUN = re.compile(
    rb"(?: (?: %b | (?:%b|%b)?+ (?:%b|%b|%b|%b) ) .*+\n )*+"
    % (_DOCKER, _CRI, _SYSLOG, _JSON, _TEXT, _LOGFMT, _ACCESS_LOG),
    re.VERBOSE,
)
_INVISIBLE = re.compile(rb"\x1b\[[0-9;]*m|\0")


def _shortest(words: set[bytes]) -> list[bytes]:
    """Drop each word that holds another."""
    return [word for word in words if not any(other in word for other in words - {word})]


_ERROR_WORDS = _shortest(
    {word.encode() for word in _LEVEL_WORDS}
    | {word.encode() for each in (*RUNTIMES, *SERVERS) for word in each.words}
)


class Prefilter:
    def __init__(self, pattern: str | None) -> None:
        self._by_level = pattern is None
        self._words, self._ignore_case = _ERROR_WORDS, True
        if pattern is not None:
            words, self._ignore_case = required_words(pattern) or (set[bytes](), False)
            headers = {word.lower() if self._ignore_case else word for word in _TRACE_WORDS}
            self._words = _shortest(words and words | headers)

    def may_hold_error(self, text: str) -> bool:
        lines = text.encode(errors="replace") + b"\n"
        return self.searcher(lines)(0) < len(lines)

    def searcher(self, lines: bytes) -> Callable[[int], int]:
        """Return a function that maps a line's offset to the next candidate's, or to the block's end."""
        candidates: list[int] | None = None

        def next_candidate(position: int) -> int:
            nonlocal candidates
            while True:
                if self._by_level and (run := _HARMLESS_RUN.match(lines, position)):
                    position = run.end()
                if position == len(lines) or not self._words:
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
        """Return the offsets of the lines from `start` on that hold a word, last first."""
        rest = lines[start:]
        visible = _INVISIBLE.sub(b"", rest) if 0x1B in rest or 0 in rest else rest
        text = visible.lower() if self._ignore_case else visible
        hits: list[int] = []
        if self._by_level:
            for word in _COMMON_WORDS:
                text = text.replace(word, b"-" * len(word))
            for pattern in (_SHORT_LEVELS, _NUMERIC_LEVELS):
                hits += [found.start() for found in pattern.finditer(visible)]
        for word in self._words:
            hit = text.find(word)
            while hit >= 0:
                hits.append(hit)
                hit = text.find(word, text.index(b"\n", hit))
        offsets = {text.rfind(b"\n", 0, hit) + 1 for hit in hits}
        if offsets and visible is not rest:
            pairs = zip(_line_offsets(visible), _line_offsets(rest), strict=True)
            offsets = {real for seen, real in pairs if seen in offsets}
        return sorted((start + offset for offset in offsets), reverse=True)


def _line_offsets(lines: bytes) -> list[int]:
    return [0, *(found.end() for found in re.finditer(rb"\n", lines))]
