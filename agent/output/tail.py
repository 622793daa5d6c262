"""Read the end of a run's output from the service's `output` file, when the run fails."""

import logging
import os
import stat
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...config.settings import ServiceSettings
from ..recording.events import FailureEvent
from ..system.paths import open_for_reading
from .collector import is_stream

log = logging.getLogger(__name__)

# This holds a long stack trace, and is parsed in a few milliseconds.
_MAX_BYTES = 65536
# Seconds between checkpoints, and their number. Together they reach further back than any line is blamed.
_CHECKPOINT_INTERVAL, _MAX_CHECKPOINTS = 0.5, 80


class _Checkpoint(NamedTuple):
    size: int
    time: float
    """The file's modification time at that size, in POSIX seconds. No earlier byte is newer."""


class OutputTail:
    """Knows where a run's output begins, and roughly when each part was written. Lines need no timestamps."""

    def __init__(self) -> None:
        self._path: Path | None = None
        self._inode: int | None = None
        self._start = self._worker_start = 0
        """Byte offsets: where the run's output begins, and where the last worker's crash left off."""
        self._before_rotation: tuple[int, list[_Checkpoint]] | None = None
        """The start and the checkpoints that the file had when it was last truncated."""
        self._checkpoints = deque[_Checkpoint](maxlen=_MAX_CHECKPOINTS)

    def begin(self, path: Path | None) -> None:
        """Mark the start of a run. What the file holds by now belongs to earlier runs."""
        self._path = None if path is None or is_stream(path) else path
        status = self._status()
        self._inode = status.st_ino if status else None
        self._start = self._worker_start = status.st_size if status else 0
        self._before_rotation = None
        self._checkpoints.clear()

    def sample(self) -> None:
        if not (status := self._status()):
            return
        checkpoints = self._checkpoints
        size = checkpoints[-1].size if checkpoints else self._start
        if status.st_size < size or self._inode not in (None, status.st_ino):
            self._before_rotation = self._start, list(checkpoints)
            self._start = self._worker_start = size = 0
            checkpoints.clear()
        self._inode = status.st_ino
        if status.st_size > size:
            if len(checkpoints) > 1 and status.st_mtime - checkpoints[-2].time < _CHECKPOINT_INTERVAL:
                checkpoints.pop()
            checkpoints.append(_Checkpoint(status.st_size, status.st_mtime))

    def explain(self, event: FailureEvent, settings: ServiceSettings) -> FailureEvent:
        """Add the run's last output to the event's evidence, and name the cause if the output shows it."""
        self.sample()
        lines = self._read(self._worker_start if event.kind == "worker" else self._start)
        if not lines:
            return event
        if event.kind == "worker" and self._checkpoints:
            self._worker_start = self._checkpoints[-1].size
        from ..errors.last_output import OutputLine, explain_with_output

        try:
            return explain_with_output(event, [OutputLine(*line) for line in lines], time.time(), settings)
        except Exception:
            # No text that a service prints may keep its failure from being recorded.
            log.exception("cannot interpret the end of %s", self._path)
            return event

    def _status(self) -> os.stat_result | None:
        with suppress(OSError):
            if self._path and stat.S_ISREG((status := self._path.stat()).st_mode):
                return status
        return None

    def _read(self, start: int) -> list[tuple[str, float]]:
        if not self._path:
            return []
        lines = _read_lines(self._path, start, list(self._checkpoints))
        is_short = sum(len(text) for text, _ in lines) < _MAX_BYTES // 2
        if self._before_rotation and is_short and start == 0:
            # The rotation has copied the earlier lines to NAME.1, at the same offsets.
            copy_start, checkpoints = self._before_rotation
            copy = self._path.with_name(f"{self._path.name}.1")
            lines = _read_lines(copy, copy_start, list(checkpoints)) + lines
        return lines


def _read_lines(path: Path, start: int, checkpoints: list[_Checkpoint]) -> list[tuple[str, float]]:
    """Return the file's last lines after `start`, each with the latest time when it can have been written."""
    try:
        with open(open_for_reading(path), "rb") as file:
            status = os.fstat(file.fileno())
            offset = max(start, status.st_size - _MAX_BYTES)
            data = os.pread(file.fileno(), _MAX_BYTES, offset)
    except OSError:
        return []
    lines: list[tuple[str, float]] = []
    is_cut = offset > start
    for line in data.splitlines(keepends=True):
        offset += len(line)
        while checkpoints and checkpoints[0].size < offset:
            del checkpoints[0]
        text = line.replace(b"\0", b"").decode(errors="replace").rstrip()
        lines.append((text, checkpoints[0].time if checkpoints else status.st_mtime))
    # The rest of a line that was cut could be a secret without its key.
    return lines[is_cut:]
