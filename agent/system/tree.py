"""One run's processes, and the CPU time that they use."""

from collections.abc import Callable

from .procfs import TICKS, Identity, Process, reread, since_boot


class Tree:
    """Members stay members when they are orphaned or start a session of their own."""

    def __init__(
        self,
        token: str | None = None,
        *,
        from_birth: bool,
        read: Callable[[Identity], Process | None] = reread,
    ) -> None:
        """Unless watched `from_birth`, CPU time used so far is left out: its failures were not seen."""
        self.token = token
        self.members: dict[int, Process] = {}
        """Parents come before their children, so that none is counted both alive and as reaped."""
        self.sessions: dict[int, int] = {}
        """Sessions that members founded, with the founder's start ticks."""
        self.from_birth = from_birth
        self._watched_since = since_boot() * TICKS
        self._read = read
        self._gained = 0.0
        self._owed: dict[int, float] = {}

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
        # It may detach, fork and die between two readings, leaving only its session to know the orphans by.
        self.sessions[main.pid] = main.start

    def living(self) -> list[Process]:
        return [member for member in self.members.values() if member.alive]

    def take_cpu(self) -> float:
        gained, self._gained = self._gained, 0.0
        return gained

    def measure(self, reaped: Process | None = None) -> None:
        """`reaped` is the last reading of a member that we waited for ourselves."""
        readings = {
            pid: reaped if reaped and reaped.identity == old.identity else self._read(old.identity)
            for pid, old in self.members.items()
        }
        owed, overdue = self._inheritances(readings), self._owed
        self._owed = {}
        for pid, new in readings.items():
            if new is None:
                del self.members[pid]
                continue
            old, self.members[pid] = self.members[pid], new
            # A reaped child's time turns up again in its parent, at this reading or the next.
            growth = max(0.0, new.reaped_cpu - old.reaped_cpu - overdue.get(pid, 0.0)) - owed.get(pid, 0.0)
            self._gained += max(0.0, new.cpu - old.cpu) + max(0.0, growth)
            if growth < 0:
                self._owed[pid] = -growth
            if new.session == pid:
                self.sessions[pid] = new.start
        if reaped:
            # Its session stays ours until the next scan, which may find orphans that we never saw.
            self.members.pop(reaped.pid, None)
            return
        in_use = {member.session for member in self.members.values()} | self.members.keys()
        self.sessions = {session: start for session, start in self.sessions.items() if session in in_use}

    def _inheritances(self, readings: dict[int, Process | None]) -> dict[int, float]:
        """Time already counted for members that are gone, by the ancestor that will report it again."""
        owed: dict[int, float] = {}
        gone = {pid: self.members[pid] for pid, new in readings.items() if new is None}
        for member in gone.values():
            heir, visited = member.parent, {member.pid}
            while heir in gone and heir not in visited:
                visited.add(heir)
                heir = gone[heir].parent
            owed[heir] = owed.get(heir, 0.0) + member.cpu + member.reaped_cpu
        return owed
