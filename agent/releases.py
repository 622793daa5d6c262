"""Read a service's release from `release_from` when a run starts."""

import asyncio
import logging
import os
import stat
import time
from pathlib import Path

from ..config.settings import MAX_NAME_LENGTH, ReleaseSource, ServiceSettings
from ..domain.changes import Bookmarked, Released
from .collectors.base import Collector, MonitoredService
from .drivers.launching import process_options
from .host import Host
from .system.commands import run_command
from .system.paths import open_for_reading
from .system.procfs import boot_id, read_process

log = logging.getLogger(__name__)

_BOOKMARK = "release_from"
# Seconds. Enough for `git describe` or a JVM's --version on a busy host.
_TIMEOUT = 10.0
# Seconds. The kernel gives a process's start time in ticks of 10 ms, and a file's time almost as coarsely.
_CLOCK_TOLERANCE = 0.05
# Seconds, beyond one sample interval. A watched process this young counts as just started.
_RECENT_START = 5.0
_MAX_BYTES = 65536


class ReleaseReader(Collector):
    """Reads the release once for each run, in the background, and backdates it to the start of that run.

    A deploy changes the file before it restarts the service. So the release of a process that has been
    running for a while is read only if the file can be shown to be older than the process.
    """

    name = "release"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.release_from

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        assert service.settings.release_from
        self._source: ReleaseSource = service.settings.release_from
        self._task: asyncio.Task[None] | None = None
        self._next_run: tuple[str, float, float] | None = None
        """The identity, the time first seen and the age then, in seconds, of the run to read next."""

    def run_began(self, age: float) -> None:
        process = read_process(self.service.pid) if self.service.pid else None
        identity = f"{boot_id()} {process.pid} {process.start}" if process else ""
        if identity and identity == self.service.saved.bookmarks.get(_BOOKMARK):
            return
        self._next_run = identity, time.time(), age
        # One read at a time, so that a crash loop cannot pile up slow commands.
        if self._task is None or self._task.done():
            self._task = self.host.loop.create_task(self._read_for_new_runs())

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _read_for_new_runs(self) -> None:
        name = self.service.name
        while self._next_run:
            (identity, seen, age), self._next_run = self._next_run, None
            try:
                async with asyncio.timeout(_TIMEOUT):
                    release = await self._read(seen - age if age else None)
            except (OSError, ValueError) as error:
                cause = f"no answer within {_TIMEOUT:g} s" if isinstance(error, TimeoutError) else error
                self.problem = f"cannot read its release, so the previous one is kept: {cause}"
                log.warning("%s: %s", name, self.problem)
                continue
            self.problem = None
            if release is None:
                log.info("%s: it may be older than release_from, which is read at its next start", name)
                continue
            self.service.saved.bookmarks[_BOOKMARK] = identity
            self.host.record(Released(name, seen, release, "settings", from_run_start=True))
            self.host.record(Bookmarked(name, _BOOKMARK, identity))

    async def _read(self, started: float | None) -> str | None:
        """`started` is the POSIX time at which a process began that the daemon did not just start.

        Returns None if the source may have changed since then.
        """
        if self._source.file:
            return await asyncio.to_thread(_read_file, self._source.file, started)
        if started and time.time() - started > self.host.sample_interval + _RECENT_START:
            return None
        assert self._source.command
        options = process_options(self.service.settings, {})
        result = await run_command(self.host.children, self._source.command, keep=_MAX_BYTES, **options)
        program = self._source.command[0]
        if result.exit.code != 0:
            raise ValueError(f"{program} {result.exit}")
        # nginx -v and java -version print to stderr.
        return _release_name(result.output.strip() or result.errors, f"the output of {program}")


def _read_file(path: Path, started: float | None) -> str | None:
    try:
        with open(open_for_reading(path), "rb") as file:
            content = file.read(_MAX_BYTES)
        if started and _last_change(path) > started + _CLOCK_TOLERANCE:
            return None
    except OSError as error:
        raise OSError(f"{path}: {error.strerror}") from None
    return _release_name(content, str(path))


def _last_change(path: Path) -> float:
    """When the file was last written, or a link or folder that leads to it was last replaced."""
    latest = 0.0
    for part in (path, *path.parents):
        status = part.lstat()
        # Adding a file to a folder sets both of the folder's times. Moving the folder sets only its ctime.
        if not stat.S_ISDIR(status.st_mode) or status.st_ctime_ns != status.st_mtime_ns:
            latest = max(latest, status.st_ctime)
        if stat.S_ISLNK(status.st_mode):
            latest = max(latest, _last_change(part.parent / os.readlink(part)))
    return latest


def _release_name(content: bytes, source: str) -> str:
    """The first line that is not blank. Raises ValueError if it is not usable as a name."""
    name = " ".join(content.decode("utf-8-sig", "replace").strip().partition("\n")[0].split())
    if not name:
        raise ValueError(f"{source} is empty")
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"the first line of {source} is not a name of up to {MAX_NAME_LENGTH} characters")
    return name
