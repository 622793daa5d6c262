"""Join lines into entries, each a message with its stack trace, and decide which entries are errors."""

import math
import re
from collections import deque
from collections.abc import Callable

from .envelopes import unwrap
from .levels import Level
from .lines import Line, parse_entry, parse_line
from .runtimes import RUNTIMES, python
from .structured import multiline_texts

MAX_LINE_CHARS = 65536
"""A JSON entry holds its whole stack trace in one line, which is often tens of kilobytes."""
CONTEXT_LINES = 4
"""How far above a stack trace its log message is looked for. A message may have several lines."""
PROBLEM_WORDS = re.compile(
    r"(?i)\b(?:errors?(?![=:] ?0)|err|fail(?:ed|ure|s)?(?![=:] ?0)|fatal|exception|cannot|can't|could ?n[o']t"
    r"|unable|refus\w+|denied|not (?:found|permitted|set|a )|no such|no space|missing|invalid|unknown|bad"
    r"|unrecogni[sz]ed|unexpected|timed? ?out|in use|too many|out of|corrupt\w*|required|lost|unreachable"
    r"|unavailable|fault|aborted|must|is empty|undefined|does not exist)\b"
)
"""Words that make a line without a level read like the report of a problem."""

# Java names the fault at the top of a trace and Python at the bottom, so both ends are kept.
_HEAD_LINES, _TAIL_LINES, _MAX_LINES = 60, 140, 5000
_MAX_CONTINUATION_CHARS = 1000
# The longest run of unindented lines inside a trace, such as an SQL statement in an exception's message.
_MAX_PENDING_LINES = 12

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CRASH = re.compile("|".join(runtime.crash for runtime in RUNTIMES if runtime.crash))
_EXCEPTION = re.compile("|".join(runtime.exception for runtime in RUNTIMES if runtime.exception))
_CONTINUATION = re.compile("|".join(runtime.continuation for runtime in RUNTIMES if runtime.continuation))
_HARMLESS = re.compile("|".join(runtime.harmless for runtime in RUNTIMES if runtime.harmless))
_NEW_ENTRY = re.compile(r"\d|\{|\[[^\]]*\d\d:\d\d|[A-Z][a-z]{2} +\d")
_HANDLED = re.compile(
    rf"{PROBLEM_WORDS.pattern}|retr[yi]|ignor|skip|caught|handled|recover|fall(?:ing )?back"
)
_HAS_FRAMES = re.compile(rf"\n\s+at |File \".*\", line |:\d+:in |{re.escape(python.HEADER)}")
_EXCEPTION_NAME = re.compile(r"[\w.$]*(?:Error|Exception): ")
# Node.js points at the source of an uncaught error, which a logger never does.
_SOURCE_POINTER = re.compile(r"\s*\^+$")

Search = Callable[[str], object]


