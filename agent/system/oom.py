"""Evidence that a SIGKILL came from the kernel's out-of-memory killer. Without it, a kill is a crash."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .procfs import TICKS, Identity, read_file

# The kernel gives the host's own PID namespace this fixed inode number.
_HOST_PID_NAMESPACE = 0xEFFFFFFC
# Limits on kernel log records per read, so that a flood of them does not block the event loop.
_MAX_RECORDS = 5000
_MAX_PAST_RECORDS = 200_000
# Seconds for which a logged kill explains its PID's death. A large process takes a while to end, and on a
# host that is short of memory, a container engine can be slow to report the death.
_MAX_KILL_AGE = 60.0


class OomKill(NamedTuple):
    """An OOM kill that the kernel logged."""

    pid: int
    monotonic: float
    """When it happened, in seconds on the monotonic clock."""
    evidence: str
    """The kernel's log line."""

    @property
    def time(self) -> float:
        return time.time() - max(0.0, time.monotonic() - self.monotonic)


class OomDetector:
    """Finds OOM kills in the kernel's log or, where that cannot be read, in a cgroup's count of kills."""

    def __init__(self, kernel_log: int | None, cgroups: Path = Path("/sys/fs/cgroup")) -> None:
        self._log = kernel_log
        self._cgroups = cgroups
        self._kills: dict[int, OomKill] = {}
        self._counts: dict[Path, int] = {}
        """For each cgroup, the number of kills that are explained or forgotten."""
        self._sampled_counts: dict[Path, int] = {}

    def counter_of(self, pid: int) -> Path | None:
        """Return the cgroup file that counts OOM kills, for `evidence`. Call this while the process lives."""
        if self._log is not None:
            return None
        for line in read_file(f"/proc/{pid}/cgroup").decode(errors="replace").splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.oom_control" if controllers else "memory.events"
                counter = self._cgroups / controllers / group.lstrip("/") / name
                if (kills := _kills_in(counter)) is not None:
                    self._counts.setdefault(counter, kills)
                    return counter
        return None

    def sample(self) -> None:
        """Forget old kills, so that they explain no later death.

        A cgroup's count names no PID, so it is kept only until the sample after next.
        """
        self._read_log()
        oldest = time.monotonic() - _MAX_KILL_AGE
        self._kills = {pid: kill for pid, kill in self._kills.items() if kill.monotonic >= oldest}
        counts = {path: kills for path in self._counts if (kills := _kills_in(path)) is not None}
        # A count falls when its cgroup is created again.
        self._counts = {
            path: min(kills, max(self._counts[path], self._sampled_counts.get(path, 0)))
            for path, kills in counts.items()
        }
        self._sampled_counts = counts

    def evidence(self, pid: int, counter: Path | None) -> str | None:
        """Return the evidence that a process which just died was killed for memory, if there is any."""
        self._read_log()
        if kill := self._kills.get(pid):
            return kill.evidence
        if counter in self._counts and (_kills_in(counter) or 0) > self._counts[counter]:
            self._counts[counter] += 1
            return f"oom_kill in {counter} rose to {self._counts[counter]} as it died"
        return None

    def past_kill(self, identity: Identity) -> OomKill | None:
        """Find the OOM kill of a process that died before this daemon started."""
        pid, start = identity
        return next((k for k in self._past_kills if k.pid == pid and k.monotonic >= start / TICKS), None)

    @cached_property
    def _past_kills(self) -> list[OomKill]:
        if (log := open_kernel_log(os.SEEK_SET)) is None:
            return []
        try:
            return list(_read_kills(log, _MAX_PAST_RECORDS))
        finally:
            os.close(log)

    def _read_log(self) -> None:
        if self._log is not None:
            # The log's own clock can drift from ours, so a kill's age counts from when it was read.
            now = time.monotonic()
            kills = _read_kills(self._log, _MAX_RECORDS)
            self._kills |= {kill.pid: kill._replace(monotonic=now) for kill in kills}


def open_kernel_log(whence: int = os.SEEK_END) -> int | None:
    with suppress(OSError):
        # In a container, the log's PIDs are not ours.
        if os.stat("/proc/self/ns/pid").st_ino == _HOST_PID_NAMESPACE:
            descriptor = os.open("/dev/kmsg", os.O_RDONLY | os.O_NONBLOCK)
            os.lseek(descriptor, 0, whence)
            return descriptor
    return None


def _read_kills(log: int, max_records: int) -> Iterator[OomKill]:
    for _ in range(max_records):
        try:
            record = os.read(log, 8192)
        except BrokenPipeError:  # Older records were overwritten.
            continue
        except OSError:
            return
        if not record:
            return
        # Priorities above 7 mark lines that a program wrote there.
        if found := re.match(rb"[0-7],\d+,(\d+)[^;]*;([^\n]*?Killed process (\d+) [^\n]*)", record):
            yield OomKill(
                int(found[3]), int(found[1]) / 1e6, f"kernel log: {found[2].decode(errors='replace')}"
            )


def _kills_in(counter: Path) -> int | None:
    with suppress(OSError):
        if found := re.search(rb"^oom_kill (\d+)", counter.read_bytes(), re.MULTILINE):
            return int(found[1])
    return None
