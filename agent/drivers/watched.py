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
from .launching import launch_failure
from .processes import ProcessDriver
from .restart_command import LAUNCHER_AGE, NOTED_AS, RestartCommand
from .run_file import RunFile, RunNote

log = logging.getLogger(__name__)

_QUICKEST_LOOK = 0.05
# A scan of /proc misses a process that forks and exits meanwhile, which a daemonizing one does twice.
_SCANS_FOR_AN_HEIR = 3


class Watched(ProcessDriver):
    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self._file = RunFile(host.files.runs, service.name)
        self._note = self._file.read() or RunNote()
        known = None if self._note.launch == NOTED_AS else self._note.main
        pidfile, pattern = service.settings.pidfile, service.settings.match
        self._finder = PidfileFinder(pidfile, known) if pidfile else MatchFinder(pattern or "", host)
        self._may_signal = True
        self._sessions: set[int] = set()
        """The one it was found in, and the only other that it can enter: its own."""
        self._inherited_session: int | None = None
        """Founded by a master before this one. Its heir will be in it too, perhaps not yet seen."""
        self._rival: Identity | None = None
        self._main_is_command = False
        self._remains: set[Identity] = set()
        """Of the last run. Its orphaned workers may match, but are not the service come back."""
        self._changed_at = time.monotonic()
        self._looker = Timer(self._look_between_samples)
        self._launching = False
        self._command: RestartCommand | None = None
        """From its start until the service has appeared, or has failed to."""
        self._launch_timer = Timer(self._launch_timed_out)
        self._put_off: bool | None = None
        """The `restarting` of a `terminate` that waits for the command's outcome."""

    @property
    def can_launch(self) -> bool:
        return self.service.settings.restart.command is not None

    @property
    def may_kill(self) -> bool:
        return self._command is None

    def objection(self, *, restarting: bool) -> str | None:
        found = self._find()
        if found.doubtful:
            return found.problem
        if self.main and not restarting and not self._can_signal(self.main):
            return f"we may not signal process {self.main.pid}"
        return None

    def attach(self) -> None:
        note = self._note
        if note.launch == NOTED_AS and note.main and reread(note.main):
            self._await_outcome(RestartCommand(self.host, note.main))
        self._look()
        self._looker.set(_QUICKEST_LOOK)
        if self.main and note.stopping and self.main.identity == note.main:
            self.service.resume_stopping()

    def sample(self) -> None:
        super().sample()
        self._look()

    def launch(self) -> None:
        self._launching = True
        if self._command is None:
            self._launch_timer.set(self.service.settings.restart.start_timeout)
        self._look_closely()

    def terminate(self, *, restarting: bool) -> None:
        if self._command and not self.main:
            self._put_off = restarting
            return
        self._end_launch()
        if self.main and not self._can_signal(self.main):
            if not restarting:
                self.service.refused(f"we may not signal process {self.main.pid}")
                return
            # The restart command may have rights that we lack.
            if not self._run_command():
                return
        elif self.main:
            self._file.write(RunNote(main=self.main.identity, stopping=True))
        elif not restarting:
            self._let_go()
        super().terminate(restarting=restarting)

    def keep_down(self) -> None:
        if self._put_off:
            self._put_off = False

    def close(self) -> None:
        self._looker.cancel()
        self._end_launch()
        super().close()

    def _cleared(self) -> None:
        self._changed_at = time.monotonic()
        self._looker.set(_QUICKEST_LOOK)
        super()._cleared()

    # Finding it

    def _find(self) -> Found:
        found = self._finder.find(self.main, self._remains)
        self.doubtful = found.doubtful
        self.problem = found.problem if found.doubtful or not self.main else None
        return found

    def _look(self) -> None:
        if self._sweep_pause is not None:
            return
        found, command = self._find(), self._command
        if self.main:
            self._rival = found.process.identity if found.process else None
        elif found.too_young:
            self._looker.set(_QUICKEST_LOOK)
        elif found.process:
            # A command that stops and then starts may yet end a process that someone else started.
            if not command or not command.running or command.holds(found.process):
                self._take(found.process, found.may_signal)
        elif self._launching and not command and not found.doubtful:
            self._run_command()

    def _look_closely(self) -> None:
        self._changed_at = time.monotonic()
        self._look_between_samples()

    def _look_between_samples(self) -> None:
        """Soon after a change, samples are too far apart for a quick return or a short run's CPU time."""
        pause = max(_QUICKEST_LOOK, (time.monotonic() - self._changed_at) / (20 if self.main else 4))
        if pause < self.host.sample_interval:
            self._looker.set(pause)
        if self.main:
            self._look_at_tree()
        else:
            self._look()

    def _take(self, process: Process, may_signal: bool, inherited_session: int | None = None) -> None:
        self._inherited_session = inherited_session
        self._main_is_command = self._command is not None and self._command.holds(process)
        unwanted = self._put_off is False
        self._end_launch()
        if self.can_launch and not may_signal:
            message = "%s: process %d gets no signal: whoever controls the pidfile could not signal it"
            log.warning(message, self.service.name, process.pid)
        self._may_signal, self._sessions = may_signal, {process.session, process.pid}
        self._remains = {identity for identity in self._remains if reread(identity)}
        self._follow(Tree(from_birth=False), process)
        self._file.write(RunNote(main=process.identity))
        self._changed_at = time.monotonic() - process.age
        self._looker.set(0)
        if not unwanted or not self._can_signal(process):
            self.service.appeared(process.pid, process.age)
        if unwanted:
            self.terminate(restarting=False)

    # Its end

    def _main_ended(self, exit: Exit) -> None:
        if self.main is None or self.tree is None:
            return
        heir = self._heir(self.main, exit) if self._sweep_pause is None else Found()
        if heir.process:
            session = heir.process.session
            inherited = session if session in (self.main.pid, self._inherited_session) else None
            self.service.released("handover")
            self._take(heir.process, heir.may_signal, inherited)
            return
        if isinstance(self._finder, MatchFinder):
            self._remains |= self._family()
        super()._main_ended(exit)

    def _heir(self, main: Process, exit: Exit) -> Found:
        """It daemonized, or passed its work to a new master, as nginx does in an upgrade."""
        young, unknown = main.age < LAUNCHER_AGE, exit.code is None and exit.signal is None
        left_willingly = exit.code == 0 or (young and unknown)
        # After a crash, a match may find an orphaned worker. A pidfile names only a successor.
        if not left_willingly and not (unknown and isinstance(self._finder, PidfileFinder)):
            return Found()
        for _ in range(_SCANS_FOR_AN_HEIR):
            self.host.command_lines.forget()
            found = self._finder.find(None, self._remains | {main.identity})
            if heir := found.process:
                if heir.identity in self._family() or heir.session == self._inherited_session:
                    return found
                detached = heir.session == main.pid or (
                    heir.session != main.session and heir.parent != main.parent
                )
                expected = heir.identity == self._rival or self._main_is_command or (young and detached)
                return found if left_willingly and expected else Found()
        return Found()

    def _family(self) -> set[Identity]:
        self._look_at_tree()
        return {member.identity for member in super()._targets()}

    def _targets(self) -> list[Process]:
        # Other sessions below a watched service, such as logins below sshd, are not ours to end.
        mine = [member for member in super()._targets() if member.session in self._sessions]
        if self._command or not self._may_signal or self._finder.find(self.main, self._remains).doubtful:
            return []
        heir = None if self.main else self._finder.find(None, self._remains).process
        return [] if heir and heir.pid in self.pids() else mine

    def _can_signal(self, process: Process) -> bool:
        return self._may_signal and send(process.identity, 0)

    # Its restart command

    def _run_command(self) -> bool:
        try:
            self._await_outcome(RestartCommand.run(self.host, self.service, self._file, self._command_ended))
        except OSError as error:
            self._fail(error)
            return False
        return True

    def _await_outcome(self, command: RestartCommand) -> None:
        self._command = command
        self._launch_timer.set(self.service.settings.restart.start_timeout)

    def _command_ended(self, exit: Exit) -> None:
        if self._command is None:
            return
        self.host.command_lines.forget()
        old = self.main and reread(self.main.identity)
        if exit.code != 0 and (old.alive if old else not self._find().process):
            self._fail(f"restart.command {exit}")
        else:
            self._look_closely()

    def _launch_timed_out(self) -> None:
        self._remains.clear()
        found = Found() if self.main else self._find()
        if found.process:
            self._take(found.process, found.may_signal)
        elif found.doubtful:
            self._launch_timer.set(self.service.settings.restart.start_timeout)
        else:
            if self._command:
                self._command.kill()
            self._fail("no new process appeared within restart.start_timeout")

    def _fail(self, cause: OSError | str) -> None:
        failure, put_off = launch_failure(self.service.name, cause), self._put_off
        self._end_launch()
        if self.main:
            # The old process, which only the command could have ended, lives on.
            self._stop_sweeping()
            self.service.refused(failure.message)
        elif put_off is not None:
            self.terminate(restarting=put_off)
        else:
            self.service.launch_failed(failure)

    def _end_launch(self) -> None:
        self._launch_timer.cancel()
        if self._command:
            self._command.forget()
        self._launching, self._command, self._put_off = False, None, None
