"""How a service responds to what its driver reports. `Listener` in drivers/base.py describes each event."""

import functools
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Concatenate, ParamSpec

from ...config.settings import ServiceSettings
from ...domain.records import Outcome, RestartReason
from ..recording.events import FailureEvent
from ..system.children import Exit
from ..system.signals import signal_name
from .lifecycle import Excuse, Run, State

if TYPE_CHECKING:
    from .service import Service

log = logging.getLogger(__name__)

P = ParamSpec("P")


def _queued(
    handler: "Callable[Concatenate[DriverEvents, P], None]",
) -> "Callable[Concatenate[DriverEvents, P], None]":
    @functools.wraps(handler)
    def enqueue(events: "DriverEvents", /, *args: P.args, **kwargs: P.kwargs) -> None:
        events.queue.put(functools.partial(handler, events, *args, **kwargs))

    return enqueue


class DriverEvents:
    def __init__(self, service: "Service") -> None:
        self.name, self.saved, self.queue = service.name, service.saved, service.queue
        self._service, self._now = service, service.host.clock.now

    @property
    def settings(self) -> ServiceSettings:
        return self._service.settings

    def environment(self) -> dict[str, str]:
        collectors = self._service.collectors.active
        return {name: value for each in collectors for name, value in each.environment().items()}

    def catch_up(self) -> None:
        self._service.catch_up()

    @_queued
    def appeared(self, pid: int | None, age: float) -> None:
        service = self._service
        log.info("%s: running%s", self.name, f" as process {pid}" if pid else "")
        service.manual_stop.set(False)
        # Our own launch has taken the reason already, so if one is left, someone else restarted it.
        if (reason := service.lifecycle.take_restart_reason()) and not service.driver.counts_restarts:
            service.history.count_restart(reason)
        service.lifecycle.appeared(self._now(), pid, age)
        service.history.begin_run(pid, age)
        service.collectors.tell(lambda each: each.run_began(age))
        service.health.clear_unchecked_problems()

    @_queued
    def resume_stopping(self) -> None:
        if self._service.manual_stop.inherited:
            self._service.stop()
        elif self._service.driver.can_launch:
            self._service.restart("operator")

    @_queued
    def exited(self, event: FailureEvent) -> None:
        service = self._service
        service.catch_up()
        if not (run := service.lifecycle.run):
            return
        failed = run.problem is not None or not self._is_expected(event.exit)
        if failed and not run.problem and service.lifecycle.running and self._was_requested(run, event.exit):
            self._record_end("operator", event.exit)
            service.lifecycle.ended_on_request(self._now())
            return
        # A watched service that is stopped cleanly for maintenance has not finished: it is to come back.
        failed |= service.lifecycle.in_maintenance and bool(self.settings.pidfile or self.settings.match)
        excuse = service.health.excuse_for(event) if failed else None
        if run.problem:
            service.history.add_evidence(event)
        elif failed and service.lifecycle.running:
            service.history.fail(event, excuse=excuse)
        self._end_run(excuse or (event.kind if failed else "exit"), event.exit, failed=failed, excuse=excuse)

    @_queued
    def main_process_changed(self, pid: int) -> None:
        log.info("%s: its main process is now %d", self.name, pid)
        if run := self._service.lifecycle.run:
            run.pid = pid

    @_queued
    def killed(self, description: str) -> None:
        self._service.history.record_forced_stop(description)

    @_queued
    def released(self, outcome: Outcome) -> None:
        if outcome == "handover":
            self._record_end(outcome)
            self._service.lifecycle.handed_over()
        else:
            self._end_run(outcome, None, failed=False)

    @_queued
    def launch_failed(self, event: FailureEvent) -> None:
        service = self._service
        if service.lifecycle.state not in (State.RUNNING, State.STOPPING):
            excuse = service.health.excuse_for(event)
            service.history.fail(event, excuse=excuse)
            service.lifecycle.launch_failed(self._now(), excuse)

    @_queued
    def intended(self, *, running: bool) -> None:
        service = self._service
        if service.lifecycle.running or not service.lifecycle.at_rest:
            return
        if running:
            service.manual_stop.set(False)
            service.lifecycle.expect_external_start()
        else:
            service.begin_stop("operator")

    @_queued
    def finished(self) -> None:
        self._service.lifecycle.finished()

    @_queued
    def refused(self, why: str) -> None:
        service = self._service
        log.error("%s: %s", self.name, why)
        service.manual_stop.set(False)
        service.lifecycle.refused(self._now(), why)
        if service.lifecycle.run:
            service.history.save_health_problem()
            # With an age of 0 the run is not presumed healthy: only a probe that passes clears a problem.
            service.collectors.tell(lambda each: each.run_began(0.0))

    @_queued
    def cleared(self) -> None:
        service = self._service
        service.catch_up()
        self._record_end(service.lifecycle.stop_reason)
        service.lifecycle.cleared(self._now())

    @_queued
    def restart(self, reason: RestartReason) -> None:
        self._service.restart(reason)

    @_queued
    def health_check_failed(self, event: FailureEvent | None, silence: float) -> None:
        self._service.health.note_failed_check(event, silence)

    @_queued
    def health_check_passed(self) -> None:
        self._service.health.passed("engine")

    @_queued
    def report(self, event: FailureEvent, *, observed: bool = True) -> None:
        self._service.health.report(event, observed=observed)

    def _is_expected(self, exit: Exit | None) -> bool:
        expected = self.settings.expected_exits
        return exit is not None and (exit.code in expected or exit.signal in expected)

    def _was_requested(self, run: Run, exit: Exit | None) -> bool:
        """Whether this is a clean and timely answer to an operator's stop signal."""
        request = run.exit_request
        if not request or self._now() - request.sent_at > self.settings.restart.stop_timeout:
            return False
        # Shells and the JVM report a signal as 128 plus its number. A watched exit may have no known status.
        clean = (0, None), (128 + request.signal, None), (None, signal_name(request.signal)), (None, None)
        return exit is None or (exit.code, exit.signal) in clean

    def _end_run(
        self, outcome: Outcome, exit: Exit | None, *, failed: bool, excuse: Excuse | None = None
    ) -> None:
        lifecycle = self._service.lifecycle
        self._record_end(outcome if lifecycle.running else lifecycle.stop_reason, exit)
        lifecycle.ended(self._now(), failed=failed, excuse=excuse)

    def _record_end(self, outcome: Outcome, exit: Exit | None = None) -> None:
        if self._service.lifecycle.run:
            self._service.history.end_run(outcome, exit)
            self._service.collectors.tell(lambda each: each.run_ended())
