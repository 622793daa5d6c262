"""The driver for a systemd unit.

The journal tells what happened to the unit. Its state adds the main PID, and shows when records are missing.
"""

import time
from collections.abc import Iterable

import msgspec

from ....domain.changes import Bookmarked, Counted
from ....domain.records import Outcome, RestartReason
from ...host import Host, Timer
from ...recording.events import FailureEvent
from ...system.procfs import Process
from ..base import Driver, Listener
from .causes import UnitFailure, is_expected
from .connection import Connection
from .jobs import Jobs
from .output import output_of_run, with_last_output
from .past import PastImport
from .records import Entry, JournalRecord, Message, Position
from .state_tracker import Began, Ended, Event, Idle, StopForced, UnitStateTracker, WorkerKilled
from .units import UnitState, cpu_seconds, full_name, name_problem
from .usage import Usage, has_processes

# Seconds for which a change of state may lack its record. journald usually needs milliseconds.
_MAX_JOURNAL_LAG = 5.0
# The shortest pause between the extra CPU readings of a young run, in seconds.
_MIN_CPU_PAUSE = 0.05
# A unit that is down is polled at every so many samples, in case the record of its start is lost.
_SAMPLES_PER_QUERY = 12
# Seconds after which a quiet unit's cursor is advanced, so that the next daemon has little to read.
_MAX_CURSOR_AGE = 3600.0
# A unit that still runs this many seconds after an OOM kill has lost only a worker.
_OOM_SURVIVAL = 2.0
_connections: dict[Host, Connection] = {}


