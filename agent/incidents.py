"""Decide which findings are one failure. Pure: the time is passed in, and changes are handed out."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field

from ..store.changes import Change, FailureSeen, Settled
from .findings import Finding

MOST_ERRORS_KEPT = 3


@dataclass
class _Incident:
    since: float
    name: str = field(default_factory=lambda: os.urandom(8).hex())
    fatal: bool = False
    """It ended a run. Two such findings are never one failure."""
    errors: int = 0
    run_is_over: bool = False
    strays: list[tuple[Finding, float]] = field(default_factory=list[tuple[Finding, float]])
    """Errors seen after the restart: late news of this failure, or early news of the next."""


class Incidents:
    def __init__(self, service: str, record: Callable[[Change], None], window: float) -> None:
        self.window = window
        self._service, self._record = service, record
        self._open: _Incident | None = None
        self._unobserved: _Incident | None = None

    @property
    def closes_at(self) -> float | None:
        return self._open.since + self.window if self._open else None

    def report(self, finding: Finding, now: float, wall: float) -> str | None:
        """Returns the name of the incident, if the finding began it or ended its run."""
        incident = self._open
        if finding.kind == "error":
            if incident is None:
                self._open = _Incident(now)
                self._add(self._open, finding, wall)
                return self._open.name
            if not incident.run_is_over:
                self._add(incident, finding, wall)
            elif len(incident.strays) < MOST_ERRORS_KEPT:
                incident.strays.append((finding, wall))
            return None
        strays = incident.strays if incident else []
        if incident is None or incident.fatal:
            incident = self._open = _Incident(now)
        incident.fatal, incident.since = True, now
        self._add(incident, finding, wall)
        for stray in strays:
            self._add(incident, *stray)
        return incident.name

    def add_aftermath(self, finding: Finding, wall: float) -> None:
        """Evidence that is no failure by itself, such as the exit of a hung process that we killed."""
        if self._open:
            self._add(self._open, finding, wall)

    def report_unobserved(self, finding: Finding, now: float, wall: float) -> None:
        """A failure from a time without exposure: it is kept and counted, but never fitted."""
        incident = self._unobserved
        if finding.kind != "error" or incident is None or now >= incident.since + self.window:
            incident = self._unobserved = _Incident(now)
        self._add(incident, finding, wall, observed=False)

    def run_began(self) -> None:
        if self._open and self._open.fatal:
            self._open.run_is_over = True

    def expire(self, now: float, known_well_at: float) -> None:
        """An error stays open until the service has been seen well since: it may be the start of a hang."""
        incident = self._open
        if incident and now >= incident.since + self.window and known_well_at >= incident.since:
            self.close()

    def close(self) -> None:
        incident, self._open = self._open, None
        if incident:
            for stray in incident.strays:
                self._add(incident, *stray)
            if not incident.fatal:
                self._record(Settled(self._service, incident.name))

    def _add(self, incident: _Incident, finding: Finding, wall: float, *, observed: bool = True) -> None:
        if finding.kind == "error":
            incident.errors += 1
            if incident.errors > MOST_ERRORS_KEPT:
                return
        exit = finding.exit
        self._record(
            FailureSeen(
                self._service,
                incident.name,
                finding.time or wall,
                finding.kind,
                finding.channel,
                finding.message,
                finding.fingerprint,
                finding.detail,
                exit and exit.code,
                exit and exit.signal,
                finding.severity,
                finding.source,
                scope=None if finding.kind == "error" else "limited",
                time_uncertainty=exit.uncertainty if exit else 0.0,
                observed=observed,
                settled=incident.fatal or not observed,
            )
        )
