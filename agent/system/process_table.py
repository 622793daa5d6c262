"""One scan of /proc for all services, which reads only the processes that are new since the last."""

import os
from collections import defaultdict

from .procfs import Process, environment, list_processes, read_process, reread
from .tree import Tree

RUN_VARIABLE = "FIELDWATCH_RUN"


class ProcessTable:
    def __init__(self) -> None:
        self.trees: set[Tree] = set()
        self.helpers: set[int] = set()
        """The sessions of our own probes and commands."""
        self._seen: dict[int, int] = {}

    def track(self, tree: Tree) -> None:
        self.trees.add(tree)
        if not tree.from_birth:
            self._seen = {}

    def refresh(self) -> None:
        listing = list_processes()
        fresh = [read_process(pid) for pid, inode in listing.items() if self._seen.get(pid) != inode]
        self._seen = listing
        self._place(sorted(filter(None, fresh), key=lambda process: (process.start, process.pid)))

    def bury(self, process: Process) -> None:
        """Credit the last of a process's CPU time before we reap it."""
        if not any(process.pid in tree.members for tree in self.trees):
            self._place([process])
        for tree in self.trees:
            if process.pid in tree.members:
                tree.measure(process)

    def _place(self, processes: list[Process]) -> None:
        if not processes:
            return
        # A session's id is its founder's PID, so one index serves for parents and sessions.
        related = defaultdict[int, set[Tree]](set)
        for tree in self.trees:
            for pid in (*tree.members, *tree.sessions):
                related[pid].add(tree)
        by_token = {tree.token: tree for tree in self.trees if tree.token}
        adopted = any(not tree.from_birth for tree in by_token.values())
        ourselves = os.getpid()
        for process in processes:
            if process.pid == ourselves or process.session in self.helpers:
                continue
            candidates = related[process.parent] | related[process.session] | related[process.pid]
            homes = {tree for tree in candidates if _belongs(process, tree)}
            # An orphan in a session of its own still carries its run's mark in its environment.
            orphan = not homes and by_token and (adopted or process.parent == ourselves)
            if orphan and (home := by_token.get(environment(process.pid).get(RUN_VARIABLE, ""))):
                homes.add(home)
            for tree in homes:
                tree.admit(process)
                related[process.pid].add(tree)


def _belongs(process: Process, tree: Tree) -> bool:
    if (known := tree.members.get(process.pid)) and known.start == process.start:
        return True
    if (parent := tree.members.get(process.parent)) and reread(parent.identity):
        return True
    if process.session not in tree.sessions:
        return False
    founder = read_process(process.session)
    return founder is None or founder.start == tree.sessions[process.session]
