"""Group failure events into incidents. Each incident is one failure.

This module reads no clock and does no I/O. `now` is always monotonic time, and `wall` seconds since 1970.
"""

import math
import os
import signal
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...domain.changes import Change, FailureSeen, Settled
from ...domain.records import Channel
from .events import FailureEvent
from .rate_limits import TokenBucket

# A storm of errors or of worker crashes is one failure, and a few examples are enough evidence of it.
MAX_REPEATS_KEPT = 3
MAX_EVENTS_KEPT = 10
# An error this many seconds before a crash is taken as its cause, whatever else was logged in the window.
_CAUSE_WINDOW = 2.0
# Workers that die within this many seconds are one failure. A wrapper may repeat its child's signal, or a
# master may abort its other workers.
_SIMULTANEOUS = 0.25
# Nothing slows a master that replaces crashing workers. Beyond this rate, crashes join the open incident.
_WORKER_FAILURES_PER_SECOND = 0.1
MAX_WORKER_FAILURES_AT_ONCE = 20
# Logs are read about once a second, so two reports of one crash arrive at most a few seconds apart.
_MAX_REPORT_DELAY = 5.0
_MAX_CRASHES_REMEMBERED = 100


@dataclass
class _Incident:
    since: float
    """When its window began, on the monotonic clock."""
    name: str = field(default_factory=lambda: os.urandom(8).hex())
    fatal_at: float | None = None
    """The wall time of the event that ended a run. Two such events are never one failure."""
    restarted: bool = False
    """A new run has begun since the fatal event."""
    errors: list[FailureEvent] = field(default_factory=list[FailureEvent])
    last_error_at: float = -math.inf
    last_trace: tuple[FailureEvent, float] | None = None
    """The latest error with a stack trace, and when it was reported."""
    after_restart: list[tuple[FailureEvent, float]] = field(default_factory=list[tuple[FailureEvent, float]])
    """Errors seen after the restart. They belong to the next crash if one follows, or else to this one."""
    worker: FailureEvent | None = None
    """If the incident is a worker's crash: the event that names its cause best."""
    worker_died_at: float = -math.inf
    """The wall time of its first worker's death."""
    worker_reports: int = 0
    explained_exit: FailureEvent | None = None
    """The fatal event, if the run's last output named its cause."""

    @property
    def fatal(self) -> bool:
        return self.fatal_at is not None

    def may_lead_to(self, fatal: FailureEvent, now: float) -> bool:
        """Whether an event that ends the run can be a consequence of this incident."""
        if self.fatal:
            return False
        if self.worker is None or fatal.kind != "crash" or _signal(fatal) is None:
            return True
        # A wrapper repeats its child's signal, and a master may abort. Any other signal has its own cause.
        return _signal(fatal) in (_signal(self.worker), "SIGABRT") and now - self.since <= _CAUSE_WINDOW

    def happened_before_exit(self, event: FailureEvent) -> bool:
        return event.time is not None and event.time <= (self.fatal_at or -math.inf)


@dataclass
class _WorkerCrash:
    """One worker's crash, which the kernel, the master's log and the journal may each report."""

    event: FailureEvent
    incident: _Incident
    reported_at: float
    channels: set[Channel]


