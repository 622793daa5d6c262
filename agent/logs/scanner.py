"""Turn a log's bytes, in pieces of any size, into the entries that are errors. It does no I/O."""

import re

from ...config.settings import LogSettings
from ..errors.entries import CONTEXT_LINES, MAX_LINE_CHARS, Entry, EntryAssembler
from .prefilter import Prefilter


class LogRules:
    """One log's compiled settings."""

    def __init__(self, settings: LogSettings) -> None:
        self.prefilter = Prefilter(settings.pattern)
        self._pattern = re.compile(settings.pattern).search if settings.pattern is not None else None
        self._ignore = re.compile(settings.ignore).search if settings.ignore else None

    def new_assembler(self) -> EntryAssembler:
        return EntryAssembler(self._pattern, self._ignore)


class Scanner:
    """Splits bytes into lines, and passes on only those that may begin or continue an error."""

    def __init__(self, rules: LogRules, offset: int) -> None:
        self.offset = offset
        """The byte offset of the next block to be fed."""
        self._prefilter, self._assembler = rules.prefilter, rules.new_assembler()
        self._line_start, self._partial = offset, b""
        self._parsed_partial: tuple[int, int] | None = None
        """The offset and length of the last partial line parsed. Parsing it again can take milliseconds."""

    @property
    def entry(self) -> Entry | None:
        """The entry that the next line may continue."""
        return self._assembler.entry

    @property
    def resume_offset(self) -> int:
        """A scanner that starts here finds exactly the errors that this one has not yet returned."""
        start = self._assembler.open_since
        return self._line_start if start is None else start

    @property
    def has_partial_line(self) -> bool:
        return bool(self._partial)

    def feed(self, block: bytes) -> list[Entry]:
        start, self.offset = self.offset, self.offset + len(block)
        first_end, last_end = block.find(b"\n") + 1, block.rfind(b"\n") + 1
        if first_end:
            self._scan(_joined(self._partial, block[: first_end - 1]) + b"\n", self._line_start)
            self._scan(block[first_end:last_end], start + first_end)
            self._line_start, self._partial = start + last_end, b""
        self._partial = _joined(self._partial, block[last_end:])
        return self._assembler.take_errors()

    def finish(self) -> list[Entry]:
        """End the open entry because no more data is coming. Half a line waits, unless it is an error."""
        partial = self._line_start, len(self._partial)
        if self._partial and partial != self._parsed_partial:
            self._parsed_partial = partial
            self._assembler.add(self._line_start, _decoded(self._partial))
            if (entry := self.entry) and entry.is_error and entry.end == self._line_start:
                self._line_start, self._partial = self.offset, b""
        return self.end_entry()

    def end_entry(self) -> list[Entry]:
        self._assembler.close_entry()
        return self._assembler.take_errors()

    def _scan(self, lines: bytes, offset: int) -> None:
        """Scan whole lines, the first of which is at `offset` in the file."""
        assembler, position = self._assembler, 0
        next_candidate = self._prefilter.searcher(lines)
        while position < len(lines):
            if assembler.open_since is None and (candidate := next_candidate(position)) > position:
                skipped = lines[position : candidate - 1].rsplit(b"\n", CONTEXT_LINES)
                assembler.context.extend(map(_decoded, skipped[-CONTEXT_LINES:]))
                position = candidate
                continue
            end = lines.index(b"\n", position)
            assembler.add(offset + position, _decoded(lines[position:end]))
            position = end + 1


def _joined(partial: bytes, piece: bytes) -> bytes:
    # A writer that keeps its offset through a truncation leaves a run of NULs before its next line.
    return partial + piece.replace(b"\0", b"")[: MAX_LINE_CHARS - len(partial)]


def _decoded(line: bytes) -> str:
    return line.replace(b"\0", b"")[:MAX_LINE_CHARS].decode(errors="replace").rstrip("\r")
