"""Turn one unit's journal records into events. The live driver and `fieldwatch scan` both use this."""

from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from ....domain.records import RestartReason
from .causes import PROCESSES_GONE, WORKER_KILLED, Symptoms, UnitFailure
from .records import JournalRecord, Message, Position

# systemd logs clean exits at this priority, so they appear only when debug logging is on.
_DEBUG = "7"
# A SIGKILL within this many seconds of an OOM kill is taken for that kill. A large process dies slowly.
_OOM_WINDOW = 5.0
# Setting a process up takes systemd less than this many seconds. A later exit code is the program's own.
_MAX_SETUP_TIME = 10.0
# A stop cannot cause these results, so it does not excuse them.
_NEVER_PLANNED = ("core-dump", "oom-kill", "watchdog")
# The records that show an invocation to exist.
INVOCATION_MESSAGES = frozenset(
    {
        Message.STARTING,
        Message.STARTED,
        Message.STOPPING,
        Message.PROCESS_EXITED,
        Message.KILLED_BY_KERNEL,
        Message.KILLED_BY_OOMD,
        Message.RUNTIME_LIMIT,
        Message.FAILED,
        Message.SUCCEEDED,
    }
)


class Began(Struct, frozen=True):
    """A new invocation has appeared."""

    restart: RestartReason | None


class Ended(Struct, frozen=True):
    """The invocation is over, or a start has failed before there was one."""

    outcome: RestartReason
    failure: UnitFailure | None = None
    duration: float | None = None
    """The length of its run in seconds, if the beginning was seen."""


class Idle(Struct, frozen=True):
    """A systemd job has finished and left the unit down."""

    reason: Literal["stop", "restart", "failure"]


class WorkerKilled(Struct, frozen=True):
    """A process was killed for memory, and the unit lived on."""

    failure: UnitFailure
    monotonic: float


class StopForced(Struct, frozen=True):
    """A planned stop timed out, so systemd used SIGKILL."""


Event = Began | Ended | Idle | WorkerKilled | StopForced


