"""What one invocation of a unit uses, read from its cgroup without a fork."""

import os
import re
import time
from contextlib import suppress

from ...system.procfs import Process, read_file, read_process
from .units import UnitState

_CGROUP_ROOTS = ("/sys/fs/cgroup", "/sys/fs/cgroup/unified")
_MAX_BYTES = 2**20
_MAX_STATE_AGE = 2.0


class Usage:
    def __init__(self, invocation: str, *, from_start: bool) -> None:
        """Unless it is watched `from_start`, the CPU time before the first reading is not ours to count."""
        self.invocation, self._from_start = invocation, from_start
        self.pid: int | None = None
        self._lost_pid: int | None = None
        self._cpu = self._taken = 0.0 if from_start else None
        self._folder: str | None = None
        self._inode, self._offset = 0, 0.0
        self._processes: list[Process] = []
        self._processes_cpu: float | None = None

    @property
    def is_known(self) -> bool:
        return self._cpu is not None

    def locate(self, state: UnitState) -> None:
        self.pid = state.pid
        self.note_total(state.cpu)
        for folder in (root + state.cgroup for root in _CGROUP_ROOTS if state.cgroup):
            if self._folder is None and (reading := _cgroup_cpu(folder)):
                self._folder, self._inode = folder, reading[0]
                self._offset = self._earlier_cpu(reading[1] - (self._cpu or 0.0), state)
                self.measure()

    def _earlier_cpu(self, surplus: float, state: UnitState) -> float:
        """A cgroup that leftover processes kept alive also holds the time of earlier invocations.

        But a new run may well have used the `surplus` itself, since systemd answered.
        """
        age = min(time.monotonic() - state.active_since, _MAX_STATE_AGE)
        return 0.0 if self._from_start and surplus <= age * (os.cpu_count() or 1) else surplus

    def measure(self) -> bool:
        """False if the cgroup is gone, is the next invocation's, or was never to be read."""
        reading = _cgroup_cpu(self._folder) if self._folder else None
        if reading is None or reading[0] != self._inode:
            self._folder = None
            return False
        self.note_total(reading[1] - self._offset)
        return True

    def lost_main_process(self) -> bool:
        """True once for each. It may only have handed over to another, or be hidden from us."""
        if self.pid == self._lost_pid or os.path.exists(f"/proc/{self.pid}"):
            return False
        self._lost_pid = self.pid
        return True

    def note_total(self, seconds: float | None) -> None:
        if seconds is not None:
            self._cpu = max(self._cpu or 0.0, seconds)
            self._taken = seconds if self._taken is None else self._taken

    def take_cpu(self) -> float:
        taken, self._taken = self._taken, self._cpu
        return (self._cpu or 0.0) - (taken or 0.0)

    def memory(self) -> int | None:
        """Resident memory. The cgroup's own total would add the page cache, which looks like a leak."""
        text = read_file(f"{self._folder}/memory.stat") if self._folder else b""
        return sum(map(int, re.findall(rb"^(?:anon|file_mapped) (\d+)", text, re.MULTILINE))) or None

    def processes(self) -> list[Process]:
        """They are read again only when the cgroup has used CPU time, since otherwise none has changed."""
        if self._folder is None or self._processes_cpu != self._cpu:
            self._processes = [each for each in map(read_process, self.pids()) if each and each.alive]
            self._processes_cpu = self._cpu
        return self._processes

    def pids(self) -> list[int]:
        if self._folder is None:
            return [self.pid] if self.pid else []
        pids: list[int] = []
        for folder, _, _ in os.walk(self._folder):
            with suppress(OSError):
                pids += map(int, read_file(f"{folder}/cgroup.procs", _MAX_BYTES).split())
        return pids


def _cgroup_cpu(folder: str) -> tuple[int, float] | None:
    """Its inode tells it from a later cgroup of the same name."""
    with suppress(OSError):
        if found := re.match(rb"usage_usec (\d+)", read_file(f"{folder}/cpu.stat")):
            return os.stat(folder).st_ino, int(found[1]) / 1e6
    return None
