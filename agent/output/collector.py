"""Watch the size of a service's `output` file, and notice when another program has moved it."""

import asyncio
import logging
import os
import stat
import time
from contextlib import suppress
from pathlib import Path

from ...config.settings import ServiceSettings
from ..collectors.base import Collector, MonitoredService
from ..host import Host, Timer
from ..system.paths import open_tracing_owners

log = logging.getLogger(__name__)

# Seconds. A file that grows quickly is checked between samples, but no more often than this.
_MIN_CHECK_INTERVAL = 0.1
# Seconds. A rotation usually fails on a full disk, where each attempt writes a large file in vain.
_RETRY_INTERVAL = 60.0
_MOVED = (
    "was moved or deleted, and the service writes to the old file until it is restarted; "
    "rotate it with output_max alone, or with logrotate's copytruncate"
)


def is_stream(path: Path) -> bool:
    """/dev/stdout may lead to a regular file, but that one is the daemon's log."""
    return path.parent in (Path("/dev"), Path("/dev/fd")) or path.is_relative_to("/proc")


class OutputFile(Collector):
    """Rotates the file at `output_max`, if that is set. An idle service costs two stat calls a sample."""

    name = "output"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        path = settings.output
        if path is None or is_stream(path):
            return None
        return path, settings.output_max, settings.output_backups

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        settings = service.settings
        assert settings.output
        self._path, self._limit, self._backups = settings.output, settings.output_max, settings.output_backups
        self._descriptor: int | None = None
        """The file that the service writes to. It is kept open so that it stays limited after a rename."""
        self._rotation: asyncio.Task[None] | None = None
        self._early_check = Timer(self.sample)
        self._size, self._checked_at = 0, time.monotonic()
        self._retry_at = 0.0
        self._rotation_error: str | None = None

    def run_began(self, age: float) -> None:
        self._close_file()
        with suppress(OSError):
            self._open()
        if self._limit:
            self._early_check.set(_MIN_CHECK_INTERVAL)

    def sample(self) -> None:
        if self._rotation:
            return
        try:
            descriptor = self._open() if self._descriptor is None else self._descriptor
        except OSError as error:
            matters = self._limit and not isinstance(error, FileNotFoundError)
            self._set_problem(f"cannot rotate {self._path}: {error.strerror}" if matters else None)
            return
        status, now = os.fstat(descriptor), time.monotonic()
        moved = not _is_same_file(self._path, status)
        if moved and not self._is_written_by_service(status):
            self._close_file()
            self._set_problem(None)
            return
        self._set_problem(f"{self._path} {_MOVED}" if moved else self._rotation_error)
        if self._limit is None or not stat.S_ISREG(status.st_mode):
            return
        if status.st_size >= self._limit:
            if now >= self._retry_at:
                self._rotation = self.host.loop.create_task(self._rotate(os.dup(descriptor), self._limit))
        elif status.st_size > self._size:
            seconds_per_byte = (now - self._checked_at) / (status.st_size - self._size)
            time_to_limit = (self._limit - status.st_size) * seconds_per_byte
            if time_to_limit < self.host.sample_interval:
                self._early_check.set(max(_MIN_CHECK_INTERVAL, time_to_limit))
        self._size, self._checked_at = status.st_size, now

    def close(self) -> None:
        self._early_check.cancel()
        if self._rotation:
            self._rotation.cancel()
        self._close_file()

    def _open(self) -> int:
        # A pipe or a device is never opened for I/O, because that can have effects of its own.
        flags = os.O_RDWR if self._limit and self._path.is_file() else os.O_PATH | os.O_WRONLY
        self._descriptor, _ = open_tracing_owners(self._path, flags)
        return self._descriptor

    def _close_file(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def _is_written_by_service(self, status: os.stat_result) -> bool:
        streams = (
            Path(f"/proc/{pid}/fd/{number}") for pid in self.service.driver.pids() for number in (1, 2)
        )
        return any(_is_same_file(stream, status) for stream in streams)

    async def _rotate(self, duplicate: int, limit: int) -> None:
        """The thread gets its own descriptor, because a restart may close ours meanwhile."""
        from .rotation import rotate

        def rotate_and_close() -> None:
            try:
                rotate(duplicate, self._path, limit, self._backups)
            finally:
                os.close(duplicate)

        try:
            await asyncio.to_thread(rotate_and_close)
        except OSError as error:
            self._rotation_error = f"cannot rotate {self._path}: {error.strerror}"
            self._retry_at = time.monotonic() + _RETRY_INTERVAL
        else:
            self._rotation_error, self._size = None, 0
            self._early_check.set(_MIN_CHECK_INTERVAL)
        finally:
            self._rotation = None

    def _set_problem(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning("%s: %s", self.service.name, problem)
        self.problem = problem


def _is_same_file(path: Path, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(status, path.stat())
    except OSError:
        return False
