"""The driver for a service that someone else started. Only its `restart.command` can restart it."""

import logging
import time

from ..host import Host, Timer
from ..system.children import Exit
from ..system.command_lines import RETITLE_SECONDS
from ..system.process_table import MAX_SCANS
from ..system.procfs import Identity, Process, reread, user_ids
from ..system.signals import send
from ..system.tree import Tree
from .base import Listener
from .finders import MatchFinder, PidfileFinder, SearchResult
from .launching import launch_failure
from .processes import ProcessDriver
from .restart_command import LAUNCHED_BY_COMMAND, MAX_LAUNCHER_AGE, RestartCommand
from .run_file import RunFile, RunNote
from .stopping import executable

log = logging.getLogger(__name__)

# Seconds between searches just after a change. It bounds how late a quick return is noticed.
_MIN_SEARCH_PAUSE = 0.05
# The pause then grows to these shares of the time since the change, until samples are frequent enough.
# The first bounds the CPU time lost when a run ends, and the second the error in an outage's length.
_PAUSE_SHARE_WHILE_UP, _PAUSE_SHARE_WHILE_DOWN = 0.05, 0.25


class Watched(ProcessDriver):
    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self._file = RunFile(host.files.runs, service.name)
        self._note = self._file.read() or RunNote()
        known = None if self._note.launch == LAUNCHED_BY_COMMAND else self._note.main
        pidfile, pattern = service.settings.pidfile, service.settings.match
        self._finder = PidfileFinder(pidfile, known) if pidfile else MatchFinder(pattern or "", host)
        self._may_signal = True
        self._sessions: set[int] = set()
        """The session that the main process was found in, and the one that it may start for itself."""
        self._worker_program: str | None = None
        """Its workers' executable, if they may be in sessions of their own, as PostgreSQL's are."""
        self._inherited_session: int | None = None
        """A session that an earlier master started. The next master will be in it too."""
        self._candidate: Identity | None = None
        """What the last search found while the main process was alive: it may be the next master."""
        self._main_is_command = False
        self._orphans: set[Identity] = set()
        """Orphaned workers of the last run. They may match, but they are not a new run."""
        self._changed_at = time.monotonic()
        self._search_timer = Timer(self._search_between_samples)
        self._launching = False
        self._command: RestartCommand | None = None
        """Set from the start of `restart.command` until the service has appeared, or has failed to."""
        self._launch_timer = Timer(self._launch_timed_out)
        self._deferred_stop: bool | None = None
        """While a `terminate` waits for the command's outcome: its `restarting` argument."""

    @property
    def can_launch(self) -> bool:
        return self.service.settings.restart.command is not None

    @property
    def may_kill(self) -> bool:
        return self._command is None

    def objection(self, *, restarting: bool) -> str | None:
        found = self._find()
        if found.uncertain:
            return found.problem
        if self.main and not restarting and not self._can_signal(self.main):
            return f"we may not signal process {self.main.pid}"
        return None

    async def send_signal(self, pid: int | None, number: int) -> str | None:
        return self.objection(restarting=False) or await super().send_signal(pid, number)

    def attach(self) -> None:
        note = self._note
        if note.launch == LAUNCHED_BY_COMMAND and note.main and reread(note.main):
            self._await_outcome(RestartCommand(self.host, note.main))
        self._search()
        self._search_timer.set(_MIN_SEARCH_PAUSE)
        if self.main and note.stopping and self.main.identity == note.main:
            self._signalled_earlier = note.signalled
            self.service.resume_stopping()

    def sample(self) -> None:
        super().sample()
        # Only a new process can compete with a main process that is known.
        new_processes = time.monotonic() - self.host.process_table.changed_at < RETITLE_SECONDS
        if self.main is None or self.state_unknown or new_processes:
            self._search()

    def launch(self) -> None:
        self._launching = True
        if self._command is None:
            self._launch_timer.set(self.service.settings.restart.start_timeout)
        self._search_often()

    def terminate(self, *, restarting: bool) -> None:
        if self._command and not self.main:
            self._deferred_stop = restarting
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
            self._file.write(
                RunNote(main=self.main.identity, stopping=True, signalled=self._signalled_earlier)
            )
        elif not restarting:
            self._forget_tree()
        super().terminate(restarting=restarting)

    def keep_down(self) -> None:
        if self._deferred_stop:
            self._deferred_stop = False

    def close(self) -> None:
        self._search_timer.cancel()
        self._end_launch()
        super().close()

    def _cleared(self) -> None:
        self._changed_at = time.monotonic()
        self._search_timer.set(_MIN_SEARCH_PAUSE)
        super()._cleared()

    # Finding the service

    def _find(self) -> SearchResult:
        found = self._finder.find(self.main, self._orphans)
        self.state_unknown = found.uncertain
        self.problem = found.problem if found.uncertain or not self.main else None
        return found

    def _search(self) -> None:
        if self._stop:
            return
        found, command = self._find(), self._command
        if self.main:
            self._candidate = found.process.identity if found.process else None
        elif found.too_young:
            self._search_timer.set(_MIN_SEARCH_PAUSE)
        elif found.process:
            # A command that stops and then starts may yet end a process that someone else started.
            if not command or not command.running or command.includes(found.process):
                self._begin_run(found.process, found.may_signal)
        elif self._launching and not command and not found.uncertain:
            self._run_command()

    def _search_often(self) -> None:
        self._changed_at = time.monotonic()
        self._search_between_samples()

    def _search_between_samples(self) -> None:
        """Soon after a change, samples are too far apart to see a quick return or a short run's CPU time."""
        share = _PAUSE_SHARE_WHILE_UP if self.main else _PAUSE_SHARE_WHILE_DOWN
        pause = max(_MIN_SEARCH_PAUSE, (time.monotonic() - self._changed_at) * share)
        if pause < self.host.sample_interval:
            self._search_timer.set(pause)
        if self.main and self.tree:
            self.host.process_table.refresh()
            self.tree.sample()
        else:
            self._search()

    def _begin_run(self, process: Process, may_signal: bool, inherited_session: int | None = None) -> None:
        self._inherited_session = inherited_session
        self._main_is_command = self._command is not None and self._command.includes(process)
        unwanted = self._deferred_stop is False
        self._end_launch()
        if self.can_launch and not may_signal:
            message = "%s: process %d gets no signal: whoever controls the pidfile could not signal it"
            log.warning(message, self.service.name, process.pid)
        self._may_signal, self._sessions = may_signal, {process.session, process.pid}
        self._orphans = {identity for identity in self._orphans if reread(identity)}
        # Only root can start logins.
        if self.can_launch and 0 not in user_ids(process.pid):
            self._worker_program = executable(process.pid) or None
        self._follow(Tree(from_birth=False), process)
        self._file.write(RunNote(main=process.identity))
        self._changed_at = time.monotonic() - process.age
        self._search_timer.set(0)
        if not unwanted or not self._can_signal(process):
            self.service.appeared(process.pid, process.age)
        if unwanted:
            self.terminate(restarting=False)

    # The end of a run

    def _main_ended(self, exit: Exit) -> None:
        if self.main is None or self.tree is None:
            return
        successor = self._find_successor(self.main, exit) if self._stop is None else SearchResult()
        if successor.process:
            session = successor.process.session
            inherited = session if session in (self.main.pid, self._inherited_session) else None
            self.service.released("handover")
            self._begin_run(successor.process, successor.may_signal, inherited)
            return
        if isinstance(self._finder, MatchFinder):
            self._orphans |= self._living_members()
        super()._main_ended(exit)

    def _find_successor(self, main: Process, exit: Exit) -> SearchResult:
        """Find the new main process, if the old one daemonized or handed over, as in an nginx upgrade."""
        young, unknown = main.age < MAX_LAUNCHER_AGE, exit.code is None and exit.signal is None
        exited_cleanly = exit.code == 0 or (young and unknown)
        # After a crash, a match may find an orphaned worker. A pidfile names only a successor.
        if not exited_cleanly and not (unknown and isinstance(self._finder, PidfileFinder)):
            return SearchResult()
        for _ in range(MAX_SCANS):
            self.host.command_lines.invalidate()
            found = self._finder.find(None, self._orphans | {main.identity})
            if successor := found.process:
                if (
                    successor.identity in self._living_members()
                    or successor.session == self._inherited_session
                ):
                    return found
                detached = successor.session == main.pid or (
                    successor.session != main.session and successor.parent != main.parent
                )
                expected = (
                    successor.identity == self._candidate or self._main_is_command or (young and detached)
                )
                return found if exited_cleanly and expected else SearchResult()
        return SearchResult()

    def _living_members(self) -> set[Identity]:
        self._update_tree()
        return {member.identity for member in self.processes()}

    def _processes_to_stop(self) -> list[Process]:
        members = [member for member in self.processes() if self._is_worker(member)]
        if self._command or not self._may_signal or self._finder.find(self.main, self._orphans).uncertain:
            return []
        successor = None if self.main else self._finder.find(None, self._orphans).process
        return [] if successor and successor.pid in self.pids() else members

    def _is_worker(self, member: Process) -> bool:
        """Other sessions below a watched service, such as logins below sshd, are usually not ours to end."""
        return member.session in self._sessions or executable(member.pid) == self._worker_program

    def _can_signal(self, process: Process) -> bool:
        return self._may_signal and send(process.identity, 0)

    # The restart command

    def _save_signalled(self, signalled: tuple[Identity, ...]) -> None:
        if self.main:
            self._file.write(RunNote(main=self.main.identity, stopping=True, signalled=signalled))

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
        self.host.command_lines.invalidate()
        old = self.main and reread(self.main.identity)
        if exit.code != 0 and (old.alive if old else not self._find().process):
            self._fail(f"restart.command {exit}")
        else:
            self._search_often()

    def _launch_timed_out(self) -> None:
        self._orphans.clear()
        if isinstance(self._finder, MatchFinder):
            self._finder.recheck_visibility()
        found = SearchResult() if self.main else self._find()
        if found.process:
            self._begin_run(found.process, found.may_signal)
        elif found.uncertain:
            self._launch_timer.set(self.service.settings.restart.start_timeout)
        else:
            if self._command:
                self._command.kill()
            self._fail("no new process appeared within restart.start_timeout")

    def _fail(self, cause: OSError | str) -> None:
        failure, deferred_stop = launch_failure(self.service.name, cause), self._deferred_stop
        self._end_launch()
        if self.main:
            # The old process, which only the command could have ended, is still alive.
            self._end_stop()
            self.service.refused(failure.message)
        elif deferred_stop is not None:
            self.terminate(restarting=deferred_stop)
        else:
            self.service.launch_failed(failure)

    def _end_launch(self) -> None:
        self._launch_timer.cancel()
        if self._command:
            self._command.release()
        self._launching, self._command, self._deferred_stop = False, None, None
