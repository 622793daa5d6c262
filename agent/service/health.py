"""How a service responds to its collectors. `MonitoredService` in collectors/base.py describes each call."""

import logging
from typing import TYPE_CHECKING

from ...config.settings import ServiceSettings
from ...domain.records import Channel
from ..collectors.base import Collector
from ..recording.events import FailureEvent
from ..resources.memory import Memory
from .lifecycle import HealthProblem

if TYPE_CHECKING:
    from .service import Service

log = logging.getLogger(__name__)


class Health:
    def __init__(self, service: "Service") -> None:
        self.name, self.saved, self.driver = service.name, service.saved, service.driver
        self.settings: ServiceSettings = service.settings
        self._service, self._lifecycle, self._now = service, service.lifecycle, service.host.clock.now

    @property
    def up(self) -> bool:
        return self._lifecycle.up

    @property
    def pid(self) -> int | None:
        run = self._lifecycle.run
        return run.pid if run else None

    @property
    def memory(self) -> Memory | None:
        return self._service.resources.memory

    @property
    def hang_timeout(self) -> float | None:
        return self._service.tuner.in_force.get("hang_timeout")

    @property
    def collectors(self) -> list[Collector]:
        return self._service.collectors.active

    def report(self, event: FailureEvent, *, observed: bool = True) -> None:
        # What a service logs while we stop it, or while it is meant to be off, is not a failure.
        if not observed or (self._lifecycle.wanted and not self._lifecycle.in_planned_stop):
            self._service.history.report(event, observed=observed)

    def used(self, uses: int) -> None:
        self._service.recorder.meter.add_uses(uses)

    def passed(self, channel: Channel = "probe") -> None:
        with self._service.queue.step():
            if (run := self._lifecycle.running) and run.problem and run.problem.channel == channel:
                log.info("%s: works again", self.name)
                # First, while the CPU time of the unhealthy period is still left out.
                self._service.recorder.flush()
                self._lifecycle.mark_healthy(channel)
                self._service.history.recovered()
            if channel == "probe" or not self.settings.probe:
                self.presume_well()

    def presume_well(self) -> None:
        with self._service.queue.step():
            if self._lifecycle.seen_working(self._now()):
                self._service.recorder.run_is_ready()

    def mark_unhealthy(self, event: FailureEvent, silence: float = 0.0) -> None:
        service = self._service
        with service.queue.step():
            service.catch_up()
            if not (run := self._lifecycle.running):
                return
            if run.problem is None:
                service.history.fail(event, silence)
                self._lifecycle.mark_unhealthy(HealthProblem(event.kind, event.channel, silence))
            if not service.may_restart():
                service.history.save_health_problem()
            elif self.driver.revives:
                self._lifecycle.replace_unhealthy_run(self._now())
            else:
                service.restart("failure")

    def clear_unchecked_problems(self) -> None:
        """A problem cannot outlast the check that reported it, and a run without a probe is ready at once."""
        if not self.settings.memory_limit:
            self.passed("memory")
        if not self.settings.probe:
            self.passed()
