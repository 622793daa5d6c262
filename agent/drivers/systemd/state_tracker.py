"""Turn one unit's records into events. Pure, and saved whole, since one stop or crash takes several."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from msgspec import Struct

from ....domain.records import RestartReason
from ...recording.events import FailureEvent
from .causes import describe_failure
from .records import Message, Position, Record

_DEBUG = "7"
# A worker may be killed for memory while the unit lives on. That explains no later death.
_OOM_EXPLAINS_FOR = 5.0
_OF_AN_INVOCATION = (
    Message.STARTING,
    Message.STARTED,
    Message.STOPPING,
    Message.PROCESS_EXITED,
    Message.KILLED_BY_KERNEL,
    Message.KILLED_BY_OOMD,
    Message.FAILED,
    Message.SUCCEEDED,
)


@dataclass(frozen=True)
class Began:
    restart: RestartReason | None


@dataclass(frozen=True)
class Ended:
    outcome: RestartReason
    failure: FailureEvent | None = None
    duration: float | None = None
    """Since it counted as started, where that was seen."""


@dataclass(frozen=True)
class Idle:
    """A job has left the unit down."""

    why: Literal["stop", "restart", "failure"]


Event = Began | Ended | Idle


class UnitStateTracker(Struct):
    position: Position | None = None
    invocation: str = ""
    phase: Literal["unknown", "starting", "running", "over"] = "unknown"
    started: float | None = None
    death: Record | None = None
    oom: Record | None = None
    result: str = ""
    outcome: RestartReason | None = None
    restart: RestartReason | None = None
    """Why the next invocation is a restart. It is counted only if it comes: the start limit may forbid it."""
    wanted: bool | None = None

    def is_unread(self, position: Position) -> bool:
        return self.position is None or self.position.precedes(position)

    def read(self, record: Record) -> Iterator[Event]:
        self.position = record.position
        if record.message_id in _OF_AN_INVOCATION and record.invocation_id not in ("", self.invocation):
            yield from self._begin(record)
        if record.message_id == Message.RESTART_SCHEDULED:
            self.restart, self.wanted = self.outcome or "failure", True
        elif record.message_id == Message.STOPPED:
            yield from self._stopped(restarting=record.job_type == "restart")
        elif record.message_id == Message.NOT_STARTED:
            yield from self._not_started(record)
        elif self.phase != "over":
            yield from self._read_of_living(record)
        elif record.message_id == Message.FAILED:
            # After a planned stop that went badly, or once more when systemd gives up: no new failure.
            self.result = record.unit_result

    def fail(self, result: str, last: Record) -> Ended:
        at = (self.death or last).position
        duration = None if self.started is None else at.monotonic - self.started
        if result == "timeout" and self.phase != "starting":
            # It reached its RuntimeMaxSec.
            return self._end("preventive", duration=duration)
        out_of_memory = bool(self.oom and at.monotonic - self.oom.position.monotonic < _OOM_EXPLAINS_FOR)
        failure = describe_failure(
            result,
            self.death,
            starting=self.phase == "starting",
            duration=duration,
            out_of_memory=out_of_memory,
        )
        lines = dict.fromkeys(each.message for each in (self.oom, self.death, last) if each)
        return self._end("failure", replace(failure, detail="\n".join(lines), time=at.time), duration)

    def excuse(self, failure: Ended) -> Ended:
        """Take back what systemd called a failure."""
        return self._end("exit", duration=failure.duration)

    def _begin(self, record: Record) -> Iterator[Event]:
        restart, self.restart = self.restart, None
        self.invocation, self.phase, self.result = record.invocation_id, "unknown", ""
        self.started = self.death = self.oom = self.outcome = None
        if record.message_id not in (Message.STOPPING, Message.SUCCEEDED):
            self.wanted = True
            yield Began(restart)

    def _read_of_living(self, record: Record) -> Iterator[Event]:
        duration = None if self.started is None else record.position.monotonic - self.started
        match record.message_id:
            case Message.STARTING:
                self.phase = "starting"
            case Message.STARTED if record.invocation_id and self.phase != "running":
                self.phase, self.started, self.death = "running", record.position.monotonic, None
            case Message.PROCESS_EXITED if record.priority != _DEBUG and self.death is None:
                if record.command == "ExecStart" or self.phase == "starting":
                    self.death = record
            case Message.KILLED_BY_KERNEL | Message.KILLED_BY_OOMD:
                self.oom = record
            # A stop that comes after the death does not excuse it.
            case Message.STOPPING if self.death is None:
                yield self._end("operator", duration=duration)
            case Message.SUCCEEDED | Message.SKIPPED:
                yield self._end("exit", duration=duration)
            case Message.FAILED:
                yield self.fail(record.unit_result, record)
            case _:
                pass

    def _stopped(self, *, restarting: bool) -> Iterator[Event]:
        if self.phase != "over":
            yield self._end("operator")
        self.restart, self.wanted = (self.restart or "operator") if restarting else None, restarting
        yield Idle("restart" if restarting else "stop")

    def _not_started(self, record: Record) -> Iterator[Event]:
        if self.phase in ("starting", "running") or record.job_result not in (
            "failed",
            "dependency",
            "assert",
        ):
            return
        self.restart, self.wanted = None, True
        if record.job_result != "failed" or self.outcome != "failure":
            result = (self.result or "failed") if record.job_result == "failed" else record.job_result
            failure = describe_failure(result, None, starting=True, duration=None, out_of_memory=False)
            self.outcome = "failure"
            yield Ended("failure", replace(failure, detail=record.message, time=record.position.time))
        yield Idle("failure")

    def _end(
        self, outcome: RestartReason, failure: FailureEvent | None = None, duration: float | None = None
    ) -> Ended:
        self.phase, self.outcome, self.wanted = "over", outcome, outcome in ("failure", "preventive")
        self.death = self.oom = None
        return Ended(outcome, failure, duration)
