"""Keep the latest resource readings of one service."""

import os
import time
from collections.abc import Sequence
from functools import lru_cache

from ...config.settings import ServiceSettings
from ..recording.events import FailureEvent
from ..system.procfs import Identity, Process
from .host import HostMemory, read_disks, read_host_memory
from .memory import Memory, MemoryMeter
from .usage import ProcessUsage, read_usage


class ResourceMonitor:
    """The readings of one run. Each is None until the first sample, and where it cannot be read."""

    def __init__(self) -> None:
        self.memory: Memory | None = None
        self.threads: int | None = None
        self.descriptors: int | None = None
        self._meter = MemoryMeter()
        self._usage: dict[Identity, ProcessUsage] = {}
        self._just_ended: list[ProcessUsage] = []
        """Kept for one more sample, since a sample may come between a death and the news of it."""
        self._host_memory: HostMemory | None = None
        self._sampled_at = time.monotonic()

    def sample(
        self, processes: Sequence[Process], cgroup_memory: int | None, memory_limit: int | None
    ) -> None:
        """`cgroup_memory` is the kernel's own count in bytes, if the service has a cgroup to itself."""
        if not processes:
            # They have just ended, or /proc hides them. Their last readings remain as evidence.
            self.memory = Memory(cgroup_memory) if cgroup_memory else self.memory
            return
        self._sampled_at = time.monotonic()
        self._host_memory = _host_memory_during(int(self._sampled_at))
        earlier = self._usage
        self._usage = {
            each.identity: read_usage(each, earlier.pop(each.identity, None)) for each in processes
        }
        self._just_ended = list(earlier.values())
        self.memory = Memory(cgroup_memory) if cgroup_memory else self._meter.read(processes, memory_limit)
        self.threads = sum(process.threads for process in processes)
        counts = [usage.descriptors for usage in self._usage.values() if usage.descriptors is not None]
        self.descriptors = sum(counts) if counts else None

    def explain(self, event: FailureEvent, settings: ServiceSettings, sample_interval: float) -> FailureEvent:
        """Add the last readings to a failure's evidence, and name a shortage that explains it."""
        from .shortages import ResourceReadings, explain_with_readings

        processes = [*self._usage.values(), *self._just_ended]
        paths = [*(usage.directory for usage in processes), settings.directory, settings.output]
        readings = ResourceReadings(
            age=time.monotonic() - self._sampled_at,
            sample_interval=sample_interval,
            memory=self.memory and self.memory.bytes,
            processes=processes,
            # By now, the dead process's memory is free again.
            host_memory=self._host_memory or read_host_memory(),
            load=os.getloadavg()[0],
            disks=read_disks(path for path in paths if path),
        )
        return explain_with_readings(event, readings)


@lru_cache(maxsize=1)
def _host_memory_during(second: int) -> HostMemory | None:
    """All services that are sampled in the same second share one reading."""
    return read_host_memory()
