"""Decide which findings are one failure. Pure: the time is passed in, and changes are handed out."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...domain.changes import Change, FailureSeen, Settled
from .events import FailureEvent

MAX_REPEATS_KEPT = 3
MAX_ERRORS_KEPT = 10
# A stack trace this shortly before a crash is taken for its cause, whatever else was logged earlier.
_LAST_WORDS = 2.0


@dataclass
class _Incident:
    since: float
    name: str = field(default_factory=lambda: os.urandom(8).hex())
    fatal_at: float | None = None
    """The wall time of the finding that ended a run. Two such findings are never one failure."""
    kept: list[FailureEvent] = field(default_factory=list[FailureEvent])
    last_trace: tuple[FailureEvent, float] | None = None
    run_is_over: bool = False
    strays: list[tuple[FailureEvent, float]] = field(default_factory=list[tuple[FailureEvent, float]])
    """Errors seen after the restart: late news of this failure, or early news of the next."""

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

    def report(self, finding: FailureEvent, now: float, wall: float) -> str | None:
        """Returns the name of the incident, if the finding began it or ended its run."""
        if finding.kind == "error":
            return self._report_error(finding, now, wall)
        incident = self._open
        if incident is None or incident.fatal:
            earlier, incident = incident, _Incident(now)
            if earlier and earlier.run_is_over:
                incident.strays, incident.last_trace = earlier.strays, earlier.last_trace
        self._open, incident.fatal_at, incident.since = incident, wall, now
        trace, seen = incident.last_trace or (None, -math.inf)
        incident.last_trace = None
        self._add(incident, finding, wall)
        self._add_strays(incident)
        if trace and finding.kind == "crash" and now - seen <= _LAST_WORDS:
            self._add(incident, trace, wall, last_words=True)
        return incident.name

    def add_evidence(self, finding: FailureEvent, wall: float) -> None:
        """Evidence that is no failure by itself, such as the exit of a hung process that we killed."""
        if self._open:
            self._add(self._open, finding, wall)

    def report_unobserved(self, finding: FailureEvent, now: float, wall: float) -> None:
        """A failure from a time without exposure: it is kept and counted, but never fitted."""
        incident = self._unobserved
        if finding.kind != "error" or incident is None or abs(now - incident.since) >= self.window:
            incident = self._unobserved = _Incident(now)
        self._add(incident, finding, wall, observed=False)

    def run_began(self) -> None:
        self._in_run = True
        if self._open and self._open.fatal:
            self._open.run_is_over, self._open.last_trace = True, None

    def run_ended(self) -> None:
        self._in_run = False

    def expire(self, now: float, known_well_at: float) -> None:
        """An error stays open until the service has been seen well since: it may be the start of a hang.

        A hang stays open as long as the hung process, and takes in whatever that still prints.
        """
        incident = self._open
        if incident is None or (incident.fatal and self._in_run and not incident.run_is_over):
            return
        if now >= incident.since + self.window and known_well_at >= incident.since:
            self.close()

    def close(self) -> None:
        incident, self._open = self._open, None
        if incident:
            self._add_strays(incident)
            if not incident.fatal:
                self._record(Settled(self._service, incident.name))

    def _report_error(self, finding: FailureEvent, now: float, wall: float) -> str | None:
        begins = self._open is None
        incident = self._open = self._open or _Incident(now)
        from_before = finding.time is not None and finding.time <= (incident.fatal_at or -math.inf)
        if finding.traced and not from_before:
            incident.last_trace = finding, now
        if not incident.run_is_over or from_before:
            self._add(incident, finding, wall)
        elif _is_news(finding, [stray for stray, _ in incident.strays]):
            incident.strays.append((finding, wall))
        return incident.name if begins else None

    def _add_strays(self, incident: _Incident) -> None:
        strays, incident.strays = incident.strays, []
        for stray in strays:
            self._add(incident, *stray)

    def _add(
        self,
        incident: _Incident,
        finding: FailureEvent,
        wall: float,
        *,
        observed: bool = True,
        last_words: bool = False,
    ) -> None:
        names_cause = False
        if finding.kind == "error":
            named_by = next((each for each in incident.kept if each.traced), None)
            names_cause = finding.traced and (
                named_by is None or (last_words and named_by.fingerprint != finding.fingerprint)
            )
            if not names_cause and (last_words or not _is_news(finding, incident.kept)):
                return
            if any(each is finding for each in incident.kept):
                finding = replace(finding, detail=f"its last words: {finding.message}")
            incident.kept.append(finding)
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
                names_cause=names_cause,
            )
        )


def _is_news(error: FailureEvent, kept: list[FailureEvent]) -> bool:
    repeats = sum(each.fingerprint == error.fingerprint for each in kept)
    return repeats < MAX_REPEATS_KEPT and len(kept) < MAX_ERRORS_KEPT
