"""What the drivers of supervised and watched services share: a main process, its tree, and stopping them."""

import os

from ..host import Host, Timer
from ..recording.events import FailureEvent, failure_from_exit
from ..system.children import Exit
from ..system.exits import ExitWatch
from ..system.procfs import Identity, Process
from ..system.tree import Tree
from .base import Driver, Listener
from .run_file import MAX_SIGNALLED
from .stopping import Stop

# Seconds between looks at a stopping tree. The pause doubles: most stops are instant, but some take minutes.
_MIN_SWEEP_PAUSE, _MAX_SWEEP_PAUSE = 0.002, 0.2


class ProcessDriver(Driver):
    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.main: Process | None = None
        self.tree: Tree | None = None
        self._tree_is_empty = False
        """A thorough scan found no member. None can appear later, so a restart needs no second scan."""
        self._exit_watch: ExitWatch | None = None
        self._oom_counter = None
        self._cpu_of_past_trees = 0.0
        self._stop: Stop | None = None
        self._signalled_earlier: tuple[Identity, ...] = ()
        """The processes that the previous daemon had asked to stop."""
        self._sweep_timer = Timer(self._sweep)
        self._sweep_pause = _MIN_SWEEP_PAUSE

    def sample(self) -> None:
        if self.tree and self.tree.sample():
            self._tree_changed(self.tree)
        if self._exit_watch:
            self._exit_watch.poll()

    def take_cpu(self) -> float:
        past, self._cpu_of_past_trees = self._cpu_of_past_trees, 0.0
        return past + (self.tree.take_cpu() if self.tree else 0.0)

    def pids(self) -> list[int]:
        return list(self.tree.members) if self.tree else []

    def processes(self) -> list[Process]:
        return self.tree.living() if self.tree else []

    def terminate(self, *, restarting: bool) -> None:
        self._end_stop()
        self._stop = Stop(self.host, self.service, self._sweep_now, self._signalled_earlier)
        self._signalled_earlier = ()
        self._sweep_now()

    def kill(self) -> None:
        if self._stop:
            self._stop.time_out()
            self._sweep_now()

    def close(self) -> None:
        self._end_stop()
        self._forget_tree()

    def _tree_changed(self, tree: Tree) -> None:
        """A sample has new readings of the members."""

    def _save_signalled(self, signalled: tuple[Identity, ...]) -> None:
        """Tell the next daemon which processes have been asked to stop, in case this one dies."""

    def _follow(self, tree: Tree, main: Process | None) -> None:
        self._forget_tree()
        self.tree, self._tree_is_empty = tree, False
        self.host.process_table.track(tree)
        if main:
            self._set_main(tree, main, is_child=tree.from_birth)

    def _set_main(self, tree: Tree, main: Process, *, is_child: bool) -> None:
        if self._exit_watch:
            self._exit_watch.close()
        self.main = main
        tree.admit_main(main)
        self._oom_counter = self.host.oom.counter_of(main.pid)
        self._exit_watch = (
            None if is_child else ExitWatch(main.identity, self.host.children, self._main_ended)
        )

    def _forget_tree(self) -> None:
        if self._exit_watch:
            self._exit_watch.close()
        if self.tree:
            self._cpu_of_past_trees += self.tree.take_cpu()
            self.host.process_table.trees.discard(self.tree)
        self.main = self.tree = self._exit_watch = None

    def _main_ended(self, exit: Exit) -> None:
        if self.main is None:
            return
        pid, self.main, stop = self.main.pid, None, self._stop
        self._update_tree()
        self.service.exited(self._describe_exit(pid, exit))
        if stop:
            self._sweep_now()

    def _describe_exit(self, pid: int, exit: Exit) -> FailureEvent:
        may_be_oom = exit.code is None and exit.signal in ("SIGKILL", None)
        return failure_from_exit(exit, self.host.oom.evidence(pid, self._oom_counter) if may_be_oom else None)

    def _update_tree(self) -> None:
        if self.tree and not self._tree_is_empty:
            self.host.process_table.refresh_thoroughly()
            self.tree.measure()
            self._tree_is_empty = not self.tree.members

    def _processes_to_stop(self) -> list[Process]:
        return self.processes()

    def _sweep_now(self) -> None:
        self._sweep_pause = _MIN_SWEEP_PAUSE
        self._sweep()

    def _sweep(self) -> None:
        """Look at what is left of a stopping run, and send the signals that are due."""
        if not (stop := self._stop):
            return
        # Set first, so that a brief shortage of file descriptors does not end the stop.
        self._sweep_timer.set(self._sweep_pause)
        self._sweep_pause = min(self._sweep_pause * 2, _MAX_SWEEP_PAUSE)
        self._update_tree()
        left = [each for each in self._processes_to_stop() if each.identity not in stop.forbidden]
        if not left and self.main is None and not stop.command_is_running and self._all_are_reaped():
            self._cleared()
            return
        signalled = stop.signalled
        stop.advance(left, self.main)
        if stop.signalled != signalled:
            self._save_signalled(stop.signalled[:MAX_SIGNALLED])
            self._sweep_pause = _MIN_SWEEP_PAUSE
            self._sweep_timer.set(_MIN_SWEEP_PAUSE)
        for pid, _ in stop.forbidden:
            self.problem = f"not allowed to signal process {pid}"
        if self._exit_watch:
            self._exit_watch.poll()

    def _all_are_reaped(self) -> bool:
        """Whether no member waits for the daemon to reap it. The next run could take a zombie for alive."""
        members = self.tree.members.values() if self.tree else ()
        return not any(not each.alive and each.parent == os.getpid() for each in members)

    def _end_stop(self) -> None:
        stop, self._stop = self._stop, None
        self._sweep_timer.cancel()
        if stop:
            stop.cancel_command()

    def _cleared(self) -> None:
        self._end_stop()
        self._forget_tree()
        self.service.cleared()
