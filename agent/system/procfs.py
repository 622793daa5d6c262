"""Read /proc. psutil has neither start ticks nor sessions, and costs four times as much a sample."""

import functools
import os
import time
from contextlib import suppress
from typing import NamedTuple

TICKS = os.sysconf("SC_CLK_TCK")
PAGE_BYTES = os.sysconf("SC_PAGE_SIZE")

Identity = tuple[int, int]
"""PID and start ticks: within one boot, no two processes share both."""


class Process(NamedTuple):
    """One reading of /proc/PID/stat."""

    pid: int
    start: int
    """When it started, in clock ticks since boot."""
    parent: int
    session: int
    alive: bool
    cpu: float
    """CPU seconds, in user and kernel mode."""
    reaped_cpu: float
    """CPU seconds of the children that it has waited for."""
    resident: int
    """Resident memory (RSS), in bytes."""
    wait_status: int | None
    """The raw exit status. Known only for a zombie that the daemon may inspect."""
    threads: int = 1
    virtual: int = 0
    """The size of its address space, in bytes."""
    name: str = ""

    @property
    def identity(self) -> Identity:
        return self.pid, self.start

    @property
    def age(self) -> float:
        """Seconds since the process started."""
        return max(0.0, since_boot() - self.start / TICKS)


def parse_stat(line: bytes) -> Process:
    # The process name, in the second field, may hold spaces and brackets.
    head, _, tail = line.rpartition(b") ")
    pid, _, name = head.partition(b" (")
    fields = tail.split()
    # A main thread that has exited shows as a zombie while the other threads serve.
    alive = fields[0] not in b"ZX" or int(fields[17]) > 1
    # The kernel shows 0 for both the status and the wait channel to a reader without permission.
    status_shown = not alive and len(fields) > 49 and (fields[49] != b"0" or fields[32] != b"0")
    return Process(
        int(pid),
        int(fields[19]),
        int(fields[1]),
        int(fields[3]),
        alive,
        (int(fields[11]) + int(fields[12])) / TICKS,
        (int(fields[13]) + int(fields[14])) / TICKS,
        int(fields[21]) * PAGE_BYTES,
        int(fields[49]) if status_shown else None,
        int(fields[17]),
        int(fields[20]),
        name.decode(errors="replace"),
    )


def read_process(pid: int) -> Process | None:
    """Return None if the process is gone or hidden.

    Raises OSError if the daemon is out of file descriptors, so that this is not mistaken for an exit.
    """
    line = read_file(f"/proc/{pid}/stat")
    return parse_stat(line) if line else None


def reread(identity: Identity) -> Process | None:
    """Read a known process again. Return None if it is gone, even if its PID is in use again."""
    process = read_process(identity[0])
    return process if process and process.start == identity[1] else None


def list_processes() -> dict[int, int]:
    """Return each PID with the inode of its folder, which changes when the PID is used again."""
    with os.scandir("/proc") as entries:
        return {int(entry.name): entry.inode() for entry in entries if entry.name.isdigit()}


def command_line(pid: int) -> str:
    raw = read_file(f"/proc/{pid}/cmdline", 16384)
    if not raw:
        # With the main thread gone, only the other threads still show it.
        with suppress(OSError):
            for thread in os.listdir(f"/proc/{pid}/task")[1:2]:
                raw = read_file(f"/proc/{pid}/task/{thread}/cmdline", 16384)
    return os.fsdecode(raw.replace(b"\0", b" ").rstrip())


def environment(pid: int) -> dict[str, str]:
    import psutil

    with suppress(psutil.Error, OSError):
        return psutil.Process(pid).environ()
    return {}


def user_ids(pid: int) -> set[int]:
    """Return the real, effective and saved user IDs of a process."""
    import psutil

    with suppress(psutil.Error):
        return set(psutil.Process(pid).uids())
    return set()


def ancestors(process: Process | None) -> list[int]:
    """Return the PIDs of the parent, the grandparent and so on."""
    chain: list[int] = []
    while process and process.parent and process.parent not in chain:
        chain.append(process.parent)
        process = read_process(process.parent)
    return chain


@functools.cache
def boot_id() -> str:
    return read_file("/proc/sys/kernel/random/boot_id").decode().strip()


def since_boot() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def read_file(path: str, max_bytes: int = 4096) -> bytes:
    """Read the start of a file in one call. Return b"" if it is missing or may not be read."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            return os.read(descriptor, max_bytes)
        finally:
            os.close(descriptor)
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return b""
