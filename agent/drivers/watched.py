"""A service that someone else started. We restart it only through its `restart.command`."""

import logging
import time

from ..host import Host, Timer
from ..system.children import Exit
from ..system.procfs import Identity, Process, reread
from ..system.signals import send
from ..system.tree import Tree
from .base import Listener
from .finders import Found, MatchFinder, PidfileFinder
from .launching import launch_failure, output_options, process_options
from .processes import ProcessDriver
from .run_file import RunFile, RunNote

log = logging.getLogger(__name__)

_QUICKEST_LOOK = 0.05
_LAUNCHER_AGE = 2.0


class Watched(ProcessDriver):
    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self._file = RunFile(host.files.runs, service.name)
        self._note = self._file.read() or RunNote()
        pidfile, pattern = service.settings.pidfile, service.settings.match
        self._finder = (
            PidfileFinder(pidfile, self._note.main) if pidfile else MatchFinder(pattern or "", host)
        )
        self._may_signal = True
        self._session = 0
        self._rival: Identity | None = None
        self._remains: set[Identity] = set()
        """Of the last run. Its orphaned workers may match, but are not the service come back."""
        self._changed_at = time.monotonic()
        self._looker = Timer(self._look_between_samples)
        self._launching = False
        self._command: int | None = None
        self._launch_timer = Timer(self._launch_timed_out)

    @property
    def can_launch(self) -> bool:
        return self.service.settings.restart.command is not None

    def objection(self, *, restarting: bool) -> str | None:
        found = self._find()
        if found.doubtful:
            return found.problem
        if self.main and not restarting and not self._can_signal(self.main):
            return f"we may not signal process {self.main.pid}"
        return None

    def attach(self) -> None:
        interrupted = self._note.main if self._note.stopping else None
        self._look()
        self._looker.set(_QUICKEST_LOOK)
        if self.main and self.main.identity == interrupted and self.can_launch:
            self.service.restart("operator")

    def sample(self) -> None:
        super().sample()
        self._look()

    def launch(self) -> None:
        self._launching = True
        self._launch_timer.set(self.service.settings.restart.start_timeout)
        self._changed_at = time.monotonic()
        self._look_between_samples()

    def terminate(self, *, restarting: bool) -> None:
        self._end_launch()
        if self.main and not self._can_signal(self.main):
            # The restart command may have rights that we lack.
            self._remains.add(self.main.identity)
            self._let_go()
            self.service.released("operator")
        elif self.main:
            self._file.write(RunNote(main=self.main.identity, stopping=True))
        elif not restarting:
            self._let_go()
        super().terminate(restarting=restarting)

    def close(self) -> None:
        self._looker.cancel()
        self._end_launch()
        super().close()

    def _cleared(self) -> None:
        self._changed_at = time.monotonic()
        self._looker.set(_QUICKEST_LOOK)
        super()._cleared()

    def _find(self) -> Found:
        found = self._finder.find(self.main, self._remains)
        self.doubtful = found.doubtful
        self.problem = found.problem if found.doubtful or not self.main else None
        return found

    def _look(self) -> None:
        if self._sweep_pause is not None:
            return
        found = self._find()
        if self.main:
            self._rival = found.process.identity if found.process else None
        elif found.process and not found.too_young:
            self._take(found.process, found.may_signal)
        elif found.too_young:
            self._looker.set(_QUICKEST_LOOK)
        elif self._launching and self._command is None and not found.doubtful:
            self._run_command()

    def _look_between_samples(self) -> None:
        """Soon after a change, samples are too far apart for a quick return or a short run's CPU time."""
        pause = max(_QUICKEST_LOOK, (time.monotonic() - self._changed_at) / (20 if self.main else 4))
        if pause < self.host.sample_interval:
            self._looker.set(pause)
        if self.main:
            self._look_at_tree()
        else:
            self._look()

    def _take(self, process: Process, may_signal: bool) -> None:
        self._end_launch()
        if self.can_launch and not may_signal:
            message = "%s: process %d gets no signal from us: whoever controls the pidfile could not signal it"
            log.warning(message, self.service.name, process.pid)
        self._may_signal, self._session = may_signal, process.session
        self._remains = {identity for identity in self._remains if reread(identity)}
        self._follow(Tree(from_birth=False), process)
        self._file.write(RunNote(main=process.identity))
        self._changed_at = time.monotonic() - process.age
        self._looker.set(0)
        self.service.appeared(process.pid, process.age)

    def _main_ended(self, exit: Exit) -> None:
        if self.main is None or self.tree is None:
            return
        self._look_at_tree()
        family = {member.identity for member in self.tree.living()}
        if exit.code == 0 and self._sweep_pause is None:
            heir = self._finder.find(None, self._remains | {self.main.identity})
            expected = heir.process and heir.process.identity in {*family, self._rival}
            # It daemonized, or passed its work to a new master, as nginx does in an upgrade.
            if heir.process and (expected or self._was_launcher(self.main, heir.process)):
                self.service.released("handover")
                self._take(heir.process, heir.may_signal)
                return
        if isinstance(self._finder, MatchFinder):
            self._remains |= family
        super()._main_ended(exit)

    def _was_launcher(self, main: Process, heir: Process) -> bool:
        return main.age < _LAUNCHER_AGE and heir.session != main.session and heir.parent != main.parent

    def _targets(self) -> list[Process]:
        # Other sessions below a watched service, such as logins below sshd, are not ours to end.
        members = super()._targets()
        for member in members:
            if self.main and member.identity == self.main.identity:
                self._session = member.session  # It may have detached since we found it.
        mine = [member for member in members if member.session == self._session]
        if not self._may_signal or self._finder.find(self.main, self._remains).doubtful:
            return []
        heir = None if self.main else self._finder.find(None, self._remains).process
        return [] if heir and heir.pid in self.pids() else mine

    def _can_signal(self, process: Process) -> bool:
        return self._may_signal and send(process.identity, 0)

    def _run_command(self) -> None:
        settings = self.service.settings
        command = settings.restart.command
        if command is None:
            self._fail("its restart.command was removed")
            return
        try:
            options = process_options(settings, self.service.environment())
            with output_options(settings) as (output, _):
                self._command = self.host.children.spawn_helper(
                    command, self._command_ended, before_exec=lambda: None, **options, **output
                )
        except OSError as error:
            self._fail(error)

    def _command_ended(self, exit: Exit) -> None:
        if not self._launching:
            return
        found = self._find()
        if exit.code != 0 and not found.process:
            self._fail(f"restart.command {exit}")
        else:
            self._changed_at = time.monotonic()
            self._look_between_samples()

    def _launch_timed_out(self) -> None:
        command = self._command
        still_running = command in self.host.census.helpers
        # A command that never returns may have become the service.
        self.host.census.helpers.discard(command or 0)
        self._remains.clear()
        found = self._find()
        if found.process:
            self._take(found.process, found.may_signal)
        elif found.doubtful:
            self._launch_timer.set(self.service.settings.restart.start_timeout)
        else:
            if command and still_running:
                self.host.census.helpers.add(command)
                self.host.children.kill_helper(command)
            self._fail("no process appeared within restart.start_timeout")

    def _fail(self, cause: OSError | str) -> None:
        self._end_launch()
        self.service.launch_failed(launch_failure(self.service.name, cause))

    def _end_launch(self) -> None:
        self._launch_timer.cancel()
        if self._command is not None and self._command in self.host.census.helpers:
            self.host.census.helpers.discard(self._command)
            self.host.children.waiters.pop(self._command, None)
        self._launching, self._command = False, None
