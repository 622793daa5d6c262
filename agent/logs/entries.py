"""Decide which lines are one entry: a message, and the Python, Java or Go stack trace that goes with it."""

import math
import re
from collections import deque

TRACE_WORDS = (b"Traceback (most", b"panic: ", b"fatal error: ", b"Exception in thread ")
_PYTHON_HEADER = "Traceback (most recent call last):"
_OTHER_HEADERS = ("panic: ", "fatal error: ", "Exception in thread ")
_PYTHON_LINKS = ("During handling of the above exception", "The above exception was the direct cause")
_PYTHON_EXCEPTION = re.compile(r"[A-Za-z_][\w.<>]*(?:: |:?$)")
_JAVA_EXCEPTION = re.compile(r"(?:[\w$]+\.)+[A-Z][\w$]*(?:: |$)")
_GO_LINE = re.compile(r"goroutine \d+ |created by |\[signal |\S+\(.*\)$")
_NEW_ENTRY = re.compile(
    r"\d|\{|\[[^\]]*\d\d:\d\d|[A-Z][a-z]{2} +\d|[IWEF]\d{4} |(?:time|ts|level)="
    r"|\W?(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|CRITICAL|FATAL)\b"
)
_FIRST_LINES, _LAST_LINES, _MAX_LINES = 60, 140, 5000
_MAX_DOUBTFUL = 12
_KEPT_OF_LINE = 500


def begins_trace(line: str) -> bool:
    return line.endswith(_PYTHON_HEADER) or line.startswith(_OTHER_HEADERS)


class Entry:
    """However long it grows, only its first and last lines are kept."""

    def __init__(self, start: int, line: str) -> None:
        self.start = start
        self.lines = 1
        self.matched = False
        self._ignored_from = math.inf
        self.unfinished = line.endswith(_PYTHON_HEADER)
        """A Python traceback still lacks its exception."""
        self._trace_may_follow = not self.unfinished
        self._first = [line]
        self._last: deque[str] | None = None
        self._doubtful: list[str] = []
        """Lines that belong to it only if more of the trace follows, such as the rest of a long message."""

    @property
    def text(self) -> str:
        gap = ["  ..."] if self.lines > _FIRST_LINES + _LAST_LINES else []
        return "\n".join([*self._first, *gap, *(self._last or ())])

    @property
    def ignored(self) -> bool:
        return self._ignored_from <= self.lines

    def ignore(self) -> None:
        """On account of the last line that it took, provided that this proves to be its own."""
        self._ignored_from = min(self._ignored_from, self.lines + len(self._doubtful))

    def takes(self, line: str, matches: bool) -> bool:
        """False if the line is another entry's."""
        if self.lines >= _MAX_LINES:
            return False
        if self._continues(line, matches):
            for each in (*self._doubtful, line):
                self._keep(each)
            self._doubtful.clear()
            return True
        if matches or begins_trace(line) or _NEW_ENTRY.match(line) or len(self._doubtful) >= _MAX_DOUBTFUL:
            return False
        self._doubtful.append(line[:_KEPT_OF_LINE])
        return True

    def _continues(self, line: str, matches: bool) -> bool:
        if not line or line.isspace():
            return False
        if line[0] in " \t":
            # Some programs pad the level of each entry: " INFO", "ERROR".
            if not self.unfinished and line[0] == " " and line[1] != " " and _NEW_ENTRY.match(line, 1):
                return False
            self._trace_may_follow &= not line.endswith(_PYTHON_HEADER)
            self.unfinished &= not line.startswith("  | ")
            return True
        if line == _PYTHON_HEADER:
            joins, self._trace_may_follow = self._trace_may_follow, False
            self.unfinished |= joins
            return joins
        if self.unfinished:
            self.unfinished = not _PYTHON_EXCEPTION.match(line)
            return not self.unfinished
        if line.startswith(_PYTHON_LINKS):
            self._trace_may_follow = True
            return True
        thrown = self.lines == 1 and _JAVA_EXCEPTION.match(line)
        in_go = (matches or line.startswith("goroutine ")) and _GO_LINE.match(line)
        return line.startswith("Caused by: ") or bool(thrown or in_go)

    def _keep(self, line: str) -> None:
        self.lines += 1
        if self.lines <= _FIRST_LINES:
            self._first.append(line[:_KEPT_OF_LINE])
            return
        if self._last is None:
            self._last = deque(maxlen=_LAST_LINES)
        self._last.append(line[:_KEPT_OF_LINE])