class UnitStateTracker(Struct):
    """A pure state machine. One crash or stop takes several records, so the daemon stores all its fields."""

    position: Position | None = None
    """That of the last record read."""
    invocation: str = ""
    phase: Literal["unknown", "starting", "running", "over"] = "unknown"
    started: float | None = None
    """When the run began, in monotonic seconds."""
    death: JournalRecord | None = None
    """The unclean exit that is ending the invocation."""
    oom: JournalRecord | None = None
    """The invocation's latest OOM kill."""
    result: str = ""
    """systemd's result, if it was logged after the invocation was over."""
    outcome: RestartReason | None = None
    restart: RestartReason | None = None
    """Why the next invocation is a restart. It is counted only if it comes: the start limit may forbid it."""
    wanted: bool | None = None
    """Whether the unit is meant to run, if known."""
    is_job: bool = False
    """The unit has Type=oneshot, so its run is what systemd calls starting. The caller sets this."""
    failed_start: JournalRecord | None = None
    """systemd's result for a start. The next record shows whether a stop caused it."""
    at_runtime_limit: bool = False
    oom_reported: bool = False
    without_main_process: bool = False
    """It was seen running with processes, but none that systemd follows. The caller sets this."""

    def is_unread(self, position: Position) -> bool:
        return self.position is None or self.position.precedes(position)

    def shows_failure(self, record: JournalRecord) -> bool:
        """Whether `record`, which has not been read yet, is the first sign that its invocation fails."""
        is_first = self._is_new_invocation(record) or (self.death is None and self.phase != "over")
        return is_first and (record.message_id == Message.FAILED or self._is_fatal_exit(record))

    def read(self, record: JournalRecord) -> Iterator[Event]:
        """The tracker's fields describe each event while the caller handles it."""
        message = record.message_id
        self.position = record.position
        if message in INVOCATION_MESSAGES and self._is_new_invocation(record):
            yield from self.conclude()
            yield from self._begin(record)
        if message == Message.RESTART_SCHEDULED:
            yield from self.conclude()
            if self.phase == "running":
                yield from self._end("exit", record.position)
            self.restart, self.wanted = self.outcome or "failure", True
        elif message == Message.STOPPED:
            yield from self._stopped(record)
        elif message == Message.NOT_STARTED:
            yield from self._not_started(record)
        elif self.phase != "over":
            yield from self._read_during_invocation(record)
        elif message == Message.FAILED:
            # A planned stop went badly, or systemd has given up restarting. Neither is a new failure.
            self.result = record.unit_result
            if self.outcome == "operator" and record.unit_result == "timeout":
                yield StopForced()

    def conclude(self) -> Iterator[Event]:
        """Report a failure whose remaining records will not come, or which old versions do not log."""
        if self.failed_start:
            yield from self.fail(self.failed_start.unit_result, self.failed_start)
        elif self.death:
            yield from self.fail("exit-code" if self.death.exit_code == "exited" else "signal", self.death)
        else:
            yield from self.survived_oom()

    def fail(self, result: str, last: JournalRecord) -> Iterator[Event]:
        """End the invocation with systemd's `result`. `last` is the latest record about it."""
        death, at = self.death, (self.death or last).position
        if self.at_runtime_limit:
            yield from self._end("preventive", at)
            return
        out_of_memory = self.oom is not None and at.monotonic - self.oom.position.monotonic < _OOM_WINDOW
        self.oom_reported |= out_of_memory or result == "oom-kill"
        young = self.started is not None and at.monotonic - self.started < _MAX_SETUP_TIME
        exit = (death.command, death.exit_code, death.exit_status) if death else ()
        symptoms = Symptoms(result, self.phase == "starting", young, out_of_memory, *exit)
        yield from self._end("failure", at, UnitFailure(symptoms, at.time, (self.oom, death, last)))

    def adopt(self, invocation: str, phase: Literal["starting", "running"]) -> None:
        """Take up an invocation that began before the first record that was read."""
        if invocation != self.invocation or not invocation:
            self._reset(invocation)
            self.phase = phase

    def lost_processes(self) -> Iterator[Event]:
        """End an invocation that systemd still calls active, although none of its processes is left."""
        job_finished = self.is_job and not self.without_main_process
        yield from self._end("exit", self.position if job_finished else None)

    def survived_oom(self) -> Iterator[Event]:
        """The unit has outlived its latest OOM kill, if any, so the victim was a worker."""
        if self.oom and not self.oom_reported and self.oom.message_id == Message.KILLED_BY_KERNEL:
            self.oom_reported, at = True, self.oom.position
            yield WorkerKilled(UnitFailure(Symptoms(WORKER_KILLED), at.time, (self.oom,)), at.monotonic)

    def excuse(self) -> None:
        """Treat the failure that has just ended the invocation as a clean exit."""
        self.outcome, self.wanted = "exit", False

    def _is_fatal_exit(self, record: JournalRecord) -> bool:
        """The exit of a helper such as ExecReload= ends nothing, except while the unit starts."""
        if record.message_id != Message.PROCESS_EXITED or record.priority == _DEBUG:
            return False
        is_clean = record.exit_code == "exited" and record.exit_status == "0"
        return not is_clean and (record.command == "ExecStart" or self.phase == "starting")

    def _is_new_invocation(self, record: JournalRecord) -> bool:
        if record.invocation_id:
            return record.invocation_id != self.invocation
        # Before version 232 there are no invocation IDs.
        is_start = record.message_id in (Message.STARTING, Message.STARTED)
        return is_start and not self.invocation and (self.phase == "over" or self.death is not None)

    def _reset(self, invocation: str) -> None:
        self.invocation, self.phase, self.result = invocation, "unknown", ""
        self.started = self.death = self.oom = self.outcome = self.failed_start = None
        self.at_runtime_limit = self.without_main_process = False

    def _begin(self, record: JournalRecord) -> Iterator[Event]:
        restart, self.restart = self.restart, None
        self._reset(record.invocation_id)
        if record.message_id not in (Message.STOPPING, Message.SUCCEEDED):
            self.wanted = True
            yield Began(restart)

    def _read_during_invocation(self, record: JournalRecord) -> Iterator[Event]:
        message, at = record.message_id, record.position
        if message == Message.STARTED:
            if self.phase != "running" and record.invocation_id == self.invocation:
                self.phase, self.death, self.failed_start = "running", None, None
                self.started = self.started if self.is_job else at.monotonic
        elif message == Message.STARTING:
            if self.phase != "running":
                self.phase, self.started = "starting", at.monotonic if self.is_job else None
        elif message == Message.PROCESS_EXITED:
            if self.death is None and self._is_fatal_exit(record):
                self.death = record
        elif message == Message.FAILED:
            if self.phase == "starting":
                self.failed_start = record
            else:
                yield from self.fail(record.unit_result, record)
        elif message in (Message.SUCCEEDED, Message.SKIPPED):
            yield from self._end("exit", at)
        elif message == Message.STOPPING:
            # A stop that comes after the crash does not excuse it.
            if self.death is None and self.failed_start is None:
                yield from self._end("operator", at)
        elif message == Message.RESOURCES:
            # User managers and old versions log no clean end, but this record follows one.
            if self.phase == "running" and not self.death and record.invocation_id == self.invocation:
                yield from self._end("exit", at)
        elif message in (Message.KILLED_BY_KERNEL, Message.KILLED_BY_OOMD):
            if self.oom is None or at.monotonic - self.oom.position.monotonic >= _OOM_WINDOW:
                yield from self.survived_oom()
                self.oom_reported = False
            self.oom = record
        elif message == Message.RUNTIME_LIMIT:
            self.at_runtime_limit = True

    def _stopped(self, record: JournalRecord) -> Iterator[Event]:
        # systemd logs no "Stopping" for a unit that is still starting, and calls the result a failure.
        if self.phase != "starting" or (self.failed_start or record).unit_result in _NEVER_PLANNED:
            yield from self.conclude()
        if self.phase != "over":
            yield from self._end("operator", record.position)
        restarting = record.job_type == "restart"
        self.restart, self.wanted = (self.restart or "operator") if restarting else None, restarting
        yield Idle("restart" if restarting else "stop")

    def _not_started(self, record: JournalRecord) -> Iterator[Event]:
        if record.job_result not in ("failed", "dependency", "assert"):
            return
        if self.phase == "starting" and record.job_result == "failed":
            yield from self.conclude()
        if self.phase in ("starting", "running"):
            return
        self.restart, self.wanted = None, True
        if record.job_result != "failed" or self.outcome != "failure":
            result = (self.result or "failed") if record.job_result == "failed" else record.job_result
            self.outcome = "failure"
            yield Ended("failure", UnitFailure(Symptoms(result, True), record.position.time, (record,)))
        yield Idle("failure")

    def _end(
        self, outcome: RestartReason, at: Position | None, failure: UnitFailure | None = None
    ) -> Iterator[Event]:
        if self.oom:
            yield from self.survived_oom()
        if outcome == "exit" and self.without_main_process:
            # systemd saw no exit status, so "success" only means that the cgroup became empty.
            outcome, failure = "failure", UnitFailure(Symptoms(PROCESSES_GONE), at and at.time)
        duration = None if self.started is None or at is None else at.monotonic - self.started
        self.phase, self.outcome, self.wanted = "over", outcome, outcome in ("failure", "preventive")
        self.death = self.oom = self.failed_start = None
        yield Ended(outcome, failure, duration)
