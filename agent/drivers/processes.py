"""What supervised and watched services share: a main process, its tree, and how to end them."""

import signal

from ..host import Host, Timer
from ..recording.events import FailureEvent, failure_from_exit
from ..system.children import Exit
from ..system.exits import ExitWatch
from ..system.procfs import Identity, Process
from ..system.signals import send
from ..system.tree import Tree
from .base import Driver, Listener

_FIRST_SWEEP, _SLOWEST_SWEEP = 0.002, 0.2


class ProcessDriver(Driver):
    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.main: Process | None = None
        self.tree: Tree | None = None
        self._watch: ExitWatch | None = None
        self._oom_counter = None
        self._cpu_of_past_trees = 0.0
        self._sweeper = Timer(self._sweep)
        self._sweep_pause: float | None = None
        self._killing = False
        self._warned: set[Identity] = set()
        self._out_of_reach: set[Identity] = set()

    def sample(self) -> None:
        if self.tree:
            self.tree.measure()
        if self._watch:
            self._watch.poll()

    def take_cpu(self) -> float:
        past, self._cpu_of_past_trees = self._cpu_of_past_trees, 0.0
        return past + (self.tree.take_cpu() if self.tree else 0.0)

    def memory(self) -> int | None:
        return sum(member.resident for member in self.tree.members.values()) if self.tree else None

    def pids(self) -> list[int]:
        return list(self.tree.members) if self.tree else []

    def terminate(self, *, restarting: bool) -> None:
        self._sweep_pause, self._killing = _FIRST_SWEEP, False
        self._warned.clear()
        self._out_of_reach.clear()
        self._sweep()

    def kill(self) -> None:
        self._killing, self._sweep_pause = True, _FIRST_SWEEP
        self._sweep()

    def close(self) -> None:
        self._stop_sweeping()
        self._let_go()

    def _stop_sweeping(self) -> None:
        self._sweeper.cancel()
        self._sweep_pause = None

    def _cleared(self) -> None:
        self._stop_sweeping()
        self._let_go()
        self.service.cleared()

    def _follow(self, tree: Tree, main: Process | None) -> None:
        self._let_go()
        self.tree, self.main = tree, main
        self.host.census.track(tree)
        if main:
            tree.admit_main(main)
            self._oom_counter = self.host.oom.counter_of(main.pid)
            if not tree.from_birth:
                self._watch = ExitWatch(main.identity, self.host.children, self._main_ended)

    def _let_go(self) -> None:
        if self._watch:
            self._watch.close()
        if self.tree:
            self._cpu_of_past_trees += self.tree.take_cpu()
            self.host.census.trees.discard(self.tree)
        self.main = self.tree = self._watch = None

    def _main_ended(self, exit: Exit) -> None:
        if self.main is None:
            return
        pid, self.main = self.main.pid, None
        self._look_at_tree()
        self.service.exited(self._explain(pid, exit))
        if self._sweep_pause is not None:
            self._sweep()

    def _explain(self, pid: int, exit: Exit) -> FailureEvent:
        may_be_oom = exit.code is None and exit.signal in ("SIGKILL", None)
        return failure_from_exit(exit, self.host.oom.evidence(pid, self._oom_counter) if may_be_oom else None)

    def _look_at_tree(self) -> None:
        if self.tree:
            self.host.census.refresh()
            self.tree.measure()

    def _targets(self) -> list[Process]:
        return self.tree.living() if self.tree else []

    def _sweep(self) -> None:
        if self._sweep_pause is None:
            return
        # Set first, so that a passing shortage of descriptors does not end the sweeping.
        self._sweeper.set(self._sweep_pause)
        self._sweep_pause = min(self._sweep_pause * 2, _SLOWEST_SWEEP)
        self._look_at_tree()
        left = [target.identity for target in self._targets() if target.identity not in self._out_of_reach]
        if not left and self.main is None:
            self._cleared()
            return
        # What the main process starts while it shuts down is left to finish its work.
        spare_newcomers = bool(self.main and self._warned)
        for identity in left:
            if self._killing:
                self._signal(identity, signal.SIGKILL)
            elif identity not in self._warned and not spare_newcomers:
                self._warned.add(identity)
                # A stopped process acts on TERM only once it runs again.
                self._signal(identity, signal.SIGTERM, signal.SIGCONT)
        if self._watch:
            self._watch.poll()

    def _signal(self, identity: Identity, *numbers: int) -> None:
        if not send(identity, *numbers):
            self._out_of_reach.add(identity)
            self.problem = f"not allowed to signal process {identity[0]}"
