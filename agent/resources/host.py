"""Read the host's free memory and disk space."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePath
from typing import NamedTuple

from ..system.procfs import read_file

# Asking a network file system for its free space blocks while its server is away.
_LOCAL_FILE_SYSTEMS = {
    *("ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "jfs", "bcachefs"),
    *("f2fs", "ubifs", "vfat", "exfat", "tmpfs", "overlay"),
}
_OCTAL_ESCAPE = re.compile(r"\\([0-7]{3})")


class HostMemory(NamedTuple):
    """In bytes."""

    available: int
    total: int


class Disk(NamedTuple):
    mount_point: str
    free: int
    """Bytes that a user other than root may still write."""
    total: int
    out_of_inodes: bool


def read_host_memory() -> HostMemory | None:
    found = re.search(rb"MemTotal: +(\d+).*?MemAvailable: +(\d+)", read_file("/proc/meminfo", 256), re.DOTALL)
    return HostMemory(int(found[2]) * 1024, int(found[1]) * 1024) if found else None


def read_disks(paths: Iterable[str | PurePath], mounts: Path = Path("/proc/self/mounts")) -> list[Disk]:
    """Read the local, writable file systems that hold these paths."""
    types = _mounted_types(mounts)
    holders = (
        next((str(each) for each in (path, *path.parents) if str(each) in types), "")
        for path in map(PurePath, dict.fromkeys(paths))
    )
    disks: list[Disk] = []
    for mount_point in dict.fromkeys(holders):
        if types.get(mount_point) not in _LOCAL_FILE_SYSTEMS:
            continue
        with suppress(OSError):
            status = os.statvfs(mount_point)
            if status.f_blocks and not status.f_flag & os.ST_RDONLY:
                free, total = status.f_bavail * status.f_frsize, status.f_blocks * status.f_frsize
                disks.append(Disk(mount_point, free, total, status.f_files > 0 and status.f_favail == 0))
    return disks


def _mounted_types(mounts: Path) -> dict[str, str]:
    """Return each mount point's file system type. A later mount hides an earlier one."""
    types: dict[str, str] = {}
    with suppress(OSError):
        for line in os.fsdecode(mounts.read_bytes()).split("\n")[:-1]:
            _, escaped, kind, *_ = line.split(" ", 3)
            types[_OCTAL_ESCAPE.sub(lambda octal: chr(int(octal[1], 8)), escaped)] = kind
    return types