class Entry:
    """A message and the lines that continue it."""

    def __init__(self, position: int, raw: str, text: str, line: Line, source: str) -> None:
        self.start = self.end = position
        """The positions of its first and last lines, as the caller of `EntryAssembler.add` numbers them."""
        self.raw_first_line, self.first_line, self.source = raw, line, source
        self.line_count = 1
        self.is_error = False
        self.is_crash = line.is_crash or bool(_CRASH.match(text))
        """Whether a runtime or server printed it to explain a crash."""
        self.is_bare_trace = not self.is_crash and _begins_trace(text, line)
        """Whether it begins with a stack trace, and not with a message above one."""
        self.awaits_exception = self.is_bare_trace and _opens_traceback(text)
        """Whether a Python traceback still lacks its last line."""
        self.is_object = text == "{"
        """Whether it is an object that is spread over several lines. Its level is known only at its end."""
        self._accepts_trace = not (self.is_bare_trace or self.is_crash or line.fields is not None)
        self._head, self._tail = [text], deque[str](maxlen=_TAIL_LINES)
        self._pending: list[str] = []
        """Lines that belong to it only if more of the trace follows."""
        self._ignored_from = math.inf

    @property
    def text(self) -> str:
        gap = ["  ..."] if self.line_count > _HEAD_LINES + _TAIL_LINES else []
        return "\n".join([*self._head, *gap, *self._tail])

    @property
    def is_ignored(self) -> bool:
        return self._ignored_from <= self.line_count

    def ignore(self) -> None:
        """Ignore the entry because of the line just added, provided that the line proves to be its own."""
        self._ignored_from = min(self._ignored_from, self.line_count + len(self._pending))

    def add(self, position: int, text: str, *, matches_pattern: bool) -> bool:
        """Add a line, or return False if it begins another entry."""
        if self.line_count >= _MAX_LINES:
            return False
        text = text[:_MAX_CONTINUATION_CHARS]
        if self._is_continued_by(text):
            for each in (*self._pending, text):
                self.line_count += 1
                (self._head if self.line_count <= _HEAD_LINES else self._tail).append(each)
            self._pending.clear()
            self.end = position
            return True
        if (
            matches_pattern
            or self.is_object
            or _begins_entry(text)
            or len(self._pending) >= _MAX_PENDING_LINES
        ):
            return False
        self._pending.append(text)
        return True

    def _is_continued_by(self, text: str) -> bool:
        if not text or text.isspace():
            return False
        if self.is_object:
            return (self._tail or self._head)[-1] != "}" and (text[0] in " \t" or text == "}")
        if text[0] in " \t":
            # Some programs pad the level: " INFO", "ERROR".
            if not self.awaits_exception and text[0] == " " and parse_line(text).level:
                return False
            self._accepts_trace &= python.HEADER not in text
            self.awaits_exception &= not text.startswith("  | ")
            return True
        if self.awaits_exception and python.EXCEPTION_LINE.match(text):
            self.awaits_exception = False
            return True
        if text.startswith(python.CHAIN_LINKS):
            self._accepts_trace = True
            return True
        if _CRASH.match(text):
            return False
        # Rust prints a panic's message on the next line.
        is_message = self.line_count == 1 and "panicked at" in self._head[0] and self._head[0].endswith(":")
        if is_message or _CONTINUATION.match(text):
            return True
        if _EXCEPTION.match(text) and not _has_own_level(text, parse_line(text)):
            joins, self._accepts_trace = self._accepts_trace, False
            self.awaits_exception |= joins and _opens_traceback(text)
            return joins
        return False


