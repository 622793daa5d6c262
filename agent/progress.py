"""Follow one service through a `start`, `stop` or `restart`, and describe the result truthfully."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from ..config.durations import format_duration
from ..domain.formatting import printable
from ..domain.requests import Act
from .service.lifecycle import State
from .service.service import Service
from .service.snapshot import shown_state

# Seconds for which a new process is watched before the reply, so that an instant crash is not called running.
_FIRST_LOOK = 0.5
# Seconds for which `--wait` wants it to stay ready. Bad settings and imports usually end a program sooner.
_STAY_READY = 2.0
# Seconds added to the default time limit, for a loaded host.
_MARGIN = 10.0
_AT_AN_END = (State.DOWN, State.STOPPED, State.FINISHED, State.GAVE_UP)


class Progress:
    """Created before the command is carried out, so that it can tell what the command changed."""

    def __init__(self, service: Service, request: Act) -> None:
        self._service, self._lifecycle, self._request = service, service.lifecycle, request
        self._earlier_run = service.lifecycle.running
        self._earlier_failure = service.history.last_failure
        self._earlier_forced_stops = service.history.forced_stops
        self._limit = request.timeout or _default_limit(service, wait=request.wait)
        self._timed_out = False

    async def wait(self) -> None:
        lifecycle = self._lifecycle
        try:
            async with asyncio.timeout(self._limit):
                await self._service.wait_until(lambda: lifecycle.at_rest or self._has_failed())
                if self._request.wait:
                    await self._wait_until_ready()
                elif self._request.action != "stop" and (run := lifecycle.running):
                    await self._watch_until(run.started_at + _FIRST_LOOK, lambda: not lifecycle.running)
        except TimeoutError:
            self._timed_out = True

    def result(self) -> tuple[bool, str]:
        """Returns whether the command worked, and a line for the operator."""
        succeeded, text = self._describe()
        history = self._service.history
        if history.forced_stops > self._earlier_forced_stops:
            text += f"\n{self._service.name}: the stop was forced: {history.last_forced_stop}"
        return succeeded, text

    async def _wait_until_ready(self) -> None:
        lifecycle = self._lifecycle
        while True:
            await self._service.wait_until(lambda: lifecycle.ready or self._cannot_become_ready())
            run = lifecycle.run
            if self._cannot_become_ready() or run is None or run.ready_at is None:
                return
            if await self._watch_until(
                run.ready_at + _STAY_READY, lambda run=run: lifecycle.running is not run
            ):
                return

    async def _watch_until(self, deadline: float, changed: Callable[[], bool]) -> bool:
        """Returns whether the deadline came first."""
        with suppress(TimeoutError):
            async with asyncio.timeout(deadline - self._service.host.clock.now()):
                await self._service.wait_until(lambda: changed() or self._has_failed())
            return False
        return True

    def _has_failed(self) -> bool:
        return (
            self._request.action != "stop" and self._service.history.last_failure is not self._earlier_failure
        )

    def _cannot_become_ready(self) -> bool:
        lifecycle = self._lifecycle
        if self._has_failed() or lifecycle.refusal or lifecycle.state in _AT_AN_END:
            return True
        if lifecycle.running and lifecycle.running.problem:
            return True
        return bool(self._dependencies_to_start())

    def _dependencies_to_start(self) -> list[str]:
        """Returns the services that it waits for, and that will not come back without an operator."""
        lifecycle = self._lifecycle
        return [
            each.name
            for each in self._service.dependencies.required
            if lifecycle.state is State.WAITING
            and each.name in lifecycle.dependencies_down
            and each.lifecycle.state in (State.STOPPED, State.GAVE_UP)
        ]

    def _describe(self) -> tuple[bool, str]:
        service, lifecycle, name = self._service, self._lifecycle, self._service.name
        if lifecycle.refusal:
            return False, f"cannot {self._request.action} {name}: {lifecycle.refusal}"
        if self._has_failed() and (failure := service.history.last_failure):
            return False, f"{name} failed: {printable(failure.message)}"
        if self._timed_out:
            return False, f"{name} is {self._state()}; gave up waiting after {format_duration(self._limit)}"
        if self._request.action == "stop":
            if lifecycle.state is State.STOPPED:
                return True, f"{name} is stopped, and stays so until `fieldwatch start {name}`"
            return False, f"{name} is {self._state()}: something started it again"
        if lifecycle.state is State.DOWN and not service.driver.can_launch:
            text = f"{name} is down and watched again, but nothing was started: it has no restart.command"
            return not self._request.wait, text
        if lifecycle.state is State.FINISHED:
            return True, f"{name} has finished, with an expected exit"
        if names := " ".join(self._dependencies_to_start()):
            # A plain `start` has done its part. After a restart, a script would take the service for running.
            is_enough = self._request.action == "start" and not self._request.wait
            return is_enough, f"{name} is {self._state()}; run `fieldwatch start {names}`"
        on_its_way = (
            shown_state(service) in ("starting", "waiting", "backoff", "stopping") and lifecycle.wanted
        )
        return lifecycle.ready or (on_its_way and not self._request.wait), f"{name} is {self._state()}"

    def _state(self) -> str:
        state, run = shown_state(self._service), self._lifecycle.running
        if state == "waiting":
            return f"waiting for {', '.join(self._lifecycle.dependencies_down)} to be ready"
        if run is None:
            return {"backoff": "waiting for its next start", "maintenance": "down for maintenance"}.get(
                state, state
            )
        text = f"already {state}" if run is self._earlier_run and self._request.action == "start" else state
        text += f" as process {run.pid}" if run.pid else ""
        return text + (", and has not passed its probe yet" if state == "starting" else "")


def _default_limit(service: Service, *, wait: bool) -> float:
    """Long enough for the service's own timeouts to pass first, since they name a cause."""
    limit = service.dependencies.max_stop_seconds + service.settings.restart.start_timeout + _MARGIN
    for each in (service, *service.dependencies.required) if wait else ():
        if probe := each.settings.probe:
            limit += probe.startup + (each.health.hang_timeout or 0.0)
    return limit
