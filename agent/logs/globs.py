"""Follow all the files that match a glob. Files are known by inode, so a rename repeats nothing."""

import glob
import os
import re
import stat
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..system.paths import open_for_reading
from .files import COMPRESSED, Cursor, LogFile, open_rotated
from .scanner import LogRules

# A glob may match years of daily logs. Only those written recently are open, and only the newest are saved.
_CLOSE_AFTER_SECONDS, _MAX_OPEN, _MAX_SAVED = 10.0, 32, 64
# A glob that matches thousands of files is expanded less often, to use at most this share of a core.
_MAX_CPU_SHARE = 0.005
_ROTATION_SUFFIX = re.compile(r"[.-]\d[\d_-]*$")


def is_glob(path: Path) -> bool:
    """A file whose own name has brackets is not a glob."""
    return glob.has_magic(str(path)) and not path.exists()


class GlobFiles:
    """Has the same interface as `Rotation`, which follows a single path."""

    def __init__(
        self,
        pattern: Path,
        rules: LogRules,
        cursors: list[Cursor] | None,
        finish: Callable[[LogFile], None],
        *,
        unobserved: bool,
        saved_at: float,
    ) -> None:
        """Content from before `saved_at`, in POSIX seconds, is skipped unless a cursor says it is unread."""
        self.files: list[LogFile] = []
        self.problem: str | None = None
        self._pattern, self._rules, self._finish = pattern, rules, finish
        self._unobserved, self._saved_at = unobserved, saved_at
        self._closed = {cursor.inode: cursor for cursor in cursors or ()}
        self._paths: dict[int, Path] = {}
        """Where each inode was at the last expansion."""
        self._starting = True
        self._next_expansion = 0.0

    @property
    def cursors(self) -> list[Cursor]:
        closed = sorted(self._closed.values(), key=lambda cursor: cursor.modified_ns)
        return [*closed[-_MAX_SAVED:], *(file.cursor for file in self.files)]

    def poll(self, now: float) -> None:
        for file in list(self.files):
            if file.was_rewritten():
                self._reread(file, now)
            elif not file.unread and now - file.grew_at >= _CLOSE_AFTER_SECONDS:
                self._close_file(file)
        if now >= self._next_expansion:
            cpu_before = time.thread_time()
            self._expand(now)
            self._next_expansion = now + (time.thread_time() - cpu_before) / _MAX_CPU_SHARE

    def close(self) -> None:
        while self.files:
            os.close(self.files.pop().descriptor)

    def _expand(self, now: float) -> None:
        matches = self._matches()
        self.problem = None if matches else f"no file matches {self._pattern}"
        self._paths = {status.st_ino: path for path, status in matches.items()}
        for path, status in sorted(matches.items(), key=lambda match: match[1].st_mtime_ns):
            cursor = self._closed.get(status.st_ino)
            is_read = cursor and cursor.resume_offset == cursor.read_offset == status.st_size
            if cursor and cursor.modified_ns == status.st_mtime_ns and (is_read or not self._starting):
                continue
            if all(file.status.st_ino != status.st_ino for file in self.files):
                try:
                    self._open(path, now)
                except OSError as error:
                    self.problem = f"cannot read {path}: {error.strerror}"
        if matches:
            self._closed = {inode: cursor for inode, cursor in self._closed.items() if inode in self._paths}
        self._starting = False

    def _matches(self) -> dict[Path, os.stat_result]:
        root = next(folder for folder in self._pattern.absolute().parents if folder.is_dir())
        relative = str(self._pattern.absolute().relative_to(root))
        names = {relative, *glob.glob(relative, root_dir=root, recursive=True)}
        matches: dict[Path, os.stat_result] = {}
        for name in names:
            # A rotated copy, such as app.log.1 beside app.log, holds lines that were read already.
            original = _ROTATION_SUFFIX.sub("", name)
            if not name.endswith(COMPRESSED) and (original == name or original not in names):
                with suppress(OSError):
                    if stat.S_ISREG((status := (root / name).stat()).st_mode):
                        matches[root / name] = status
        return matches

    def _open(self, path: Path, now: float) -> None:
        if len(self.files) >= _MAX_OPEN:
            idle = [file for file in self.files if not file.unread]
            if idle:
                self._close_file(min(idle, key=lambda file: file.grew_at))
            elif not self._starting:
                return
        descriptor = open_for_reading(path)
        try:
            file = LogFile(descriptor, self._rules, self._start_offset(descriptor, path, now), now)
        except OSError:
            os.close(descriptor)
            raise
        if self._starting and self._unobserved:
            file.unobserved_until = file.status.st_size
        self.files.append(file)
        if self._starting and not file.unread:
            self._close_file(file)

    def _start_offset(self, descriptor: int, path: Path, now: float) -> int:
        status = os.fstat(descriptor)
        if cursor := self._closed.pop(status.st_ino, None):
            if cursor.matches(descriptor):
                return cursor.resume_offset
            self._open_copy(path, cursor, now)
            return 0
        return status.st_size if self._starting and status.st_mtime <= self._saved_at else 0

    def _reread(self, file: LogFile, now: float) -> None:
        """Read a truncated file from its start."""
        path = self._paths.get(file.status.st_ino)
        if not (path and self._open_copy(path, file.cursor, now)):
            self._finish(file)
        self.files.remove(file)
        self.files.append(LogFile(file.descriptor, self._rules, 0, now))

    def _open_copy(self, path: Path, cursor: Cursor, now: float) -> bool:
        """After copytruncate, the lines that were still unread are in a copy."""
        copy = open_rotated(path, cursor, {file.status.st_ino for file in self.files})
        if copy is not None:
            self.files.append(LogFile(copy, self._rules, cursor.resume_offset, now))
        return copy is not None

    def _close_file(self, file: LogFile) -> None:
        self._finish(file)
        self.files.remove(file)
        self._closed[file.status.st_ino] = file.cursor
        os.close(file.descriptor)
