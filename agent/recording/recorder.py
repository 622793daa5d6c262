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

_NOTHING = Clocks()
_SETTLE_AGAIN = 0.25


class Recorder:
    def __init__(self, host: Host, service: str, take_cpu: Callable[[], float], window: float) -> None:
        self.meter = ExposureMeter(host.clock)
        self.incidents = Incidents(service, host.record, window)
        self.well_at: Callable[[], float] = host.clock.now
        """When the service was last known to work."""
        self._host, self._service, self._take_cpu = host, service, take_cpu
        self._settler = Timer(self._settle)
        self._began: float | None = None
        self._ended: float | None = None
        self._outage: tuple[str, float] | None = None
        self._undiagnosed: str | None = None

    def flush(self, until_ago: float = 0.0) -> None:
        amount = self.meter.take(self._take_cpu(), until_ago)
        if amount != _NOTHING:
            self._host.record(c.Exposed(self._service, time.time(), amount))

    def set_condition(self, condition: Condition) -> None:
        if condition != self.meter.condition:
            self.flush()
            self.meter.condition = condition

    def run_began(self, pid: int | None, age: float) -> None:
        self.flush()
        self._began = now = self._host.clock.now()
        waited = None if self._ended is None else max(0.0, now - age - self._ended)
        self._host.record(c.RunStarted(self._service, time.time(), pid, age, waited))
        self.incidents.run_began()

    def run_is_ready(self) -> None:
        if self._began is not None:
            self._host.record(c.RunReady(self._service, self._host.clock.now() - self._began))
        self.restored()

    def run_is_stable(self) -> None:
        if self._undiagnosed:
            self._host.record(c.Diagnosed(self._service, self._undiagnosed, "transient"))
            self._undiagnosed = None

    def run_ended(
        self, outcome: Outcome, exit: Exit | None = None, silence: float = 0.0, stopping: float = 0.0
    ) -> None:
        if self._began is None:
            return
        self.flush()
        self._began, self._ended = None, self._host.clock.now()
        self.incidents.run_ended()
        exit = exit or Exit()
        self._host.record(
            c.RunEnded(self._service, time.time(), outcome, exit.code, exit.signal, silence, stopping)
        )

    def restored(self) -> None:
        if self._outage:
            (incident, since), self._outage = self._outage, None
            self._host.record(c.Restored(self._service, incident, self._host.clock.now() - since))

    def forget_outage(self) -> None:
        """An operator has stopped the service, so the time until it serves again says nothing."""
        self._outage = self._undiagnosed = None

    def fail(self, finding: FailureEvent, silence: float = 0.0) -> None:
        """A failure that takes the service away. It had shown no sign of life for `silence` seconds."""
        if self.meter.condition.serving:
            self.meter.add_downtime(silence)
        # Of an exit that only a poll noticed, we know just that it lived at the poll before.
        self.flush(finding.exit.uncertainty if finding.exit else 0.0)
        if self._undiagnosed:
            self._host.record(c.Diagnosed(self._service, self._undiagnosed, "persistent"))
        self._undiagnosed = incident = self._report(finding)
        if incident and not self._outage:
            self._outage = incident, self._host.clock.now() - silence

    def report(self, finding: FailureEvent, *, observed: bool) -> None:
        """A failure that the service outlived, or one from a time when we were not watching."""
        if not observed:
            self.incidents.report_unobserved(finding, finding.time or time.time(), time.time())
            return
        if self.incidents.closes_at is None:
            self.flush()
        self._report(finding)

    def close(self) -> None:
        self._settler.cancel()
        self.flush()
        self.incidents.close()

    def _report(self, finding: FailureEvent) -> str | None:
        now = self._host.clock.now()
        incident = self.incidents.report(finding, now, time.time())
        if incident:
            self._settler.set(self.incidents.window)
            self._host.on_news(self._service)
        return incident

    def _settle(self) -> None:
        self.incidents.expire(self._host.clock.now(), self.well_at())
        if self.incidents.closes_at is not None:
            self._settler.set(_SETTLE_AGAIN)
