"""Read the CPU time, memory and processes of a cgroup (version 2)."""

import os
import re
from contextlib import suppress

from .procfs import read_file

ROOTS = ("/sys/fs/cgroup", "/sys/fs/cgroup/unified")
# Enough for the PIDs of 100,000 processes.
_MAX_BYTES = 2**20


def read_cpu(folder: str) -> tuple[int, float] | None:
    """The cgroup's inode, which distinguishes it from a later one of the same name, and its CPU seconds."""
    with suppress(OSError):
        if found := re.match(rb"usage_usec (\d+)", read_file(f"{folder}/cpu.stat")):
            return os.stat(folder).st_ino, int(found[1]) / 1e6
    return None


def read_memory(folder: str) -> int | None:
    """Resident bytes. The cgroup's own total would add the page cache, which looks like a leak."""
    with suppress(OSError):
        text = read_file(f"{folder}/memory.stat")
        return sum(map(int, re.findall(rb"^(?:anon|file_mapped) (\d+)", text, re.MULTILINE))) or None
    return None


def read_pids(top: str) -> list[int]:
    """The processes of the cgroup and of those below it."""
    pids: list[int] = []
    for folder, _, _ in os.walk(top):
        with suppress(OSError):
            pids += map(int, read_file(f"{folder}/cgroup.procs", _MAX_BYTES).split())
    return pids
