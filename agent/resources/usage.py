"""Read one process's file descriptors and limits, as rarely as possible."""

import functools
import os
import re
from contextlib import suppress
from typing import NamedTuple

from ..system.procfs import Process, read_file

_LIMIT_LINE = re.compile(rb"^Max (open files|processes|address space) +(\d+)", re.MULTILINE)


class Limits(NamedTuple):
    """A process's soft limits. None means unlimited or unknown."""

    descriptors: int | None = None
    threads: int | None = None
    address_space: int | None = None
    """In bytes."""


class ProcessUsage(NamedTuple):
    process: Process
    descriptors: int | None
    """None if the daemon may not count them."""
    limits: Limits
    directory: str | None
    """Its working directory."""
    opened: int = 0
    """By how much `descriptors` rose since the sample before."""
    leaked: int = 0
    """The smaller of its last two rises. One rise alone is common while a process starts."""


def read_usage(process: Process, earlier: ProcessUsage | None) -> ProcessUsage:
    """Read a process's usage. `earlier` is the same process's reading at the sample before."""
    idle = earlier is not None and earlier.process == process
    if _kernel_counts_descriptors():
        descriptors = _descriptors_by_size(process.pid)
    else:
        descriptors = earlier.descriptors if earlier and idle else _descriptors_by_listing(process.pid)
    if earlier is None:
        return ProcessUsage(process, descriptors, _read_limits(process.pid), _read_directory(process.pid))
    if descriptors is None and earlier.descriptors is not None:
        # It has just ended, and its last reading is the evidence.
        return earlier
    if (descriptors, process.threads, process.virtual) == (
        earlier.descriptors,
        earlier.process.threads,
        earlier.process.virtual,
    ):
        return (
            earlier if idle and not earlier.opened else earlier._replace(process=process, opened=0, leaked=0)
        )
    opened = max(0, (descriptors or 0) - (earlier.descriptors or 0))
    limits, directory = _read_limits(process.pid), _read_directory(process.pid)
    return ProcessUsage(process, descriptors, limits, directory, opened, min(opened, earlier.opened))


@functools.cache
def _kernel_counts_descriptors() -> bool:
    """Since Linux 6.2, the size of /proc/PID/fd is the number of descriptors, and anyone may read it."""
    return os.stat("/proc/self/fd").st_size > 0


def _descriptors_by_size(pid: int) -> int | None:
    with suppress(OSError):
        # A zombie has none.
        return os.stat(f"/proc/{pid}/fd").st_size or None
    return None


def _descriptors_by_listing(pid: int) -> int | None:
    with suppress(OSError):
        return len(os.listdir(f"/proc/{pid}/fd")) or None
    return None


def _read_limits(pid: int) -> Limits:
    found = {name: int(value) for name, value in _LIMIT_LINE.findall(read_file(f"/proc/{pid}/limits"))}
    return Limits(found.get(b"open files"), found.get(b"processes"), found.get(b"address space"))


def _read_directory(pid: int) -> str | None:
    with suppress(OSError):
        return os.readlink(f"/proc/{pid}/cwd")
    return None