class EntryAssembler:
    """Takes a log's lines in order, and collects its entries in `finished`. Its memory is bounded."""

    def __init__(self, pattern: Search | None = None, ignore: Search | None = None) -> None:
        """With a `pattern`, an entry is an error if a line matches it. Without, the entry's level decides."""
        self.entry: Entry | None = None
        """The entry that the next line may continue."""
        self.finished: list[Entry] = []
        self.context = deque[str](maxlen=CONTEXT_LINES)
        """The last lines that began no entry. A caller that skips harmless lines appends them here."""
        self._pattern, self._ignore = pattern, ignore
        self._partial, self._partial_start = "", 0
        self._foreign_lines = 0

    @property
    def open_since(self) -> int | None:
        """The position of the first line that is still needed, or None if harmless lines may be skipped."""
        return self.entry.start if self.entry else self._partial_start if self._partial else None

    def add(self, position: int, raw: str, *, default_level: Level | None = None) -> None:
        """Take one line. `default_level` is the level that its transport gives it."""
        raw = _without_colour(raw)
        text, source, is_partial = unwrap(raw)
        if self._partial:
            text, position, self._partial = (self._partial + text)[:MAX_LINE_CHARS], self._partial_start, ""
        matches = bool(self._pattern and self._pattern(raw))
        if is_partial and not matches:
            self._partial, self._partial_start = text, position
            return
        ignored = bool(self._ignore and (self._ignore(raw) or self._ignore(text)))
        for each in _without_colour(text).split("\n"):
            if entry := self._add_text(position, raw, each, source, matches, default_level):
                entry.is_error |= matches
                if ignored:
                    entry.ignore()

    def close_entry(self) -> None:
        """End the open entry. A trace that comes later belongs to none of the earlier lines."""
        entry, self.entry = self.entry, None
        self.context.clear()
        if entry and not entry.is_ignored:
            if not self._pattern:
                self._judge_whole(entry)
            self.finished.append(entry)

    def take_errors(self) -> list[Entry]:
        finished, self.finished = self.finished, []
        return [entry for entry in finished if entry.is_error]

    def _add_text(
        self, position: int, raw: str, text: str, source: str, matches: bool, default_level: Level | None
    ) -> Entry | None:
        """Return the entry that the line became part of, if any."""
        current = self.entry
        if current and current.source == source:
            if current.add(position, text, matches_pattern=matches):
                self._foreign_lines = 0
                return current
            self.close_entry()
        entry = Entry(position, raw, text, parse_line(text), source)
        if self._pattern:
            begins = matches or entry.is_crash or entry.is_bare_trace
        else:
            entry.is_error = self._is_error(entry, default_level)
            begins = entry.is_error or entry.is_bare_trace or entry.is_object
        if begins:
            self.close_entry()
            self.entry, self._foreign_lines = entry, 0
            return entry
        # Other processes may write to a shared log in the middle of a trace.
        self._foreign_lines += 1
        if self.entry and self._foreign_lines > _MAX_PENDING_LINES:
            self.close_entry()
        self.context.append(raw)
        return None

    def _judge_whole(self, entry: Entry) -> None:
        """Correct what the entry's first line suggested, now that all its lines are known."""
        if entry.is_object:
            entry.first_line = parse_entry(entry.text)
            entry.is_error = self._is_error(entry, Level.ERROR if entry.is_error else None)
        elif _HARMLESS.match(entry.text):
            entry.is_error = False
        elif entry.is_bare_trace and entry.first_line.level is not Level.ERROR:
            # A line such as "TimeoutError: retrying" is a trace only if frames follow.
            entry.is_error &= bool(_HAS_FRAMES.search(entry.text))

    def _is_error(self, entry: Entry, default_level: Level | None) -> bool:
        line = entry.first_line
        if entry.is_crash:
            return True
        if entry.is_bare_trace and not _has_own_level(entry.text, line):
            return not self._follows_harmless_message(entry.source)
        if line.level is None and line.fields is not None:
            texts = (text.split("\n") for text in multiline_texts(line.fields))
            return any(runtime.parse(lines) for lines in texts for runtime in RUNTIMES)
        return (line.level or default_level) is Level.ERROR

    def _follows_harmless_message(self, source: str) -> bool:
        """Return whether a logger printed the trace that begins here, at a level below `error`."""
        for raw in reversed(self.context):
            payload = unwrap(_without_colour(raw))
            text = _without_colour(payload.text)
            if payload.source != source:
                continue
            line = parse_line(text)
            if line.fields is not None or _SOURCE_POINTER.match(text):
                return False
            if line.level:
                # Programs also print traces directly, so any routine line may happen to precede one.
                return line.level is Level.WARNING or bool(_HANDLED.search(line.message.partition('"')[0]))
            if _NEW_ENTRY.match(text):
                return False
        return False


def _begins_trace(text: str, line: Line) -> bool:
    if line.fields is not None or not _EXCEPTION.match(text):
        return False
    return python.HEADER in text or not _has_own_level(text, line)


def _has_own_level(text: str, line: Line) -> bool:
    """JavaScript's plain `Error:`, and a level inside an exception's message, only look like one."""
    return line.fields is not None or (line.level is not None and not _EXCEPTION_NAME.match(text))


def _opens_traceback(text: str) -> bool:
    return (python.HEADER in text and not text.startswith(" ")) or text.startswith('  File "')


def _begins_entry(text: str) -> bool:
    return bool(
        _NEW_ENTRY.match(text) or _CRASH.match(text) or _EXCEPTION.match(text) or parse_line(text).level
    )


def _without_colour(text: str) -> str:
    return _COLOUR.sub("", text) if "\x1b" in text else text
