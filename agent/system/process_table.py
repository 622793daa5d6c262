"""Assign the host's new processes to the services' process trees, with one scan of /proc for all."""

import os
import time
from collections import defaultdict

from .procfs import Process, list_processes, read_file, read_process, reread
from .run_mark import mark_for, mark_in_environment, mark_in_limits
from .tree import Tree

# A scan misses a process that is forked while it runs. If the parent exits too, as each step of daemonizing
# does, only another scan finds it. On a busy host something always forks, so the scans need a limit.
MAX_SCANS = 3


class ProcessTable:
    def __init__(self) -> None:
        self.trees: set[Tree] = set()
        self.helpers: set[int] = set()
        """The sessions of the daemon's own probes and commands."""
        self.changed_at = time.monotonic()
        """When a scan last found a new process anywhere on the host."""
        self._seen: dict[int, int] = {}
        self._last_pid = b""
        self._is_current = False

    def track(self, tree: Tree) -> None:
        self.trees.add(tree)
        if not tree.from_birth:
            self._seen, self._is_current = {}, False

    def refresh(self) -> None:
        """Find new processes. It costs one small read while nothing on the host forks."""
        last_pid = _last_allocated_pid()
        unchanged = bool(last_pid) and last_pid == self._last_pid
        if not (unchanged and self._is_current):
            self._scan()
            # A PID is allocated just before it appears in /proc, so one more scan follows the last fork.
            self._last_pid, self._is_current = last_pid, unchanged

    def refresh_thoroughly(self) -> None:
        """Find new processes, including those that are forked meanwhile."""
        for _ in range(MAX_SCANS):
            last_pid = _last_allocated_pid()
            self._scan()
            if last_pid and last_pid == _last_allocated_pid():
                return

    def note_reaped(self, process: Process) -> None:
        """Credit the last CPU time of a process that the daemon has reaped."""
        if not any(process.pid in tree.members for tree in self.trees):
            self._assign([process])
        for tree in self.trees:
            if process.pid in tree.members:
                tree.measure(process)

    def _scan(self) -> None:
        listing = list_processes()
        new = [read_process(pid) for pid, inode in listing.items() if self._seen.get(pid) != inode]
        if new:
            self.changed_at = time.monotonic()
            self._assign(sorted(filter(None, new), key=lambda process: (process.start, process.pid)))
        self._seen = listing

    def _assign(self, processes: list[Process]) -> None:
        """Parents must come before their children."""
        # A session's id is its leader's PID, so one index serves for parents and sessions.
        related = defaultdict[int, set[Tree]](set)
        for tree in self.trees:
            for pid in (*tree.members, *tree.sessions):
                related[pid].add(tree)
        by_mark: dict[str | None, Tree] = {mark_for(tree.token): tree for tree in self.trees if tree.token}
        any_adopted = any(not tree.from_birth for tree in by_mark.values())
        daemon = os.getpid()
        for process in processes:
            if process.pid == daemon or process.session in self.helpers:
                continue
            candidates = related[process.parent] | related[process.session] | related[process.pid]
            owners = {tree for tree in candidates if _is_related(process, tree)}
            if by_mark and not any(tree.token for tree in owners):
                marked = by_mark.get(mark_in_limits(process.pid))
                # The orphans of a run that this daemon started become its children.
                if marked is None and (any_adopted or process.parent == daemon):
                    marked = by_mark.get(mark_in_environment(process.pid))
                if marked:
                    owners.add(marked)
            for tree in owners:
                tree.admit(process)
                related[process.pid].add(tree)


def _last_allocated_pid() -> bytes:
    """Empty if the kernel does not tell."""
    return read_file("/proc/sys/kernel/ns_last_pid")


def _is_related(process: Process, tree: Tree) -> bool:
    if (known := tree.members.get(process.pid)) and known.start == process.start:
        return True
    if (parent := tree.members.get(process.parent)) and reread(parent.identity):
        return True
    if process.session not in tree.sessions:
        return False
    leader = read_process(process.session)
    return leader is None or leader.start == tree.sessions[process.session]
