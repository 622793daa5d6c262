"""The driver for a systemd unit.

The journal tells what happened to the unit. Its state adds the main PID, and shows when records are missing.
"""

import time

import msgspec

from ....domain.changes import Bookmarked, Counted
from ....domain.records import Outcome
from ...host import Host, Timer
from ...recording.events import FailureEvent
from ...system.procfs import Process
from ..base import Driver, Listener
from .connection import Connection
from .jobs import Jobs
from .records import Message, Position, Record
from .state_tracker import Began, Ended, Event, Idle, UnitStateTracker
from .units import UnitState, cpu_seconds, full_name, name_problem
from .usage import Usage

# Seconds for which a change of state may lack its record. journald usually needs milliseconds.
_MAX_JOURNAL_LAG = 5.0
# The shortest pause between the extra CPU readings of a young run, in seconds.
_MIN_CPU_PAUSE = 0.05
# A unit that is down is polled at every so many samples, in case the record of its start is lost.
_SAMPLES_PER_QUERY = 12
# Seconds after which a quiet unit's cursor is advanced, so that the next daemon has little to read.
_MAX_CURSOR_AGE = 3600.0
_connections: dict[Host, Connection] = {}


class Unit(Driver):
    counts_restarts = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.unit = full_name(service.settings.unit or "")
        self._stream = f"journal:{self.unit}"
        self.tracker = _saved_tracker(service.saved.bookmarks.get(self._stream))
        self.doubtful = True
        self._connection = _connections.setdefault(host, Connection(host))
        self._jobs = Jobs(host, service, self.unit)
        self._unit_problem = name_problem(self.unit)
        self._journal_is_readable = False
        self._observing = False
        """Its state has been seen since the journal was opened, so what happens now is observed."""
        self._mismatch_since: float | None = None
        self._journal_is_silent = False
        self._running: str | None = None
        """The invocation that the service takes for its present run."""
        self._usage = Usage("", from_start=False)
        self._earlier_cpu = 0.0
        self._began = 0.0
        self._samples = 0
        self._cpu_timer, self._state_timer = Timer(self._measure_between_samples), Timer(self._request_state)

    # Called by the service

    @property
    def revives(self) -> bool:
        return False

    @property
    def may_kill(self) -> bool:
        return False

    def objection(self, *, restarting: bool) -> str | None:
        self._update_problem()
        return (self.problem or "systemd has not answered yet") if self.doubtful else None

    def attach(self) -> None:
        if not self._unit_problem:
            self._connection.add(self)
        self._update_problem()

    def sample(self) -> None:
        self._samples += 1
        if self._running:
            # Without a cgroup to read, CPU time comes with the state, which one command gives for all units.
            if (not self._usage.measure() and self._usage.is_known) or self._usage.lost_main_process():
                self._request_state()
        elif self._samples % _SAMPLES_PER_QUERY == 0:
            self._request_state()
        self._update_problem()

    def launch(self) -> None:
        self._jobs.start()
        self._request_state()

    def terminate(self, *, restarting: bool) -> None:
        if self._running or self._jobs.starting:
            self._jobs.stop(restarting=restarting, running=self._running is not None)
        else:
            # The run has ended by itself, and what follows is systemd's business.
            self.service.cleared()

    def keep_down(self) -> None:
        if self._jobs.stopping_for != "stop":
            self._jobs.stop(restarting=False, running=self._running is not None)

    def kill(self) -> None:
        """Left to systemd, after the unit's own TimeoutStopSec."""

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
        self._connection.remove(self)
        if self._connection.is_unused and _connections.get(self.host) is self._connection:
            del _connections[self.host]

    # Called by the connection

    def on_record(self, record: Record, *, stalled: bool) -> None:
        self._mismatch_since, self._journal_is_silent = None, False
        if record.message_id == Message.RESOURCES and record.invocation_id == self._usage.invocation:
            self._usage.note_total(cpu_seconds(record.cpu_usage_nsec))
        for event in self.tracker.read(record):
            superseded = isinstance(event, Began) and self._running not in (None, self.tracker.invocation)
            if superseded and record.position.monotonic > self._began:
                # The record of its end was lost.
                self._release("unobserved")
            self._handle(event, observed=self._observing and not stalled)
        self._save()
        self._request_state()

    def skip_to(self, position: Position) -> None:
        saved = self.tracker.position
        if saved is None or (saved.precedes(position) and position.time - saved.time > _MAX_CURSOR_AGE):
            self.tracker.position = position
            self._save()

    def on_journal_access(self, *, readable: bool) -> None:
        self._journal_is_readable = readable
        if not readable:
            self._stop_observing()
        self._update_problem()

    def on_state(self, state: UnitState) -> None:
        self._unit_problem = state.problem
        if self._unit_problem:
            self._stop_observing()
        elif self._journal_is_readable and not self._journal_is_silent:
            self._compare(state)
        self._update_problem()

    def _request_state(self) -> None:
        self._connection.request_state(self)

    def _compare(self, state: UnitState) -> None:
        tracker, first_state = self.tracker, not self._observing
        self._observing, self.doubtful = True, False
        same = state.invocation == tracker.invocation
        if state.invocation == self._usage.invocation and not state.is_up:
            self._usage.note_total(state.cpu)
        if same and tracker.death and state.active_state == "deactivating" and state.result != "success":
            # Its verdict reaches the journal only after the cleaning up, which may take minutes.
            self._handle(tracker.fail(state.result, tracker.death), observed=not first_state)
            self._save()
        elif self._running:
            if state.invocation != self._running or state.is_down:
                self._await_record()
            elif state.is_up:
                self._follow_main_process(state)
        elif state.is_up and (first_state or (same and tracker.phase != "over")):
            self._begin_run(state)
        elif state.is_up:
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
        self._running, self._began, self._mismatch_since = state.invocation, state.active_since, None
        self._jobs.start_finished()
        self._cpu_timer.set(_MIN_CPU_PAUSE)
        self.service.appeared(state.pid, max(0.0, time.monotonic() - state.active_since))

    def _follow_main_process(self, state: UnitState) -> None:
        self._mismatch_since = None
        if state.pid and state.pid != self._usage.pid and not self._jobs.stopping_for:
            self.service.released("handover")
            self._begin_run(state)
        else:
            self._usage.locate(state)

    def _await_record(self) -> None:
        """The unit has changed, and the journal has not said so. Usually its record is on the way."""
        now = self.host.clock.now() - self.host.clock.lost
        if self._mismatch_since is None:
            self._mismatch_since = now
        if now - self._mismatch_since < _MAX_JOURNAL_LAG:
            self._state_timer.set(_MAX_JOURNAL_LAG / 2)
            return
        self._mismatch_since, self._journal_is_silent = None, True
        self._stop_observing()
        self._connection.reopen_journal()

    def _handle(self, event: Event, *, observed: bool) -> None:
        match event:
            case Began(restart):
                # The service counts the restarts that it asked for.
                if restart and not self._jobs.starting:
                    self.host.record(Counted(self.service.name, "restarts", restart))
                if observed and not self._running:
                    self._reset_usage(self.tracker.invocation, from_start=True)
                self.service.intended(running=True)
            case Ended():
                self._end(event, observed=observed)
            case Idle(why):
                ours = self._jobs.stopping_for == "stop"
                self._jobs.stop_finished(start_is_queued=why == "restart" or not ours)
                if ours:
                    return
                if why != "restart":
                    self._jobs.abandon("it was stopped meanwhile" if why == "stop" else self._start_failed)
                self.service.intended(running=why != "stop")

    def _end(self, event: Ended, *, observed: bool) -> None:
        if self._is_expected(event.failure):
            event = self.tracker.excuse(event)
        failure = event.failure
        if self._running and (self._running != self.tracker.invocation or self.tracker.phase != "over"):
            # Late news of an invocation before the one that we found running.
            if failure and self.tracker.phase == "over":
                self.service.report(failure, observed=False)
            return
        if failure and not observed:
            self.service.report(failure, observed=False)
        started = event.duration is not None and not (failure and failure.kind == "start")
        if observed and started and not self._running and not self._jobs.stopping_for:
            # It was over before we could ask for its PID.
            self._running = self.tracker.invocation
            self._jobs.start_finished()
            self.service.appeared(None, event.duration or 0.0)
        if self._running and failure and observed:
            self._end_run()
            self.service.exited(failure)
        elif self._running:
            self._release("unobserved" if failure else event.outcome)
        elif failure and observed:
            self._jobs.start_finished()
            self.service.launch_failed(failure)
        elif event.outcome == "exit" and self._jobs.starting:
            self._jobs.abandon("it ended, or was skipped, as it started")
        if event.outcome != "operator":
            self._jobs.stop_finished()
        if self.tracker.wanted or event.outcome == "operator" or not started:
            self.service.intended(running=bool(self.tracker.wanted))

    def _release(self, outcome: Outcome) -> None:
        self._end_run()
        self.service.released(outcome)

    def _end_run(self) -> None:
        self._usage.measure()
        self._cpu_timer.cancel()
        self._running = None

    def _stop_observing(self) -> None:
        """While its failures would go unseen, its uptime must not count either."""
        self._observing, self.doubtful = False, True
        if self._running:
            self._release("unobserved")
            self._jobs.abandon("its state is unknown")
            self.service.intended(running=True)
        self._reset_usage("", from_start=False)

    def _reset_usage(self, invocation: str, *, from_start: bool) -> None:
        self._earlier_cpu += self._usage.take_cpu()
        self._usage = Usage(invocation, from_start=from_start)

    def _measure_between_samples(self) -> None:
        """A cgroup vanishes with its run, and a short run may well end before the first sample."""
        pause = max(_MIN_CPU_PAUSE, (time.monotonic() - self._began) / 10)
        if self._usage.measure() and pause < self.host.sample_interval:
            self._cpu_timer.set(pause)

    def _is_expected(self, failure: FailureEvent | None) -> bool:
        exit = failure.exit if failure and failure.kind == "crash" else None
        return exit is not None and bool({exit.code, exit.signal} & set(self.service.settings.expected_exits))

    @property
    def _start_failed(self) -> str:
        return f"systemd did not start it; see `systemctl status {self.unit}`"

    def _update_problem(self) -> None:
        connection, unit = self._connection, self.unit
        problems = (
            self._unit_problem,
            connection.state_problem,
            connection.journal_problem,
            self._journal_is_silent
            and f"the journal did not tell that {unit} started or ended; systemd must log, "
            "and journald must store, at the level info",
            self._jobs.last_error,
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
