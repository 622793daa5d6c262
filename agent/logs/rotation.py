"""Follow a log through rotation: keep open the file at its path, and those that were there recently."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..system.paths import open_for_reading
from .files import Cursor, LogFile, open_rotated
from .scanner import LogRules

# These bound the descriptors and cursors of a log that is rotated faster than it is read.
_MAX_OPEN = _MAX_REMEMBERED = 4
# Seconds that a rotated file stays open after its last write, because workers reopen their logs one by one.
_CLOSE_DELAY = 5.0
# A shorter file could equal an earlier one by chance, for example if both hold only a start-up banner.
_MIN_BYTES_TO_MATCH_COPY = 1024


class Rotation:
    def __init__(
        self,
        path: Path,
        rules: LogRules,
        cursors: list[Cursor] | None,
        finish: Callable[[LogFile], None],
        *,
        unobserved: bool,
    ) -> None:
        """Without `cursors`, existing content is skipped. `finish` is called before a file is dropped."""
        self.files: list[LogFile] = []
        """The open files, oldest first."""
        self.problem: str | None = None
        self._path, self._rules, self._finish, self._unobserved = path, rules, finish, unobserved
        self._current: LogFile | None = None
        self._closed = deque(cursors or (), maxlen=_MAX_OPEN + _MAX_REMEMBERED)
        self._skip_existing = cursors is None
        self._starting = True
        self._searched_rotated = False

    @property
    def cursors(self) -> list[Cursor] | None:
        """The positions to save, or None while the log's initial size is still unknown."""
        not_yet_found = self._closed if self._starting else ()
        return None if self._skip_existing else [*not_yet_found, *(file.cursor for file in self.files)]

    def poll(self, now: float) -> None:
        """Notice growth, rotation and truncation, and close the files that are finished."""
        if not self._searched_rotated:
            self._searched_rotated = True
            self._open_rotated(now)
        try:
            self._poll_path(now)
            self.problem = None
        except OSError as error:
            self._current, self.problem = None, f"cannot read {self._path}: {error.strerror}"
            if isinstance(error, FileNotFoundError):
                self._starting = self._skip_existing = False
        for file in list(self.files):
            if file.was_rewritten():
                self._reread(file, now)
            elif file is not self._current and self._is_done(file, now):
                self._close_file(file)
        while len(self.files) > _MAX_OPEN and not self.files[0].unread:
            self._close_file(self.files[0])

    def close(self) -> None:
        for file in self.files:
            os.close(file.descriptor)
        self.files.clear()

    def _open_rotated(self, now: float) -> None:
        """Open the files that were rotated while the daemon was not running."""
        for cursor in list(reversed(self._closed)):
            taken = {file.status.st_ino for file in self.files}
            with suppress(OSError):
                descriptor = open_for_reading(self._path)
                try:
                    taken.add(inode := os.fstat(descriptor).st_ino)
                    if inode == cursor.inode and cursor.matches(descriptor):
                        continue
                finally:
                    os.close(descriptor)
            if (rotated := open_rotated(self._path, cursor, taken)) is not None:
                self._closed.remove(cursor)
                self._add(rotated, cursor.resume_offset, now)
        self.files.reverse()

    def _poll_path(self, now: float) -> None:
        found = os.stat(self._path)
        self._current = next((file for file in self.files if os.path.samestat(file.status, found)), None)
        if self._current is None and len(self.files) < 2 * _MAX_OPEN:
            descriptor = open_for_reading(self._path)
            try:
                self._current = self._add(descriptor, self._start_offset(descriptor), now)
            except OSError:
                os.close(descriptor)
                raise
        self._starting = self._skip_existing = False

    def _start_offset(self, descriptor: int) -> int:
        found = os.fstat(descriptor)
        if self._skip_existing:
            return found.st_size
        for cursor in reversed(self._closed):
            # A disk restored from a backup has the same logs under new inodes.
            restored = self._starting and cursor.read_offset >= _MIN_BYTES_TO_MATCH_COPY
            if (cursor.inode == found.st_ino or restored) and cursor.matches(descriptor):
                self._closed.remove(cursor)
                return cursor.resume_offset
        return 0

    def _add(self, descriptor: int, offset: int, now: float) -> LogFile:
        file = LogFile(descriptor, self._rules, offset, now)
        if self._starting and self._unobserved:
            file.unobserved_until = file.status.st_size
        self.files.append(file)
        return file

    def _reread(self, file: LogFile, now: float) -> None:
        """Read a truncated file from its start. After copytruncate, the unread lines are in the copy."""
        index, cursor = self.files.index(file), file.cursor
        copy = open_rotated(self._path, cursor, {each.status.st_ino for each in self.files})
        self.files[index] = fresh = LogFile(file.descriptor, self._rules, 0, now)
        self._current = fresh if file is self._current else self._current
        if copy is None:
            self._finish(file)
        else:
            self.files.insert(index, LogFile(copy, self._rules, cursor.resume_offset, now))
            self.files[index].unobserved_until = file.unobserved_until

    def _is_done(self, file: LogFile, now: float) -> bool:
        # Until something is written to the new file, the writer may still have the old one open.
        moved_on = file.status.st_nlink == 0 or (self._current and self._current.status.st_size)
        return bool(moved_on) and not file.unread and now - file.grew_at >= _CLOSE_DELAY

    def _close_file(self, file: LogFile) -> None:
        self._finish(file)
        self.files.remove(file)
        if file.status.st_nlink:
            # It may come back, as when a deploy is rolled back.
            self._closed.append(file.cursor)
        os.close(file.descriptor)
