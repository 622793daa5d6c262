"""Write one service's record: its exposure, its runs, its failures, and how each outage ended."""

import time
from collections.abc import Callable

from ...domain import changes as c
from ...domain.records import Clocks, Outcome
from ..host import Host, Timer
from ..system.children import Exit
from .events import FailureEvent
from .incidents import Incidents
from .meter import Condition, ExposureMeter

_NO_EXPOSURE = Clocks()
# Seconds between attempts to close an incident that waits for a health check or a restart.
_SETTLE_RETRY = 0.25


class Recorder:
    def __init__(self, host: Host, service: str, take_cpu: Callable[[], float], window: float) -> None:
        self.meter = ExposureMeter(host.clock)
        self.incidents = Incidents(service, host.record, window)
        self.well_at: Callable[[], float] = host.clock.now
        """Returns when the service was last known to be healthy, on the monotonic clock."""
        self._host, self._service, self._take_cpu = host, service, take_cpu
        self._settle_timer = Timer(self._settle)
        self._run_began_at: float | None = None
        self._run_ended_at: float | None = None
        self._outage: tuple[str, float] | None = None
        """The incident that began the present outage, and when it began."""
        self._undiagnosed: str | None = None
        """The last incident, until it is known whether the restart cured it."""

    def flush(self, until_ago: float = 0.0) -> None:
        """Record the exposure since the last flush, leaving out the last `until_ago` seconds."""
        amount = self.meter.take(self._take_cpu(), until_ago)
        if amount != _NO_EXPOSURE:
            self._host.record(c.Exposed(self._service, time.time(), amount))

    def set_condition(self, condition: Condition) -> None:
        if condition != self.meter.condition:
            self.flush()
            self.meter.condition = condition

    def run_began(self, pid: int | None, age: float) -> None:
        self.flush()
        self._run_began_at = now = self._host.clock.now()
        waited = None if self._run_ended_at is None else max(0.0, now - age - self._run_ended_at)
        self._host.record(c.RunStarted(self._service, time.time(), pid, age, waited))
        self.incidents.run_began()

    def run_is_ready(self) -> None:
        if self._run_began_at is not None:
            self._host.record(c.RunReady(self._service, self._host.clock.now() - self._run_began_at))
        self.restored()

    def run_is_stable(self) -> None:
        if self._undiagnosed:
            self._host.record(c.Diagnosed(self._service, self._undiagnosed, "transient"))
            self._undiagnosed = None

    def run_ended(
        self, outcome: Outcome, exit: Exit | None = None, silence: float = 0.0, stopping: float = 0.0
    ) -> None:
        if self._run_began_at is None:
            return
        self.flush()
        self._run_began_at, self._run_ended_at = None, self._host.clock.now()
        self.incidents.run_ended()
        exit = exit or Exit()
        self._host.record(
            c.RunEnded(self._service, time.time(), outcome, exit.code, exit.signal, silence, stopping)
        )

    def restored(self) -> None:
        """Record the length of the outage, now that the service serves again."""
        if self._outage:
            (incident, since), self._outage = self._outage, None
            self._host.record(c.Restored(self._service, incident, self._host.clock.now() - since))

    def forget_outage(self) -> None:
        """Called when an operator stops the service, so that the stop does not count as time to restore."""
        self._outage = self._undiagnosed = None

    def fail(self, event: FailureEvent, silence: float = 0.0) -> None:
        """Record a failure that takes the service down. It had not responded for `silence` seconds."""
        if self.meter.condition.serving:
            self.meter.add_downtime(silence)
        # If a poll noticed the exit, the process is only known to have lived until the poll before.
        self.flush(event.exit.uncertainty if event.exit else 0.0)
        if self._undiagnosed:
            self._host.record(c.Diagnosed(self._service, self._undiagnosed, "persistent"))
        self._undiagnosed = incident = self._report(event)
        if incident and not self._outage:
            self._outage = incident, self._host.clock.now() - silence

    def report(self, event: FailureEvent, *, observed: bool) -> bool:
        """Record a failure that the service survived, or one from a time when the daemon was not watching.

        Return whether it began a new, observed failure.
        """
        if not observed:
            self.incidents.report_unobserved(event, event.time or time.time(), time.time())
            return False
        # A new failure stores the clocks' present readings. An error in an open incident is not a new one.
        if event.kind == "worker" or self.incidents.closes_at is None:
            self.flush()
        return self._report(event) is not None

    def close(self) -> None:
        self._settle_timer.cancel()
        self.flush()
        self.incidents.close()

    def _report(self, event: FailureEvent) -> str | None:
        now = self._host.clock.now()
        incident = self.incidents.report(event, now, time.time())
        if incident:
            self._settle_timer.set(self.incidents.window)
            self._host.on_news(self._service)
        return incident

    def _settle(self) -> None:
        self.incidents.expire(self._host.clock.now(), self.well_at())
        if self.incidents.closes_at is not None:
            self._settle_timer.set(_SETTLE_RETRY)
