"""How a service responds to its collectors. `MonitoredService` in collectors/base.py describes each call."""

import logging
from typing import TYPE_CHECKING

from ...config.settings import ServiceSettings
from ...domain.records import Channel
from ..collectors.base import Collector
from ..recording.events import FailureEvent
from ..resources.memory import Memory
from .lifecycle import Excuse, HealthProblem, Run

if TYPE_CHECKING:
    from .service import Service

log = logging.getLogger(__name__)

# Seconds for a container to pass its health check once an excuse has ended: twice Docker's default interval.
_HEALTH_CHECK_GRACE = 60.0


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
        if event.time is not None and self._service.maintenance.covers(event.time):
            return
        if (observed or event.time is None) and self.excuse_for(event):
            return
        # What a service logs while we stop it, or while it is meant to be off, is not a failure.
        if not observed or (self._lifecycle.wanted and not self._lifecycle.in_planned_stop):
            self._service.history.report(event, observed=observed)

    def used(self, uses: int) -> None:
        if self._lifecycle.is_counted:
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
        if self.driver.awaits_health_check and not self.settings.probe:
            return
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
                if excuse := self._excuse_for_health_problem(run, event, silence):
                    if event.channel == "probe" and run.excused_since is None:
                        service.history.fail(event, excuse=excuse)
                        self._lifecycle.mark_excused(self._now() - silence)
                    return
                silence = min(silence, self._now() - self._excuses_ended_at)
                service.history.fail(event, silence)
                self._lifecycle.mark_unhealthy(HealthProblem(event.kind, event.channel, silence))
            if not service.may_restart():
                service.history.save_health_problem()
            elif self.driver.restarts_after_exit:
                self._lifecycle.replace_unhealthy_run(self._now())
            else:
                service.restart("failure")

    def note_failed_check(self, event: FailureEvent | None, silence: float) -> None:
        """A container engine's health check fails. It is recorded, but only a probe causes a restart."""
        lifecycle, now, ended = self._lifecycle, self._now(), self._excuses_ended_at
        if not (run := lifecycle.running) or run.problem:
            return
        if event is None:
            lifecycle.mark_unhealthy(HealthProblem("hang", "engine"))
        elif lifecycle.excuse or (run.started_at < ended and now - ended < _HEALTH_CHECK_GRACE):
            if not self.settings.probe:
                lifecycle.mark_excused(now)
        else:
            self._service.catch_up()
            silence = min(silence, now - ended, now - run.started_at)
            self._service.history.fail(event, silence)
            lifecycle.mark_unhealthy(HealthProblem(event.kind, "engine", silence))

    def excuse_for(self, event: FailureEvent) -> Excuse | None:
        """Returns why an exit or an error is not the service's own failure, or None if it is."""
        lifecycle, run = self._lifecycle, self._lifecycle.run
        if lifecycle.excuse:
            return lifecycle.excuse
        # A service that loses a dependency logs errors or exits with a code. A signal has another cause.
        if event.exit and event.exit.signal:
            return None
        if self._service.dependencies.seem_to_have_failed():
            return "dependency"
        # A dependency can be back before a run notices its broken connections.
        returned = lifecycle.dependencies_returned_at
        if run and run.started_at < returned and self._now() - returned < self.settings.incident_window:
            return "dependency"
        return None

    def clear_unchecked_problems(self) -> None:
        """A problem cannot outlast the check that reported it, and a run without a probe is ready at once."""
        if not self.settings.memory_limit:
            self.passed("memory")
        if not self.settings.probe:
            self.passed()

    @property
    def _excuses_ended_at(self) -> float:
        return max(self._lifecycle.maintenance_ended_at, self._lifecycle.dependencies_returned_at)

    def _excuse_for_health_problem(self, run: Run, event: FailureEvent, silence: float) -> Excuse | None:
        lifecycle, probe, now = self._lifecycle, self.settings.probe, self._now()
        if lifecycle.excuse or event.channel != "probe" or probe is None:
            return lifecycle.excuse
        # A run that lived through an excuse gets time to recover.
        ended = self._excuses_ended_at
        grace = max(self.hang_timeout or 0.0, probe.startup if run.ready_at is None else 0.0)
        if run.started_at < ended and now - ended < max(grace, self.settings.incident_window):
            return "maintenance" if ended == lifecycle.maintenance_ended_at else "dependency"
        since = now - silence if run.excused_since is None else run.excused_since
        dependencies = self._service.dependencies
        cleared = dependencies.passed_probes_since(since) and not dependencies.seem_to_have_failed()
        return None if cleared else "dependency"
