"""Read a unit's CPU time, memory and processes from its cgroup, without running systemctl."""

import os
import time

from ...system import cgroups
from ...system.procfs import Process, read_process
from .units import UnitState

# Where systemd keeps processes on a host with cgroup v1 only. It has no CPU time.
_LEGACY_ROOT = "/sys/fs/cgroup/systemd"
# An answer from systemctl is at most this many seconds old when it is used.
_MAX_STATE_AGE = 2.0


class Usage:
    """The resources of one invocation."""

    def __init__(self, invocation: str, *, from_start: bool) -> None:
        """Unless the invocation is watched `from_start`, CPU time before the first reading is left out."""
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
        """Find the cgroup, and align its CPU time with systemd's figure."""
        self.pid = state.pid
        self.note_total(state.cpu)
        for folder in (root + state.cgroup for root in cgroups.ROOTS if state.cgroup):
            if self._folder is None and (reading := cgroups.read_cpu(folder)):
                self._folder, self._inode = folder, reading[0]
                self._offset = self._earlier_cpu(reading[1] - (self._cpu or 0.0), state)
                self.measure()

    def _earlier_cpu(self, surplus: float, state: UnitState) -> float:
        """The CPU time of earlier invocations, which a cgroup keeps if leftover processes kept it alive.

        `surplus` is the cgroup's total less systemd's figure. A new run may have used that itself meanwhile.
        """
        age = min(time.monotonic() - state.running_since, _MAX_STATE_AGE)
        return 0.0 if self._from_start and surplus <= age * (os.cpu_count() or 1) else surplus

    def measure(self) -> bool:
        """Read the CPU time. False if the cgroup is gone, unreadable, or that of the next invocation."""
        reading = cgroups.read_cpu(self._folder) if self._folder else None
        if reading is None or reading[0] != self._inode:
            self._folder = None
            return False
        self.note_total(reading[1] - self._offset)
        return True

    def lost_main_process(self) -> bool:
        """True once for each main PID that is missing from /proc. It may have handed over, or be hidden."""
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
        return cgroups.read_memory(self._folder) if self._folder else None

    def processes(self) -> list[Process]:
        """They are read again only when the cgroup has used CPU time, since otherwise none has changed."""
        if self._folder is None or self._processes_cpu != self._cpu:
            self._processes = [each for each in map(read_process, self.pids()) if each and each.alive]
            self._processes_cpu = self._cpu
        return self._processes

    def pids(self) -> list[int]:
        if self._folder is None:
            return [self.pid] if self.pid else []
        return cgroups.read_pids(self._folder)


def has_processes(state: UnitState) -> bool:
    """Whether an active unit has any process. With RemainAfterExit=, it stays active without one."""
    if state.pid or state.sub_state != "exited":
        return True
    return bool(state.cgroup) and any(
        cgroups.read_pids(root + state.cgroup) for root in (*cgroups.ROOTS, _LEGACY_ROOT)
    )
