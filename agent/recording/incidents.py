"""Group failure events into incidents. Each incident is one failure.

This module reads no clock and does no I/O. `now` is always monotonic time and `wall` seconds since 1970.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...domain.changes import Change, FailureSeen, Settled
from .events import FailureEvent

# A storm of errors is one failure, and a few examples are enough evidence of it.
MAX_REPEATS_KEPT = 3
MAX_ERRORS_KEPT = 10
# A stack trace just before a crash is taken as its cause, whatever else was logged earlier.
_MAX_SECONDS_FROM_TRACE_TO_CRASH = 2.0


@dataclass
class _Incident:
    since: float
    name: str = field(default_factory=lambda: os.urandom(8).hex())
    fatal_at: float | None = None
    """The wall time of the event that ended a run. Two such events are never one failure."""
    errors: list[FailureEvent] = field(default_factory=list[FailureEvent])
    last_trace: tuple[FailureEvent, float] | None = None
    restarted: bool = False
    after_restart: list[tuple[FailureEvent, float]] = field(default_factory=list[tuple[FailureEvent, float]])
    """Errors seen after the restart. They belong to the next crash if one follows, or else to this one."""

    @property
    def fatal(self) -> bool:
        return self.fatal_at is not None


class Incidents:
    def __init__(self, service: str, record: Callable[[Change], None], window: float) -> None:
        self.window = window
        self._service, self._record = service, record
        self._open: _Incident | None = None
        self._unobserved: _Incident | None = None
        self._in_run = False

    @property
    def closes_at(self) -> float | None:
        return self._open.since + self.window if self._open else None

    def report(self, event: FailureEvent, now: float, wall: float) -> str | None:
        """Record an event. Return the incident's name if the event began the incident or ended the run."""
        if event.kind == "error":
            return self._report_error(event, now, wall)
        incident = self._open
        if incident is None or incident.fatal:
            earlier, incident = incident, _Incident(now)
            if earlier and earlier.restarted:
                incident.after_restart, incident.last_trace = earlier.after_restart, earlier.last_trace
        self._open, incident.fatal_at, incident.since = incident, wall, now
        trace, seen = incident.last_trace or (None, -math.inf)
        incident.last_trace = None
        self._add(incident, event, wall)
        self._add_errors_after_restart(incident)
        if trace and event.kind == "crash" and now - seen <= _MAX_SECONDS_FROM_TRACE_TO_CRASH:
            self._add(incident, trace, wall, precedes_crash=True)
        return incident.name

    def add_evidence(self, event: FailureEvent, wall: float) -> None:
        """Add an event that is not a failure by itself, such as the exit of a hung process after its kill."""
        if self._open:
            self._add(self._open, event, wall)

    def report_unobserved(self, event: FailureEvent, now: float, wall: float) -> None:
        """Record a failure from a time when the daemon was away. It is counted, but left out of the fits."""
        incident = self._unobserved
        if event.kind != "error" or incident is None or abs(now - incident.since) >= self.window:
            incident = self._unobserved = _Incident(now)
        self._add(incident, event, wall, observed=False)

    def run_began(self) -> None:
        self._in_run = True
        if self._open and self._open.fatal:
            self._open.restarted, self._open.last_trace = True, None

    def run_ended(self) -> None:
        self._in_run = False

    def expire(self, now: float, known_well_at: float) -> None:
        """Close the open incident if its window has passed.

        An error stays open until the service has been healthy since, as it may be the start of a hang.
        A hang stays open while the hung process lives, and collects the errors that it still logs.
        """
        incident = self._open
        if incident is None or (incident.fatal and self._in_run and not incident.restarted):
            return
        if now >= incident.since + self.window and known_well_at >= incident.since:
            self.close()

    def close(self) -> None:
        incident, self._open = self._open, None
        if incident:
            self._add_errors_after_restart(incident)
            if not incident.fatal:
                self._record(Settled(self._service, incident.name))

    def _report_error(self, event: FailureEvent, now: float, wall: float) -> str | None:
        begins = self._open is None
        incident = self._open = self._open or _Incident(now)
        from_before = event.time is not None and event.time <= (incident.fatal_at or -math.inf)
        if event.traced and not from_before:
            incident.last_trace = event, now
        if not incident.restarted or from_before:
            self._add(incident, event, wall)
        elif _is_worth_keeping(event, [error for error, _ in incident.after_restart]):
            incident.after_restart.append((event, wall))
        return incident.name if begins else None

    def _add_errors_after_restart(self, incident: _Incident) -> None:
        after_restart, incident.after_restart = incident.after_restart, []
        for error in after_restart:
            self._add(incident, *error)

    def _add(
        self,
        incident: _Incident,
        event: FailureEvent,
        wall: float,
        *,
        observed: bool = True,
        precedes_crash: bool = False,
    ) -> None:
        names_cause = False
        if event.kind == "error":
            named_by = next((each for each in incident.errors if each.traced), None)
            names_cause = event.traced and (
                named_by is None or (precedes_crash and named_by.fingerprint != event.fingerprint)
            )
            if not names_cause and (precedes_crash or not _is_worth_keeping(event, incident.errors)):
                return
            if any(each is event for each in incident.errors):
                event = replace(event, detail=f"last error before the crash: {event.message}")
            incident.errors.append(event)
        exit = event.exit
        self._record(
            FailureSeen(
                self._service,
                incident.name,
                event.time or wall,
                event.kind,
                event.channel,
                event.message,
                event.fingerprint,
                event.detail,
                exit and exit.code,
                exit and exit.signal,
                event.severity,
                event.source,
                scope=None if event.kind == "error" else "limited",
                time_uncertainty=exit.uncertainty if exit else 0.0,
                observed=observed,
                settled=incident.fatal or not observed,
                names_cause=names_cause,
            )
        )


def _is_worth_keeping(error: FailureEvent, errors: list[FailureEvent]) -> bool:
    repeats = sum(each.fingerprint == error.fingerprint for each in errors)
    return repeats < MAX_REPEATS_KEPT and len(errors) < MAX_ERRORS_KEPT