class Unit(Driver):
    counts_restarts = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.unit = full_name(service.settings.unit or "")
        self._stream = f"journal:{self.unit}"
        self.tracker = _saved_tracker(service.saved.bookmarks.get(self._stream))
        self.state_unknown = True
        self._connection = _connections.setdefault(host, Connection(host))
        self._jobs = Jobs(host, service, self.unit)
        self._past = PastImport(host, service, self.unit, self._connection.past_lock)
        self._unit_problem = name_problem(self.unit)
        self._journal_is_readable = False
        self._observing = False
        """The state has been read since the journal was opened, so what happens now is observed."""
        self._mismatch_since: float | None = None
        self._journal_is_silent = False
        self._without_process: UnitState | None = None
        """The state, while the unit is active but nothing of it runs."""
        self._last_output: list[Entry] = []
        self._running: str | None = None
        """The invocation that the service regards as its current run."""
        self._usage = Usage("", from_start=False)
        self._earlier_cpu = 0.0
        self._began = 0.0
        self._samples = 0
        self._cpu_timer, self._state_timer = Timer(self._measure_between_samples), Timer(self._request_state)

    # Called by the service

    @property
    def restarts_after_exit(self) -> bool:
        return False

    @property
    def may_kill(self) -> bool:
        return False

    def objection(self, *, restarting: bool) -> str | None:
        self._update_problem()
        return (self.problem or "systemd has not answered yet") if not self._observing else None

    def attach(self) -> None:
        if not self._unit_problem:
            self._connection.add(self)
        self._update_problem()

    def sample(self) -> None:
        self._samples += 1
        if self._running:
            # Without a cgroup to read, CPU time comes with the state, which one command gives for all units.
            usage = self._usage
            if (not usage.measure() and usage.is_known) or usage.lost_main_process() or self._needs_polling():
                self._request_state()
        elif self._samples % _SAMPLES_PER_QUERY == 0:
            self._request_state()
        self._update_problem()

    def launch(self) -> None:
        self._jobs.start(already_active=self._without_process is not None)
        self._request_state()

    def terminate(self, *, restarting: bool) -> None:
        if self._running or self._jobs.starting:
            self._jobs.stop(restarting=restarting, running=self._running is not None)
        else:
            # The run has ended by itself, and systemd decides what follows.
            self.service.cleared()

    def keep_down(self) -> None:
        if self._jobs.stopping_for != "stop":
            self._jobs.stop(restarting=False, running=self._running is not None)

    def kill(self) -> None:
        """systemd does this, after the unit's own TimeoutStopSec."""

    def take_cpu(self) -> float:
        earlier, self._earlier_cpu = self._earlier_cpu, 0.0
        return earlier + self._usage.take_cpu()

    def cgroup_memory(self) -> int | None:
        return self._usage.memory() if self._running else None

    def processes(self) -> list[Process]:
        return self._usage.processes() if self._running else []

    def pids(self) -> list[int]:
        return self._usage.pids() if self._running else []

    def close(self) -> None:
        for timer in (self._cpu_timer, self._state_timer):
            timer.cancel()
        self._jobs.close()
        self._past.close()
        self._connection.remove(self)
        if self._connection.is_unused and _connections.get(self.host) is self._connection:
            del _connections[self.host]

    # Called by the connection

    def on_record(self, record: JournalRecord, output: list[Entry], *, stalled: bool) -> None:
        self._mismatch_since, self._journal_is_silent = None, False
        if record.message_id == Message.RESOURCES and record.invocation_id == self._usage.invocation:
            self._usage.note_total(cpu_seconds(record.cpu_usage_nsec))
        self._last_output = output or self._last_output
        self._handle(self.tracker.read(record), observed=self._observing and not stalled)
        self._request_state()

    def skip_to(self, position: Position) -> None:
        saved = self.tracker.position
        if saved is None:
            self._past.watching_began(position)
        if saved is None or (saved.precedes(position) and position.time - saved.time > _MAX_CURSOR_AGE):
            self.tracker.position = position
            self._save()

    def on_journal_access(self, *, readable: bool) -> None:
        self._journal_is_readable = readable
        if not readable:
            self._stop_observing()
        self._update_problem()

    def on_state(self, state: UnitState) -> None:
        self._unit_problem, self.tracker.is_job = state.problem, state.is_job
        if self._unit_problem:
            self._stop_observing()
        elif self._journal_is_readable and not self._journal_is_silent:
            self._compare(state)
            self._past.start(state.name)
        self._update_problem()

    def _needs_polling(self) -> bool:
        """systemd logs nothing when a job's main process starts, or an active unit's cgroup empties."""
        if self._usage.pid:
            return False
        return self.tracker.phase == "starting" or not self._usage.pids()

    def _request_state(self) -> None:
        self._connection.request_state(self)

    def _compare(self, state: UnitState) -> None:
        """Act on what the state adds to the records read so far."""
        tracker, first_state = self.tracker, not self._observing
        self._observing, self._without_process = True, None
        same = state.invocation == tracker.invocation
        is_running = state.is_up or state.job_is_working
        if state.invocation == self._usage.invocation and not is_running:
            self._usage.note_total(state.cpu)
        is_cleaning_up = state.active_state == "deactivating" and state.result != "success"
        if same and is_cleaning_up and tracker.death and tracker.phase != "starting":
            # systemd logs its result only after the clean-up, which may take minutes.
            self._handle(tracker.fail(state.result, tracker.death), observed=not first_state)
        elif self._running and (state.invocation != self._running or state.is_down):
            self._await_record()
        elif state.is_up and not has_processes(state):
            self._note_no_process(state, observed=not first_state)
        elif self._running:
            if is_running:
                self._follow_run(state)
        elif is_running and (first_state or (same and tracker.phase != "over")):
            # While a unit reloads, its only process may be the reload command.
            if state.pid or state.active_state in ("active", "activating"):
                self._begin_run(state)
        elif (is_running and not same) or (state.is_down and tracker.failed_start):
            self._await_record()
        elif state.awaits_restart and not self._jobs.stopping_for:
            self.service.intended(running=True)
        elif first_state and state.is_down:
            wanted = state.active_state == "failed" if tracker.wanted is None else tracker.wanted
            if not wanted:
                self.service.intended(running=False)

    def _begin_run(self, state: UnitState) -> None:
        if self._usage.invocation != state.invocation:
            self._reset_usage(state.invocation, from_start=False)
        self._usage.locate(state)
        self._running, self._began, self._mismatch_since = state.invocation, state.running_since, None
        if state.job_is_working:
            self.tracker.adopt(state.invocation, "starting")
        self._note_main_process(state)
        self._jobs.start_finished()
        self._cpu_timer.set(_MIN_CPU_PAUSE)
        self.service.appeared(state.pid, max(0.0, time.monotonic() - state.running_since))

    def _follow_run(self, state: UnitState) -> None:
        self._mismatch_since = None
        if state.pid and state.pid != self._usage.pid and not self._jobs.stopping_for:
            self.service.released("handover")
            self._begin_run(state)
            return
        self._usage.locate(state)
        self._note_main_process(state)
        if (oom := self.tracker.oom) and not self.tracker.oom_reported and not self.tracker.death:
            if (wait := oom.position.monotonic + _OOM_SURVIVAL - time.monotonic()) > 0:
                self._state_timer.set(wait)
            else:
                self._handle(self.tracker.survived_oom(), observed=True)

    def _note_main_process(self, state: UnitState) -> None:
        """Remember a run without a main process, because systemd will not notice when it crashes."""
        without = state.pid is None
        if state.active_state == "active" and without != self.tracker.without_main_process:
            self.tracker.adopt(state.invocation, "running")
            self.tracker.without_main_process = without
            self._save()

    def _note_no_process(self, state: UnitState, *, observed: bool) -> None:
        """The unit is active (exited), and nothing of it runs."""
        tracker = self.tracker
        self._mismatch_since = None
        if self._running:
            tracker.adopt(state.invocation, "running")
        same = state.invocation == tracker.invocation
        if same and tracker.phase == "starting":
            # The record of its start is still to come.
            self._await_record()
            return
        if same and tracker.phase != "over":
            self._handle(tracker.lost_processes(), observed=observed)
        self._without_process = state

    def _await_record(self) -> None:
        """The unit has changed, and the journal has not said so. Usually the record is on its way."""
        now = self.host.clock.now() - self.host.clock.lost
        if self._mismatch_since is None or self._connection.is_reading_output:
            self._mismatch_since = now
        if now - self._mismatch_since < _MAX_JOURNAL_LAG:
            self._state_timer.set(_MAX_JOURNAL_LAG / 2)
            return
        self._mismatch_since = None
        if self.tracker.failed_start:
            # Nothing follows the result of a start whose job was cancelled.
            self._handle(self.tracker.conclude(), observed=True)
            return
        self._journal_is_silent = True
        self._stop_observing()
        self._connection.reopen_journal()

    def _handle(self, events: Iterable[Event], *, observed: bool) -> None:
        """Act on the tracker's events, and store its new state in the same transaction as their effects."""
        for event in events:
            match event:
                case Began(restart):
                    self._on_began(restart, observed=observed)
                case Ended():
                    self._on_ended(event, observed=observed)
                case Idle(reason):
                    self._on_idle(reason)
                case WorkerKilled(failure) if self.service.settings.workers != "ignore":
                    self.service.report(failure.to_event(is_job=False), observed=observed)
                case StopForced() if observed:
                    self.service.killed("it did not stop within TimeoutStopSec, and got SIGKILL")
                case _:
                    pass
        self._save()

    def _on_began(self, restart: RestartReason | None, *, observed: bool) -> None:
        position, self._without_process = self.tracker.position, None
        if (
            self._running not in (None, self.tracker.invocation)
            and position
            and position.monotonic > self._began
        ):
            # The record of the previous run's end was lost.
            self._release("unobserved")
        # The service counts the restarts that it asked for.
        if restart and not self._jobs.starting:
            self.host.record(Counted(self.service.name, "restarts", restart))
        if observed and not self._running:
            self._reset_usage(self.tracker.invocation, from_start=True)
        self.service.intended(running=True)

    def _on_idle(self, reason: str) -> None:
        self._without_process, requested = None, self._jobs.stopping_for == "stop"
        self._jobs.stop_finished(start_is_queued=reason == "restart" or not requested)
        if requested:
            return
        if reason == "stop":
            self._jobs.abandon("it was stopped meanwhile")
        elif reason == "failure":
            self._jobs.abandon(f"systemd did not start it; see `systemctl status {self.unit}`")
        self.service.intended(running=reason != "stop")

    def _on_ended(self, ended: Ended, *, observed: bool) -> None:
        outcome, failure = ended.outcome, ended.failure and self._describe(ended.failure)
        self._last_output = []
        if failure and is_expected(failure, self.service.settings.expected_exits):
            self.tracker.excuse()
            outcome, failure = "exit", None
        if self._running and (self._running != self.tracker.invocation or self.tracker.phase != "over"):
            # This is late news of an invocation before the one that is running.
            if failure and self.tracker.phase == "over":
                self.service.report(failure, observed=False)
            return
        if failure and not observed:
            self.service.report(failure, observed=False)
        started = ended.duration is not None and not (failure and failure.kind == "start")
        if observed and started and not self._running and not self._jobs.stopping_for:
            # The run was over before systemctl could give its PID.
            self._running = self.tracker.invocation
            self._jobs.start_finished()
            self.service.appeared(None, ended.duration or 0.0)
        if self._running and failure and observed:
            self._end_run()
            self.service.exited(failure)
        elif self._running:
            self._release("unobserved" if failure else outcome)
        elif failure and observed:
            self._jobs.start_finished()
            self.service.launch_failed(failure)
        elif outcome == "exit" and self._jobs.starting:
            self._jobs.abandon("it ended, or was skipped, as it started")
        if outcome != "operator":
            self._jobs.stop_finished()
        if self.tracker.wanted or outcome == "operator" or not started:
            self.service.intended(running=bool(self.tracker.wanted))

    def _describe(self, failure: UnitFailure) -> FailureEvent:
        event = failure.to_event(is_job=self.tracker.is_job)
        output = output_of_run(self._last_output, self.tracker.invocation, self.tracker.started)
        return with_last_output(event, output, self.service.settings)

    def _release(self, outcome: Outcome) -> None:
        self._end_run()
        self.service.released(outcome)

    def _end_run(self) -> None:
        self._usage.measure()
        self._cpu_timer.cancel()
        self._running = None

    def _stop_observing(self) -> None:
        """While the unit's failures would be missed, its uptime must not count either."""
        self._observing, self._without_process, self.state_unknown = False, None, True
        if self._running:
            self._release("unobserved")
            self._jobs.abandon("its state is unknown")
            self.service.intended(running=True)
        self._reset_usage("", from_start=False)

    def _reset_usage(self, invocation: str, *, from_start: bool) -> None:
        self._earlier_cpu += self._usage.take_cpu()
        self._usage = Usage(invocation, from_start=from_start)

    def _measure_between_samples(self) -> None:
        """A cgroup is removed when its run ends, and a short run may end before the first sample."""
        pause = max(_MIN_CPU_PAUSE, (time.monotonic() - self._began) / 10)
        if self._usage.measure() and pause < self.host.sample_interval:
            self._cpu_timer.set(pause)

    def _update_problem(self) -> None:
        connection, unit, empty = self._connection, self.unit, self._without_process
        crashed = empty and empty.invocation == self.tracker.invocation and self.tracker.outcome == "failure"
        self.state_unknown = not self._observing or (empty is not None and not crashed)
        problems = (
            self._unit_problem,
            connection.state_problem,
            connection.journal_problem,
            self._journal_is_silent
            and f"the journal did not tell that {unit} started or ended; systemd must log, "
            "and journald must store, at the level info",
            self._jobs.last_error,
            crashed and f"systemd still calls {unit} active, and will not restart it; restart it yourself",
            empty and empty.advice_without_process,
            self._running and not self._usage.is_known and f"no CPU time: set CPUAccounting=yes in {unit}",
        )
        self.problem = next((each for each in problems if each), None)

    def _save(self) -> None:
        self.host.record(
            Bookmarked(self.service.name, self._stream, msgspec.json.encode(self.tracker).decode())
        )


def _saved_tracker(bookmark: str | None) -> UnitStateTracker:
    try:
        return msgspec.json.decode(bookmark or "{}", type=UnitStateTracker)
    except msgspec.DecodeError:
        return UnitStateTracker()
