"""Turn a log's bytes, in pieces of any size, into the entries that are errors. Pure, and bounded."""

import re

from ...config.settings import LogSettings
from .entries import TRACE_WORDS, Entry, begins_trace
from .literals import required_words

MAX_LINE_BYTES = 16384
_COLOUR = re.compile(rb"\x1b\[[0-9;]*m")


class Patterns:
    def __init__(self, settings: LogSettings) -> None:
        self.error = re.compile(settings.pattern).search
        self.ignore = re.compile(settings.ignore).search if settings.ignore else None
        words, self._folded = required_words(settings.pattern) or (set[bytes](), False)
        # A trace is gathered from its first line, though the pattern may match only its last.
        headers = {word.lower() if self._folded else word for word in TRACE_WORDS}
        self._words = words and words | {each for each in headers if not any(word in each for word in words)}

    def may_matter(self, block: bytes) -> bool:
        if not self._words:
            return True
        block = _plain(block.replace(b"\0", b""))
        block = block.lower() if self._folded else block
        return any(word in block for word in self._words)


class Scanner:
    def __init__(self, patterns: Patterns, offset: int) -> None:
        self.offset = offset
        """Of the next byte to be fed."""
        self.entry: Entry | None = None
        """It may yet go on."""
        self._patterns = patterns
        self._line_start, self._partial = offset, b""
        self._errors: list[Entry] = []

    @property
    def resume_offset(self) -> int:
        """A scanner that starts here finds exactly the errors that this one has not yet given out."""
        return self.entry.start if self.entry else self._line_start

    @property
    def has_partial_line(self) -> bool:
        return bool(self._partial)

    def feed(self, block: bytes) -> list[Entry]:
        start, self.offset = self.offset, self.offset + len(block)
        whole = block.rfind(b"\n") + 1
        if whole and (self.entry or self._patterns.may_matter(self._partial + block)):
            for piece in block[: whole - 1].split(b"\n"):
                self._take(_joined(self._partial, piece))
                self._line_start = start = start + len(piece) + 1
                self._partial = b""
        elif whole:
            self._line_start, self._partial = start + whole, b""
        self._partial = _joined(self._partial, block[whole:])
        return self._take_errors()

    def finish(self) -> list[Entry]:
        """Nothing more is coming for now. Half a line is kept, unless it is an error as it stands."""
        if self._partial and (self.entry or self._patterns.error(_decoded(self._partial))):
            entry, lines = self.entry, self.entry.lines if self.entry else 0
            self._take(self._partial)
            if self.entry and self.entry.matched and (self.entry is not entry or self.entry.lines > lines):
                self._line_start, self._partial = self.offset, b""
        return self.end_entry()

    def end_entry(self) -> list[Entry]:
        self._close()
        return self._take_errors()

    def _take(self, raw: bytes) -> None:
        line, entry, patterns = _decoded(raw), self.entry, self._patterns
        matches = patterns.error(line) is not None
        if entry is None or not entry.takes(line, matches):
            if entry:
                self._close()
            if not (matches or begins_trace(line)):
                return
            entry = self.entry = Entry(self._line_start, line)
        entry.matched |= matches
        if patterns.ignore and patterns.ignore(line):
            entry.ignore()

    def _close(self) -> None:
        entry, self.entry = self.entry, None
        if entry and entry.matched and not entry.ignored:
            self._errors.append(entry)

    def _take_errors(self) -> list[Entry]:
        errors, self._errors = self._errors, []
        return errors


def _joined(partial: bytes, piece: bytes) -> bytes:
    # A writer that keeps its offset through a truncation leaves a run of NULs before its next line.
    return (partial + piece.replace(b"\0", b""))[:MAX_LINE_BYTES]


def _plain(raw: bytes) -> bytes:
    return _COLOUR.sub(b"", raw) if 0x1B in raw else raw


def _decoded(raw: bytes) -> str:
    return _plain(raw).decode(errors="replace").rstrip("\r")
