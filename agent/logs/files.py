"""An open log file, and the cursor that identifies it after a rename, a copy or a truncation."""

import hashlib
import os
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from ..errors.entries import Entry
from ..system.paths import open_for_reading
from .scanner import LogRules, Scanner

# A block must be scanned well within the collector's time slice. Errors take far longer than other lines.
_MIN_BLOCK_BYTES, _MAX_BLOCK_BYTES, _MAX_SCAN_SECONDS = 1024, 16384, 0.001
# Several lines, and so several timestamps: two different logs will not agree on this much.
_SAMPLE_BYTES = 512
# These bound the files opened to find a rotated log, and the memory used during a crash loop.
_MAX_CANDIDATES = _MAX_CHECKPOINTS = 8
COMPRESSED = (".gz", ".xz", ".bz2", ".zst", ".zip", ".lz4")


class Cursor(Struct, frozen=True, array_like=True):
    """A position in a log file. It is stored as an array, so the order of the fields must not change."""

    inode: int
    """The device number is left out, because it may change at a reboot."""
    resume_offset: int
    """The byte offset of the first entry that has not been reported or discarded."""
    read_offset: int
    """The byte offset up to which the file has been read."""
    digest: str
    """A hash of the file's first bytes and of the bytes just before `read_offset`."""
    modified_ns: int
    """The file's modification time, in nanoseconds since 1970."""

    def matches(self, descriptor: int) -> bool:
        """Return whether this file has the content that the cursor was taken from."""
        return _digest(_samples(descriptor, self.read_offset)) == self.digest


class LogFile:
    """An open file, and the scanner that holds the position in it."""

    def __init__(self, descriptor: int, rules: LogRules, offset: int, now: float) -> None:
        self.descriptor = descriptor
        self.status = os.fstat(descriptor)
        self.grew_at = now
        self.unobserved_until = 0
        """The bytes before this offset were written while the daemon was not running."""
        self.checkpoints = deque[tuple[int, float]](maxlen=_MAX_CHECKPOINTS)
        """The file's size and the POSIX time at each failure or stop that happened while data was unread."""
        self._rules = rules
        self._block_bytes = _MAX_BLOCK_BYTES
        self.seek(offset)

    @property
    def unread(self) -> int:
        return max(0, self.status.st_size - self.scanner.offset)

    @property
    def cursor(self) -> Cursor:
        scanner, status = self.scanner, self.status
        return Cursor(
            status.st_ino, scanner.resume_offset, scanner.offset, _digest(self._samples), status.st_mtime_ns
        )

    def seek(self, offset: int) -> None:
        if offset == 0:
            # A writer that keeps its offset after a truncation leaves a hole, which may be gigabytes long.
            with suppress(OSError):
                offset = os.lseek(self.descriptor, 0, os.SEEK_DATA)
        self.scanner = Scanner(self._rules, offset)
        self._samples = _samples(self.descriptor, offset)

    def was_rewritten(self) -> bool:
        """Refresh `status`, and compare content: the size misses a file that was emptied and grew again."""
        status = os.fstat(self.descriptor)
        changed = (status.st_size, status.st_mtime_ns) != (self.status.st_size, self.status.st_mtime_ns)
        if (changed or self.unread) and _samples(self.descriptor, self.scanner.offset) != self._samples:
            return True
        self.status = status
        return False

    def read(self, now: float) -> list[Entry]:
        block = os.pread(self.descriptor, min(self._block_bytes, self.unread), self.scanner.offset)
        if not block:
            self.status = os.fstat(self.descriptor)
            return []
        head, tail = self._samples
        self._samples = (
            head + block[: _SAMPLE_BYTES - len(head)],
            (tail + block[-_SAMPLE_BYTES:])[-_SAMPLE_BYTES:],
        )
        self.grew_at = now
        began = time.thread_time()
        errors = self.scanner.feed(block)
        seconds_per_byte = max(time.thread_time() - began, 1e-9) / len(block)
        affordable = int(_MAX_SCAN_SECONDS / seconds_per_byte) if self.unread else _MAX_BLOCK_BYTES
        self._block_bytes = max(_MIN_BLOCK_BYTES, min(_MAX_BLOCK_BYTES, affordable))
        return errors


def open_rotated(path: Path, cursor: Cursor, taken: set[int]) -> int | None:
    """Open the file that log rotation renamed or copied `path` to. Inodes in `taken` are skipped."""
    candidates: list[tuple[int, str]] = []
    with suppress(OSError), os.scandir(path.parent) as entries:
        for entry in entries:
            name = entry.name
            if not name.startswith(path.stem) or name == path.name or name.endswith(COMPRESSED):
                continue
            with suppress(OSError):
                found = entry.stat()
                copied = 0 < cursor.read_offset <= found.st_size and found.st_mtime_ns >= cursor.modified_ns
                if (found.st_ino == cursor.inode or copied) and found.st_ino not in taken:
                    candidates.append((found.st_mtime_ns, name))
    for _, name in sorted(candidates)[:_MAX_CANDIDATES]:
        with suppress(OSError):
            descriptor = open_for_reading(path.with_name(name))
            with suppress(OSError):
                if cursor.matches(descriptor):
                    return descriptor
            os.close(descriptor)
    return None


def _samples(descriptor: int, offset: int) -> tuple[bytes, bytes]:
    length = min(offset, _SAMPLE_BYTES)
    return os.pread(descriptor, length, 0), os.pread(descriptor, length, offset - length)


def _digest(samples: tuple[bytes, bytes]) -> str:
    return hashlib.sha256(b"".join(samples)).hexdigest()[:16]
