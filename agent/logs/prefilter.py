"""Find the lines of a block that may begin an error, without parsing the others.

Parsing a line takes many microseconds, and nearly all lines are harmless. Two cheap tests pass over them:
a pattern that matches a run of lines whose level is plainly `info` or lower, and a search for words of which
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

_INFO = rb"(?:INFO|DEBUG|TRACE|info|debug|trace)"
_TEXT_INFO = rb"[\d\ :.,/TZ+|\[\]-]*+ (?:\[[\w-]*+(?<=\d)\]\ )? (?:INFO|DEBUG|TRACE) [\ \]:]"
_JSON_INFO = rb"""
    \{ (?:"(?!level"|severity")[\w@.]++":\ ?(?:"[^"\\\n]*+"|[\w.]++),\ ?)*+
    "(?:level|severity|levelname)":\ ? (?:"%b"|[123]0\b)"""
_LOGFMT_INFO = rb'(?:(?:time|ts|t)=[\w":.+-]++\ )? level=%b\ '
_DOCKER_INFO = rb'\{"log":" (?:%b | \{ (?:\\"(?:time|ts)\\":[\w\\":.+-]++,)? \\"level\\":\\"%b\\")'
_CRI_PREFIX = rb"(?:[\d:.TZ+-]++\ std(?:out|err)\ F\ )?+"
_HARMLESS_RUN = re.compile(
    rb"(?: (?: %b (?:%b | %b | %b) | %b ) .*+\n )*+"
    % (_CRI_PREFIX, _TEXT_INFO, _JSON_INFO % _INFO, _LOGFMT_INFO % _INFO, _DOCKER_INFO % (_TEXT_INFO, _INFO)),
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
