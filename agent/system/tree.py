"""The processes of one run, and the CPU time that they use."""

import time
from collections.abc import Callable

from .procfs import TICKS, Identity, Process, reread, since_boot

# Seconds for which the readings of an idle tree are kept. Only swapping can change them meanwhile.
_MAX_READING_AGE = 60.0
_CPUCLOCK_SCHED = 2


class Tree:
    """A member stays a member when it is orphaned, or starts a session of its own."""

    def __init__(
        self,
        token: str | None = None,
        *,
        from_birth: bool,
        read: Callable[[Identity], Process | None] = reread,
    ) -> None:
        """Unless the run is watched `from_birth`, its earlier CPU time is left out, as its failures are."""
        self.token = token
        """The random name of a run that fieldwatch started."""
        self.members: dict[int, Process] = {}
        """Parents come before their children, so that no child is counted both alive and as reaped."""
        self.sessions: dict[int, int] = {}
        """The sessions that members started, each with its leader's start ticks."""
        self.from_birth = from_birth
        self._watched_since = since_boot() * TICKS
        self._read = read
        self._new_cpu = 0.0
        self._already_counted: dict[int, float] = {}
        self._cpu_clocks: list[int | None] = []
        self._sampled_at = 0.0

    def admit(self, process: Process) -> None:
        known = self.members.get(process.pid)
        if known and known.start == process.start:
            return
        if known:
            self.measure()
        if self.from_birth or process.start > self._watched_since:
            process = process._replace(cpu=0.0, reaped_cpu=0.0)
        self.members[process.pid] = process
        if process.session == process.pid:
            self.sessions[process.pid] = process.start

    def admit_main(self, main: Process) -> None:
        self.admit(main)
        # It may detach, fork and die between two readings. Then only its session identifies the orphans.
        self.sessions[main.pid] = main.start

    def living(self) -> list[Process]:
        return [member for member in self.members.values() if member.alive]

    def take_cpu(self) -> float:
        """Returns the CPU seconds measured since the last call."""
        cpu, self._new_cpu = self._new_cpu, 0.0
        return cpu

    def sample(self) -> bool:
        """Measure the members, unless none has run since the last sample. Returns whether it measured."""
        clocks, now = [_cpu_clock(pid) for pid in self.members], time.monotonic()
        if clocks == self._cpu_clocks and None not in clocks and now - self._sampled_at < _MAX_READING_AGE:
            return False
        self.measure()
        self._cpu_clocks, self._sampled_at = clocks, now
        return True

    def measure(self, reaped: Process | None = None) -> None:
        """Read all members again. `reaped` is the last reading of one that the daemon itself waited for."""
        readings = {
            pid: reaped if reaped and reaped.identity == old.identity else self._read(old.identity)
            for pid, old in self.members.items()
        }
        counted, counted_earlier = self._cpu_of_departed(readings), self._already_counted
        self._already_counted = {}
        for pid, new in readings.items():
            if new is None:
                del self.members[pid]
                continue
            old, self.members[pid] = self.members[pid], new
            # A reaped child's time appears again in its parent, at this reading or the next.
            growth = max(0.0, new.reaped_cpu - old.reaped_cpu - counted_earlier.get(pid, 0.0))
            growth -= counted.get(pid, 0.0)
            self._new_cpu += max(0.0, new.cpu - old.cpu) + max(0.0, growth)
            if growth < 0:
                self._already_counted[pid] = -growth
            if new.session == pid:
                self.sessions[pid] = new.start
        if reaped:
            # Its session is kept until the next scan, which may find orphans that were never seen.
            self.members.pop(reaped.pid, None)
            return
        in_use = {member.session for member in self.members.values()} | self.members.keys()
        self.sessions = {session: start for session, start in self.sessions.items() if session in in_use}

    def _cpu_of_departed(self, readings: dict[int, Process | None]) -> dict[int, float]:
        """Returns the time already counted for members that are gone, by the ancestor that inherits it."""
        by_ancestor: dict[int, float] = {}
        gone = {pid: self.members[pid] for pid, new in readings.items() if new is None}
        for member in gone.values():
            ancestor, visited = member.parent, {member.pid}
            while ancestor in gone and ancestor not in visited:
                visited.add(ancestor)
                ancestor = gone[ancestor].parent
            by_ancestor[ancestor] = by_ancestor.get(ancestor, 0.0) + member.cpu + member.reaped_cpu
        return by_ancestor


def _cpu_clock(pid: int) -> int | None:
    """Returns the nanoseconds for which a process has run. This is one system call, and opens no file."""
    try:
        # The kernel's number for that clock, which C programs get from clock_getcpuclockid(3).
        return time.clock_gettime_ns(~pid << 3 | _CPUCLOCK_SCHED)
    except OSError:
        return None
