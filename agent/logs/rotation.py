"""Keep hold of whichever files stand, or lately stood, at a log's path."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..system.paths import open_for_reading
from .files import Cursor, LogFile, open_rotated
from .scanning import Patterns

_MAX_OPEN = _MAX_REMEMBERED = 4
_LINGER = 5.0
_ENOUGH_TO_KNOW_A_COPY = 1024


class Rotation:
    def __init__(
        self,
        path: Path,
        patterns: Patterns,
        cursors: list[Cursor] | None,
        finish: Callable[[LogFile], None],
        *,
        unobserved: bool,
    ) -> None:
        """Without `cursors`, what the file already holds is skipped. `finish` gets each file we leave."""
        self.files: list[LogFile] = []
        """The oldest first."""
        self.problem: str | None = None
        self._path, self._patterns, self._finish, self._unobserved = path, patterns, finish, unobserved
        self._present: LogFile | None = None
        self._closed = deque(cursors or (), maxlen=_MAX_OPEN + _MAX_REMEMBERED)
        self._skips_history = cursors is None
        self._starting = True
        self._sought = False

    @property
    def cursors(self) -> list[Cursor] | None:
        """None until we know where the log stood when we came."""
        unplaced = self._closed if self._starting else ()
        return None if self._skips_history else [*unplaced, *(file.cursor for file in self.files)]

    def look(self, now: float) -> None:
        if not self._sought:
            self._sought = True
            self._seek_rotated(now)
        try:
            self._look_at_path(now)
            self.problem = None
        except OSError as error:
            self._present, self.problem = None, f"cannot read {self._path}: {error.strerror}"
            if isinstance(error, FileNotFoundError):
                self._starting = self._skips_history = False
        for file in list(self.files):
            if file.was_rewritten():
                self._begin_again(file, now)
            elif file is not self._present and self._is_done(file, now):
                self._leave(file)
        while len(self.files) > _MAX_OPEN and not self.files[0].unread:
            self._leave(self.files[0])

    def close(self) -> None:
        for file in self.files:
            os.close(file.descriptor)
        self.files.clear()

    def _seek_rotated(self, now: float) -> None:
        """The log may have been rotated while we were away."""
        for cursor in list(reversed(self._closed)):
            taken = {file.status.st_ino for file in self.files}
            with suppress(OSError):
                descriptor = open_for_reading(self._path)
                try:
                    taken.add(inode := os.fstat(descriptor).st_ino)
                    if inode == cursor.inode and cursor.fits(descriptor):
                        continue
                finally:
                    os.close(descriptor)
            if (rotated := open_rotated(self._path, cursor, taken)) is not None:
                self._closed.remove(cursor)
                self._add(rotated, cursor.settled, now)
        self.files.reverse()

    def _look_at_path(self, now: float) -> None:
        found = os.stat(self._path)
        self._present = next((file for file in self.files if os.path.samestat(file.status, found)), None)
        if self._present is None and len(self.files) < 2 * _MAX_OPEN:
            descriptor = open_for_reading(self._path)
            try:
                self._present = self._add(descriptor, self._where_to_begin(descriptor), now)
            except OSError:
                os.close(descriptor)
                raise
        self._starting = self._skips_history = False

    def _where_to_begin(self, descriptor: int) -> int:
        found = os.fstat(descriptor)
        if self._skips_history:
            return found.st_size
        for cursor in reversed(self._closed):
            # A disk restored from a backup has the same logs under new inodes.
            restored = self._starting and cursor.read >= _ENOUGH_TO_KNOW_A_COPY
            if (cursor.inode == found.st_ino or restored) and cursor.fits(descriptor):
                self._closed.remove(cursor)
                return cursor.settled
        return 0

    def _add(self, descriptor: int, offset: int, now: float) -> LogFile:
        file = LogFile(descriptor, self._patterns, offset, now)
        if self._starting and self._unobserved:
            file.unobserved_until = file.status.st_size
        self.files.append(file)
        return file

    def _begin_again(self, file: LogFile, now: float) -> None:
        """After copytruncate, the lines that we had not read are in the copy."""
        place, cursor = self.files.index(file), file.cursor
        copy = open_rotated(self._path, cursor, {each.status.st_ino for each in self.files})
        self.files[place] = fresh = LogFile(file.descriptor, self._patterns, 0, now)
        self._present = fresh if file is self._present else self._present
        if copy is None:
            self._finish(file)
        else:
            self.files.insert(place, LogFile(copy, self._patterns, cursor.settled, now))
            self.files[place].unobserved_until = file.unobserved_until

    def _is_done(self, file: LogFile, now: float) -> bool:
        # Until something is written to the new file, the writer may not have let go of the old.
        moved_on = file.status.st_nlink == 0 or (self._present and self._present.status.st_size)
        return bool(moved_on) and not file.unread and now - file.grew_at >= _LINGER

    def _leave(self, file: LogFile) -> None:
        self._finish(file)
        self.files.remove(file)
        if file.status.st_nlink:
            # It may come back, as when a deploy is rolled back.
            self._closed.append(file.cursor)
        os.close(file.descriptor)
