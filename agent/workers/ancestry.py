"""Trace a dead process back to a known ancestor, even if the processes in between have ended too."""

import os
from collections.abc import Container, Iterable

from ..system.procfs import read_process

# Bounds the memory that a flood of forks can take to about 2 MiB.
MAX_FORKS_PER_GENERATION = 10_000
# Deeper than any real process tree. It ends a cycle that reused PIDs may form.
_MAX_DEPTH = 64


class Ancestry:
    """Remembers the parents of recent processes. Older ones are in their service's process tree by then."""

    def __init__(self) -> None:
        self._parents: dict[int, int] = {}
        self._older_parents: dict[int, int] = {}

    def add(self, forks: Iterable[tuple[int, int]]) -> None:
        """Remember pairs of a parent's and a child's PID."""
        self._parents.update((child, parent) for parent, child in forks)
        if len(self._parents) >= MAX_FORKS_PER_GENERATION:
            self.forget_older()

    def forget_older(self) -> None:
        """Forget the forks from before the previous call."""
        self._older_parents, self._parents = self._parents, {}

    def parent_at_fork(self, pid: int) -> int | None:
        """Return the process that started `pid`. An orphan's present parent is init, or the daemon."""
        return self._parents.get(pid) or self._older_parents.get(pid)

    def nearest(self, pid: int, parent: int, known: Container[int]) -> int | None:
        """Return `pid` or its nearest ancestor that is in `known`. `parent` is 0 if it is unknown."""
        daemon = os.getpid()
        for _ in range(_MAX_DEPTH):
            if pid in known:
                return pid
            pid = self.parent_at_fork(pid) or parent or self._look_up(pid)
            parent = 0
            # Health check programs descend from the daemon, which may itself descend from a watched service.
            if pid in (0, daemon):
                break
        return None

    def _look_up(self, pid: int) -> int:
        if process := read_process(pid):
            self._parents[pid] = process.parent
        return process.parent if process else 0