class Incidents:
    def __init__(self, service: str, record: Callable[[Change], None], window: float) -> None:
        self.window = window
        """Seconds for which an incident accepts more evidence."""
        self._service, self._record = service, record
        self._open: _Incident | None = None
        self._unobserved: _Incident | None = None
        self._in_run = False
        self._worker_crashes = deque[_WorkerCrash](maxlen=_MAX_CRASHES_REMEMBERED)
        self._worker_failures = TokenBucket(_WORKER_FAILURES_PER_SECOND, MAX_WORKER_FAILURES_AT_ONCE)

    @property
    def closes_at(self) -> float | None:
        return self._open.since + self.window if self._open else None

    def report(self, event: FailureEvent, now: float, wall: float) -> str | None:
        """Record an event. Return the incident's name if the event began its window or ended the run."""
        if event.kind == "error":
            return self._report_error(event, now, wall)
        if event.kind == "worker":
            return self._report_worker(event, now, wall)
        return self._report_fatal(event, now, wall)

    def add_evidence(self, event: FailureEvent, wall: float) -> None:
        """Add an event that is not a failure by itself, such as the exit of a hung process after its kill."""
        if self._open:
            self._store(self._open, event, wall)

    def report_unobserved(self, event: FailureEvent, now: float, wall: float) -> None:
        """Record a failure from a time when the daemon was away. It is counted, but not in the estimates."""
        if event.kind == "worker" and self._was_seen_live(event, wall):
            return
        incident = self._unobserved
        if event.kind != "error" or incident is None or abs(now - incident.since) >= self.window:
            incident = self._unobserved = _Incident(now)
        if event.kind == "error":
            self._add_error(incident, event, wall, observed=False)
        else:
            self._store(incident, event, wall, observed=False, names_cause=event.traced)

    def run_began(self) -> None:
        self._in_run = True
        if self._open and self._open.fatal:
            self._open.restarted, self._open.last_trace = True, None

    def run_ended(self) -> None:
        self._in_run = False

    def expire(self, now: float, healthy_at: float) -> None:
        """Close the open incident if its window has passed.

        An error stays open until the service has been healthy since, as it may be the start of a hang.
        A hang stays open while the hung process lives, and collects the errors that it still logs.
        """
        incident = self._open
        if incident is None or (incident.fatal and self._in_run and not incident.restarted):
            return
        if now >= incident.since + self.window and healthy_at >= incident.since:
            self.close()

    def close(self) -> None:
        incident, self._open = self._open, None
        if incident:
            self._add_errors_after_restart(incident)
            if not incident.fatal:
                self._record(Settled(self._service, incident.name))

    def _begin(self, now: float) -> _Incident:
        """Open a new incident. It takes over the errors logged since the last restart."""
        incident, earlier = _Incident(now), self._open
        if earlier and earlier.restarted:
            incident.after_restart, earlier.after_restart = earlier.after_restart, []
            incident.last_trace = earlier.last_trace
        self.close()
        self._open = incident
        return incident

    def _report_fatal(self, event: FailureEvent, now: float, wall: float) -> str:
        incident = self._open
        if incident is None or not incident.may_lead_to(event, now):
            incident = self._begin(now)
        if incident.worker and _passes_on_signal(event, incident.worker):
            # The master's last output only announces its end.
            event = replace(event, traced=False)
        # A signal to the main process, such as a watchdog's, says more than the same signal to its workers.
        names_cause = event.traced or (incident.worker is not None and _signal(event) is not None)
        if names_cause and incident.worker:
            incident.worker = event
        incident.fatal_at, incident.since = wall, now
        incident.explained_exit = event if event.traced else None
        trace, traced_at = incident.last_trace or (None, -math.inf)
        incident.last_trace = None
        self._store(incident, event, wall, names_cause=names_cause)
        self._add_errors_after_restart(incident)
        if trace and event.kind == "crash" and now - traced_at <= _CAUSE_WINDOW:
            self._add_error(incident, trace, wall, precedes_crash=True)
        return incident.name

    def _report_error(self, event: FailureEvent, now: float, wall: float) -> str | None:
        begins = self._open is None
        incident = self._open or self._begin(now)
        incident.last_error_at = now
        before_exit = incident.happened_before_exit(event)
        if event.traced and not before_exit:
            incident.last_trace = event, now
        if not incident.restarted or before_exit:
            self._add_error(incident, event, wall)
        elif _is_worth_keeping(event, [error for error, _ in incident.after_restart]):
            incident.after_restart.append((event, wall))
        return incident.name if begins else None

    def _report_worker(self, event: FailureEvent, now: float, wall: float) -> str | None:
        if crash := self._find_same_crash(event, now):
            crash.channels.add(event.channel)
            # The kernel knows more than the master does, such as whether a SIGKILL was for memory.
            is_better = crash.incident.worker is crash.event and event.channel == "exit"
            self._add_worker(crash.incident, event, wall, names_cause=is_better)
            return None
        died_at = event.time or wall
        incident = self._find_simultaneous(died_at)
        if incident is None:
            incident = self._open
            if incident is None or self._is_new_failure(incident, event, now):
                incident = self._begin(now)
        self._worker_crashes.append(_WorkerCrash(event, incident, now, {event.channel}))
        if incident.fatal or incident.worker:
            self._add_worker(incident, event, wall)
            return None
        incident.worker, incident.worker_died_at, incident.since = event, died_at, now
        names_cause = event.traced or now - incident.last_error_at > _CAUSE_WINDOW
        self._add_worker(incident, event, wall, names_cause=names_cause)
        self._add_errors_after_restart(incident)
        return incident.name

    def _find_same_crash(self, event: FailureEvent, now: float) -> _WorkerCrash | None:
        """Find another channel's report of this crash. In a container's log, the PID differs."""
        candidates = [
            crash
            for crash in self._worker_crashes
            if event.channel not in crash.channels
            and (now - crash.reported_at <= _MAX_REPORT_DELAY or _happened_together(crash.event, event))
        ]
        same_pid = [crash for crash in candidates if event.pid and crash.event.pid == event.pid]
        same_signal = [crash for crash in candidates if _signal(crash.event) == _signal(event)]
        return next(iter(same_pid + same_signal), None)

    def _was_seen_live(self, worker: FailureEvent, wall: float) -> bool:
        """Whether another channel reported this crash at the time, while the one that is late was stalled."""
        return any(
            worker.channel not in crash.channels
            and _signal(crash.event) == _signal(worker)
            and abs((crash.event.time or -math.inf) - (worker.time or wall)) <= _CAUSE_WINDOW
            for crash in self._worker_crashes
        )

    def _find_simultaneous(self, died_at: float) -> _Incident | None:
        """Find the incident of a worker that died at the same time. Its window may have closed already."""
        latest = self._worker_crashes[-1].incident if self._worker_crashes else None
        close_enough = latest and abs(died_at - latest.worker_died_at) <= min(_SIMULTANEOUS, self.window)
        return latest if close_enough else None

    def _is_new_failure(self, incident: _Incident, worker: FailureEvent, now: float) -> bool:
        if incident.fatal:
            return incident.restarted and not incident.happened_before_exit(worker)
        return incident.worker is not None and self._worker_failures.take(now)

    def _add_worker(
        self, incident: _Incident, event: FailureEvent, wall: float, *, names_cause: bool = False
    ) -> None:
        incident.worker_reports += 1
        if incident.worker_reports > MAX_EVENTS_KEPT:
            return
        if names_cause:
            incident.worker = event
        # The exit stored with a fatal incident is that of the main process.
        event = replace(event, exit=None) if incident.fatal else event
        self._store(incident, event, wall, names_cause=names_cause)

    def _add_errors_after_restart(self, incident: _Incident) -> None:
        errors, incident.after_restart = incident.after_restart, []
        for error, wall in errors:
            self._add_error(incident, error, wall)

    def _add_error(
        self,
        incident: _Incident,
        error: FailureEvent,
        wall: float,
        *,
        observed: bool = True,
        precedes_crash: bool = False,
    ) -> None:
        first_trace = next((each for each in incident.errors if each.traced), None)
        names_cause = error.traced and (
            first_trace is None or (precedes_crash and first_trace.fingerprint != error.fingerprint)
        )
        # A trace after a worker's crash is usually a consequence of it, such as a lost connection.
        if (incident.worker and not precedes_crash) or incident.explained_exit:
            names_cause = False
        if not names_cause and (precedes_crash or not _is_worth_keeping(error, incident.errors)):
            return
        if any(each is error for each in incident.errors):
            error = replace(error, detail=f"last error before the crash: {error.message}")
        incident.errors.append(error)
        self._store(incident, error, wall, observed=observed, names_cause=names_cause)

    def _store(
        self,
        incident: _Incident,
        event: FailureEvent,
        wall: float,
        *,
        observed: bool = True,
        names_cause: bool = False,
    ) -> None:
        # The store names a failure after its first log entry, unless that entry repeats the known cause.
        cause = event if names_cause else incident.explained_exit or incident.worker or event
        exit = event.exit
        self._record(
            FailureSeen(
                self._service,
                incident.name,
                event.time or wall,
                event.kind,
                event.channel,
                cause.message,
                cause.fingerprint,
                event.detail or ("" if cause is event else event.message),
                exit and exit.code,
                exit and exit.signal,
                event.severity,
                event.source,
                scope=None if event.kind in ("error", "worker") else "limited",
                time_uncertainty=exit.uncertainty if exit else 0.0,
                observed=observed,
                settled=incident.fatal or not observed,
                names_cause=names_cause,
            )
        )


def _happened_together(one: FailureEvent, other: FailureEvent) -> bool:
    """A busy host can delay a report for long, but not the time that it gives."""
    return one.time is not None and other.time is not None and abs(one.time - other.time) <= _CAUSE_WINDOW


def _signal(event: FailureEvent) -> str | None:
    return event.exit and event.exit.signal


def _passes_on_signal(fatal: FailureEvent, worker: FailureEvent) -> bool:
    """Whether the exit code is 128 plus the worker's signal, as a shell's or HAProxy's is.

    SIGABRT is left out, because a program that aborts usually prints its reason first.
    """
    number = signal.Signals.__members__.get(_signal(worker) or "")
    return bool(number and number != signal.SIGABRT and fatal.exit and fatal.exit.code == 128 + number)


def _is_worth_keeping(error: FailureEvent, kept: list[FailureEvent]) -> bool:
    repeats = sum(each.fingerprint == error.fingerprint for each in kept)
    return repeats < MAX_REPEATS_KEPT and len(kept) < MAX_EVENTS_KEPT
