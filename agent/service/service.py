"""One service: connects its lifecycle to its driver, its collectors and its record."""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from dataclasses import replace

from ...config.settings import ServiceSettings
from ...domain import changes as c
from ...domain.assessments import Assessment
from ...domain.records import Outcome, RestartReason
from ...domain.snapshot import ServiceSnapshot
from ...store.resuming import Saved
from ..collectors.group import CollectorGroup
from ..drivers.launching import launch_problem
from ..drivers.registry import driver_for
from ..host import Host, Timer
from ..recording.meter import Condition
from ..recording.recorder import Recorder
from ..resources.monitor import ResourceMonitor
from .dependencies import Dependencies
from .driver_events import DriverEvents
from .event_queue import EventQueue
from .health import Health
from .history import RunHistory
from .lifecycle import Action, Lifecycle, State
from .maintenance import Maintenance
from .manual_stop import ManualStop
from .restart_policy import RestartPolicy
from .snapshot import snapshot_of
from .tuning import ClockReading, Tuner

log = logging.getLogger(__name__)


class Service:
    """The daemon's commands arrive here, the driver's events in DriverEvents, and collectors' in Health."""

    def __init__(self, host: Host, name: str, settings: ServiceSettings, saved: Saved) -> None:
        self.host, self.name, self.settings, self.saved = host, name, settings, saved
        self.assessment = saved.assessment
        self.resources = ResourceMonitor()
        """The present run's readings. RunHistory replaces it when the run ends."""
        self.queue = EventQueue(self._publish_state, self._perform_action)
        self.manual_stop = ManualStop(host, name, stored=saved.held)
        self.driver = driver_for(host, DriverEvents(self))
        self.tuner = Tuner(
            name, settings, saved, host.record, lambda: ClockReading(host.clock.now(), time.time())
        )
        self.lifecycle = Lifecycle(self._restart_policy(), random.random)
        self.recorder = Recorder(host, name, self._take_cpu, settings.incident_window)
        self.recorder.well_at = self._healthy_at
        self.history = RunHistory(self)
        self.health = Health(self)
        self.collectors = CollectorGroup(host, self.health)
        self.maintenance = Maintenance(host, name, self._maintenance_changed)
        self.dependencies = Dependencies(self)
        self._is_counted = True
        self._now = host.clock.now
        self._timer = Timer(self._tick)
        self._changed = asyncio.Event()

    @property
    def memory(self) -> int | None:
        """Bytes in use at the last sample."""
        memory = self.resources.memory
        return memory.bytes if memory else None

    @property
    def state_is_unknown(self) -> bool:
        return self.driver.state_unknown and self.lifecycle.run is None

    def snapshot(self) -> ServiceSnapshot:
        """Safe to call from any thread."""
        return snapshot_of(self)

    def attach(self) -> None:
        """Find the service's process, if it already runs."""
        with self.queue.step():
            self.host.record(c.Enrolled(self.name))
            self.history.alias_old_causes()
            self.lifecycle.set_maintenance(self._now(), self.maintenance.until is not None)
            self.history.record_release()
            self.collectors.configure(None)
            self.driver.attach()

    def begin(self) -> None:
        """Start the service if it should run and does not. Follows `attach` and a scan of the processes."""
        lifecycle = self.lifecycle
        if lifecycle.state is not State.DOWN or lifecycle.retiring:
            return
        with self.queue.step():
            if self.driver.has_leftovers:
                lifecycle.clean_up(self._now())
            was_wanted = self.driver.was_wanted
            if self.manual_stop.active or (
                self._is_ours_to_start and not (self.settings.autostart or was_wanted)
            ):
                lifecycle.stop(self._now())
            elif self._is_ours_to_start:
                # Maintenance does not keep down a service that only the last daemon's shutdown stopped.
                lifecycle.start(self._now(), requested=was_wanted is False)

    def reconfigure(self, settings: ServiceSettings) -> None:
        lifecycle, gains_autostart = self.lifecycle, settings.autostart and not self.settings.autostart
        with self.queue.step():
            self.settings = self.health.settings = settings
            self.recorder.incidents.window = settings.incident_window
            self.tuner.reconfigure(settings)
            lifecycle.policy = self._restart_policy()
            lifecycle.end_refusal_pause()
            self.history.record_release()
            self.collectors.configure(self._now() - run.started_at if (run := lifecycle.running) else None)
            self.health.clear_unchecked_problems()
            self.driver.reconfigure()
        with self.queue.step():
            gains_restarts = lifecycle.state is State.DOWN and lifecycle.policy.when != "never"
            if gains_restarts or (gains_autostart and self._is_ours_to_start and not self.manual_stop.active):
                lifecycle.start(self._now(), requested=False)

    def assessed(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.host.record(c.Assessed(self.name, assessment))
        self.tuner.consider(assessment.advice)
        self.lifecycle.policy = self._restart_policy()

    def sample(self) -> None:
        lifecycle = self.lifecycle
        if lifecycle.retiring and lifecycle.at_rest:
            return
        with self.queue.step():
            self.driver.sample()
        if lifecycle.run:
            self.history.output.sample()
            self.resources.sample(
                self.driver.processes(), self.driver.cgroup_memory(), self.settings.memory_limit
            )
        self.collectors.sample()
        self.recorder.flush()
        self.history.restore_missing_state()
        if not (run := lifecycle.run) or not lifecycle.ready:
            return
        if lifecycle.is_stable(self._healthy_at()):
            self.recorder.run_is_stable()
        if self.memory:
            self.history.record_memory(self.memory)
        is_due = self.tuner.restart_is_due(self._now() - run.started_at, self.memory)
        if is_due and self.may_restart() and not launch_problem(self.settings):
            self.restart("preventive")

    def start(self) -> None:
        with self.queue.step():
            self.manual_stop.set(False)
            if self.driver.can_launch:
                self.lifecycle.start(self._now())
            else:
                self.lifecycle.expect_external_start()

    def stop(self) -> None:
        """Stop the service until an operator starts it."""
        log.info("%s: stopping (operator)", self.name)
        self.manual_stop.set(True)
        self.begin_stop("operator")
        if not self.lifecycle.stop_is_delayed:
            with self.queue.step():
                self.driver.keep_down()

    def begin_stop(self, reason: Outcome) -> None:
        with self.queue.step():
            self.catch_up()
            self.recorder.forget_outage()
            self.lifecycle.stop(self._now(), reason)

    def restart(self, reason: RestartReason) -> None:
        if self.lifecycle.target_state is State.STOPPED or self.lifecycle.retiring:
            return
        log.info("%s: restarting (%s)", self.name, reason)
        with self.queue.step():
            if reason != "failure":
                self.catch_up()
            self.lifecycle.restart(self._now(), reason)

    def may_restart(self) -> bool:
        """Whether fieldwatch may decide by itself to restart the live process."""
        return (
            self.driver.can_launch
            and self.settings.restart.when != "never"
            and self.lifecycle.may_restart(self._now())
            and self.driver.objection(restarting=True) is None
        )

    def catch_up(self) -> None:
        """Have the collectors report what is waiting, before the state changes."""
        self.collectors.tell(lambda each: each.catch_up())

    async def wait_until(self, condition: Callable[[], object]) -> None:
        """`condition` is checked after each event of this service."""
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    def begin_retiring(self, reason: Outcome, *, stop: bool) -> None:
        self.lifecycle.retire()
        if stop and self.driver.owns_process:
            down_for_maintenance = self.lifecycle.in_maintenance and not self.lifecycle.run
            self.begin_stop(reason)
            if not down_for_maintenance:
                self.driver.keep_down()

    async def retire(self) -> None:
        """Follows `begin_retiring`. A restart in progress is finished, so the service is not left dead."""
        try:
            if self.lifecycle.state is State.STOPPING:
                await self.wait_until(lambda: self.lifecycle.at_rest)
        finally:
            self.collectors.tell(lambda each: each.close())
            self.driver.close()
            self._timer.cancel()
            self.maintenance.close()
            self.recorder.run_ended("unobserved")
            self.recorder.close()

    @property
    def _is_ours_to_start(self) -> bool:
        return self.driver.owns_process or self.lifecycle.policy.when != "never"

    def _maintenance_changed(self) -> None:
        with self.queue.step():
            self.catch_up()
            self.recorder.forget_outage()
            self.lifecycle.set_maintenance(self._now(), self.maintenance.until is not None)

    def _restart_policy(self) -> RestartPolicy:
        tuned = self.tuner.in_force
        policy = RestartPolicy.from_settings(self.settings.restart, restarts=self.driver.restarts_after_exit)
        return replace(policy, backoff_initial=tuned["backoff_initial"], backoff_max=tuned["backoff_max"])

    def _take_cpu(self) -> float:
        cpu, run = self.driver.take_cpu(), self.lifecycle.run
        # A hung process may spin, and that is not failure-free work.
        return 0.0 if (run and run.problem) or not self._is_counted else cpu

    def _healthy_at(self) -> float:
        run = self.lifecycle.run
        return run.healthy_at if run and self.lifecycle.up and self.settings.probe else self._now()

    def _tick(self) -> None:
        with self.queue.step():
            self.lifecycle.tick(self._now())

    def _publish_state(self) -> None:
        """Pass the lifecycle's state to the meter, the timer, waiting commands and related services."""
        lifecycle = self.lifecycle
        condition = Condition(lifecycle.up, lifecycle.wanted and not self.state_is_unknown, lifecycle.ready)
        self.recorder.set_condition(condition if lifecycle.is_counted else Condition())
        self._is_counted = lifecycle.is_counted
        if lifecycle.deadline is None:
            self._timer.cancel()
        else:
            self._timer.set(lifecycle.deadline - self._now())
        self._changed.set()
        self.dependencies.announce()

    def _perform_action(self) -> bool:
        lifecycle = self.lifecycle
        action = lifecycle.take_action()
        if action is Action.LAUNCH:
            if reason := lifecycle.take_restart_reason():
                self.history.count_restart(reason)
            self.history.before_launch()
            self.driver.launch()
        elif action is Action.TERMINATE:
            self.collectors.tell(lambda each: each.run_ended())
            self.driver.terminate(restarting=lifecycle.next_state is State.BACKOFF)
        elif action is Action.KILL and self.driver.may_kill:
            self.driver.kill()
        return action is not None
