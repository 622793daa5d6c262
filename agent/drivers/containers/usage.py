"""Measure one run of a container: from its cgroup where that can be read, and else through the API."""

import asyncio
import time
from contextlib import suppress

from msgspec import Struct

from ...host import Host
from ...system import cgroups
from ...system.procfs import Process, read_file, read_process
from .api import Engine
from .messages import Inspection
from .sockets import Unavailable

# The engine does far more work for one reading than the daemon does for a sample, so it is asked less often.
_SAMPLES_PER_REQUEST, _MIN_REQUEST_INTERVAL = 3, 1.0
# Seconds by which the main process's start may differ from the container's.
_START_TOLERANCE = 2.0


class _CpuUsage(Struct):
    total_usage: int | None = None
    """Nanoseconds."""


class _CpuStats(Struct):
    cpu_usage: _CpuUsage | None = None


class _MemoryStats(Struct):
    usage: int | None = None
    stats: dict[str, int] | None = None


class _Stats(Struct):
    cpu_stats: _CpuStats | None = None
    memory_stats: _MemoryStats | None = None


class Usage:
    def __init__(self, host: Host, engine: Engine, name: str, *, from_start: bool) -> None:
        """Unless the run is watched `from_start`, CPU time before the first reading is left out."""
        self.pid: int | None = None
        """The main process, if the engine's number for it means the same process to the daemon."""
        self._host, self._engine, self._name = host, engine, name
        self._cpu = self._taken = 0.0 if from_start else None
        self._folder: str | None = None
        self._inode = 0
        self._processes: list[Process] = []
        self._processes_cpu: float | None = None
        self._memory: int | None = None
        self._request: asyncio.Task[None] | None = None
        self._next_request = 0.0

    @property
    def has_cgroup(self) -> bool:
        return self._folder is not None

    def locate(self, state: Inspection) -> None:
        """The engine's PID may be of another namespace or a virtual machine, so it is checked first."""
        if self.pid or not (process := read_process(state.state.pid or 0)):
            return
        groups = read_file(f"/proc/{process.pid}/cgroup").decode(errors="replace").splitlines()
        own = [line for line in groups if state.id and state.id in line]
        if own or abs(time.time() - process.age - state.started) < _START_TOLERANCE:
            self.pid = process.pid
        for line in filter(lambda line: line.startswith("0::"), own):
            # A container that runs systemd has cgroups of its own below the one with its ID.
            above, _, rest = line.removeprefix("0::").partition(state.id)
            for root in cgroups.ROOTS:
                folder = root + above + state.id + rest.partition("/")[0]
                if reading := cgroups.read_cpu(folder):
                    self._folder, self._inode = folder, reading[0]
                    self._note_cpu(reading[1])

    def measure(self) -> bool:
        """Returns False if the cgroup is gone, or is that of the next run."""
        if self._folder is None:
            self._request_stats()
            return True
        reading = cgroups.read_cpu(self._folder)
        if reading is None or reading[0] != self._inode:
            return False
        self._note_cpu(reading[1])
        return True

    def lost_main_process(self) -> bool:
        process = read_process(self.pid) if self.pid else None
        return self.pid is not None and not (process and process.alive)

    def take_cpu(self) -> float:
        taken, self._taken = self._taken, self._cpu
        return (self._cpu or 0.0) - (taken or 0.0)

    def memory(self) -> int | None:
        self.processes()
        return self._memory

    def processes(self) -> list[Process]:
        """They are read again only when the container has used CPU time, since otherwise none has changed."""
        if self._processes_cpu != self._cpu or self._cpu is None:
            self._processes = [each for each in map(read_process, self.pids()) if each and each.alive]
            self._processes_cpu = self._cpu
            if self._folder:
                self._memory = cgroups.read_memory(self._folder)
        return self._processes

    def pids(self) -> list[int]:
        return cgroups.read_pids(self._folder) if self._folder else [self.pid] if self.pid else []

    def close(self) -> None:
        if self._request:
            self._request.cancel()

    def _note_cpu(self, seconds: float) -> None:
        self._cpu = max(self._cpu or 0.0, seconds)
        self._taken = seconds if self._taken is None else self._taken

    def _request_stats(self) -> None:
        now = time.monotonic()
        if now >= self._next_request and (self._request is None or self._request.done()):
            # Half a sample early, so that a timer's jitter does not add a whole one.
            interval = (_SAMPLES_PER_REQUEST - 0.5) * self._host.sample_interval
            self._next_request = now + max(_MIN_REQUEST_INTERVAL, interval)
            self._request = self._host.loop.create_task(self._read_stats())

    async def _read_stats(self) -> None:
        with suppress(Unavailable):
            query = {"stream": "false", "one-shot": "true"}
            stats = await self._engine.get(f"/containers/{self._name}/stats", _Stats, **query)
            if (cpu := stats.cpu_stats and stats.cpu_stats.cpu_usage) and cpu.total_usage:
                self._note_cpu(cpu.total_usage / 1e9)
            if stats.memory_stats:
                self._memory = _resident(stats.memory_stats) or self._memory


def _resident(memory: _MemoryStats) -> int | None:
    """The total includes the page cache, which would look like a leak."""
    parts = memory.stats or {}
    for anonymous, mapped in (("anon", "file_mapped"), ("total_rss", "total_mapped_file")):
        if anonymous in parts:
            return parts[anonymous] + parts.get(mapped, 0)
    cache = parts.get("inactive_file") or parts.get("total_inactive_file") or 0
    return memory.usage and max(0, memory.usage - cache)
