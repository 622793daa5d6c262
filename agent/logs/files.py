"""One open log file, and how to know it again under another name or after a truncation."""

import hashlib
import os
from collections import deque
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from ..system.paths import open_for_reading
from .entries import Entry
from .scanning import Patterns, Scanner

_BLOCK = 16384
_SAMPLE = 512
_MAX_SIBLINGS = _MAX_OVERDUE = 8
_COMPRESSED = (".gz", ".xz", ".bz2", ".zst", ".zip", ".lz4")


class Cursor(Struct, frozen=True, array_like=True):
    inode: int
    """Without the device, whose number may change with a reboot."""
    settled: int
    read: int
    digest: str
    """Of the first and the last bytes before `read`."""
    modified: int

    def fits(self, descriptor: int) -> bool:
        return _digest(_samples(descriptor, self.read)) == self.digest


class LogFile:
    def __init__(self, descriptor: int, patterns: Patterns, offset: int, now: float) -> None:
        self.descriptor = descriptor
        self.status = os.fstat(descriptor)
        self.grew_at = now
        self.unobserved_until = 0
        """What stands before this offset was written while no daemon watched."""
        self.overdue = deque[tuple[int, float]](maxlen=_MAX_OVERDUE)
        """Its size and the time, at each verdict or exit that came before we had read so far."""
        self._patterns = patterns
        self.jump(offset)

    @property
    def unread(self) -> int:
        return max(0, self.status.st_size - self.scanner.offset)

    @property
    def cursor(self) -> Cursor:
        scanner, status = self.scanner, self.status
        return Cursor(
            status.st_ino, scanner.settled, scanner.offset, _digest(self._samples), status.st_mtime_ns
        )

    def jump(self, offset: int) -> None:
        if offset == 0:
            # The hole that a truncation leaves behind a writer may be gigabytes long.
            with suppress(OSError):
                offset = os.lseek(self.descriptor, 0, os.SEEK_DATA)
        self.scanner = Scanner(self._patterns, offset)
        self._samples = _samples(self.descriptor, offset)

    def was_rewritten(self) -> bool:
        """Takes its size anew. That alone would miss a file that was emptied and has grown again."""
        status = os.fstat(self.descriptor)
        changed = (status.st_size, status.st_mtime_ns) != (self.status.st_size, self.status.st_mtime_ns)
        if (changed or self.unread) and _samples(self.descriptor, self.scanner.offset) != self._samples:
            return True
        self.status = status
        return False

    def read(self, now: float) -> list[Entry]:
        block = os.pread(self.descriptor, min(_BLOCK, self.unread), self.scanner.offset)
        if not block:
            self.status = os.fstat(self.descriptor)
            return []
        head, tail = self._samples
        self._samples = head + block[: _SAMPLE - len(head)], (tail + block[-_SAMPLE:])[-_SAMPLE:]
        self.grew_at = now
        return self.scanner.feed(block)


def open_rotated(path: Path, cursor: Cursor, taken: set[int]) -> int | None:
    """The file beside `path` that a rotation renamed or copied it to. `taken` are inodes to pass over."""
    candidates: list[tuple[int, str]] = []
    with suppress(OSError), os.scandir(path.parent) as entries:
        for entry in entries:
            name = entry.name
            if not name.startswith(path.stem) or name == path.name or name.endswith(_COMPRESSED):
                continue
            with suppress(OSError):
                found = entry.stat()
                copied = 0 < cursor.read <= found.st_size and found.st_mtime_ns >= cursor.modified
                if (found.st_ino == cursor.inode or copied) and found.st_ino not in taken:
                    candidates.append((found.st_mtime_ns, name))
    for _, name in sorted(candidates)[:_MAX_SIBLINGS]:
        with suppress(OSError):
            descriptor = open_for_reading(path.with_name(name))
            with suppress(OSError):
                if cursor.fits(descriptor):
                    return descriptor
            os.close(descriptor)
    return None


def _samples(descriptor: int, offset: int) -> tuple[bytes, bytes]:
    length = min(offset, _SAMPLE)
    return os.pread(descriptor, length, 0), os.pread(descriptor, length, offset - length)


def _digest(samples: tuple[bytes, bytes]) -> str:
    return hashlib.sha256(b"".join(samples)).hexdigest()[:16]
