"""Measure the memory of a service, counting each page that its processes share only once."""

import math
import re
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..system.procfs import PAGE_BYTES, Process, read_file

# The kernel walks a process's page tables to find its PSS, which takes about 10 ms for each GiB.
_MAX_CPU_SHARE = 0.002
_MAX_BYTES_WITHOUT_THREAD = 256 * 2**20
# A change in resident memory below this share is not worth a new measurement.
_MIN_CHANGE = 0.01
# A worker that writes to a shared page gets its own copy, and its resident size does not show that.
_MAX_SAMPLES_WHILE_BUSY = 6


class Memory(NamedTuple):
    bytes: int
    exact: bool = True
    """False for an estimate, which may count the pages that workers inherited once for each worker."""
    stale: bool = False
    """The processes have run since this reading, and a new one has not been completed since the last call."""


class MemoryMeter:
    """One process has its resident size (RSS). Several have the sum of their proportional sizes (PSS).

    The PSS of a large service is read on a thread, so that reading is one sample old.
    """

    def __init__(self) -> None:
        self._result: Memory | None = None
        self._returned: Memory | None = None
        self._measuring = False
        self._measured: Sequence[Process] = ()
        self._samples_since = 0
        self._not_before = -math.inf

    def read(self, processes: Sequence[Process], limit: int | None = None) -> Memory | None:
        """Call at each sample. A service that may be above `limit` bytes is measured whenever it has run."""
        largest = max((process.resident for process in processes), default=0)
        if len(processes) <= 1:
            self._result, self._measured = None, ()
            return Memory(largest) if largest else None
        result, changed = self._result, processes != self._measured
        self._samples_since += 1
        if changed and not self._measuring and self._is_due(processes, limit):
            self._measuring, self._measured, self._samples_since = True, processes, 0
            if _resident(processes) > _MAX_BYTES_WITHOUT_THREAD:
                threading.Thread(target=self._measure, args=(processes,), name="memory", daemon=True).start()
            else:
                self._measure(processes)
                result = self._result
        if result is None:
            return None
        stale, self._returned = changed and result is self._returned, result
        # PSS also divides shared libraries among other programs. Without this floor, a service would seem
        # to shrink when it starts its first child.
        return Memory(max(result.bytes, largest), result.exact, stale)

    def _is_due(self, processes: Sequence[Process], limit: int | None) -> bool:
        resident, before = _resident(processes), _resident(self._measured)
        if self._result is None or (limit and max(resident, self._result.bytes) > limit):
            return True
        has_changed = abs(resident - before) > _MIN_CHANGE * before
        return (has_changed or self._samples_since >= _MAX_SAMPLES_WHILE_BUSY) and (
            time.monotonic() >= self._not_before
        )

    def _measure(self, processes: Sequence[Process]) -> None:
        began = time.thread_time()
        try:
            with suppress(OSError):
                self._result = measure_together([process.pid for process in processes])
        finally:
            self._not_before = time.monotonic() + (time.thread_time() - began) / _MAX_CPU_SHARE
            self._measuring = False


def measure_together(pids: Sequence[int]) -> Memory:
    """Sum the PSS of processes. Where it may not be read, assume that they map the same files."""
    total, shared, exact = 0, 0, True
    for pid in pids:
        if found := re.search(rb"^Pss: +(\d+) kB", read_file(f"/proc/{pid}/smaps_rollup"), re.MULTILINE):
            total += int(found[1]) * 1024
        elif (pages := [int(each) for each in read_file(f"/proc/{pid}/statm").split()[1:3]]) and pages[0]:
            resident, from_files = pages
            total += (resident - from_files) * PAGE_BYTES
            shared, exact = max(shared, from_files * PAGE_BYTES), False
    return Memory(total + shared, exact)


def _resident(processes: Sequence[Process]) -> int:
    return sum(process.resident for process in processes)
