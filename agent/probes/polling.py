"""Run a probe at intervals, and report a hang when it fails often enough in a row."""

import asyncio
import logging
import math
from importlib import import_module

from ...config.durations import format_duration
from ...config.settings import POLLED_PROBES, ServiceSettings
from ...domain.timings import PROBE_WAIT
from ..system.clock import host_is_thrashing
from .base import Inconclusive, MakeProbe, Probe, ProbeFailure
from .watch import TOLERATED_LATENESS, HealthWatch

log = logging.getLogger(__name__)

# The fewest seconds between probes of a service that is starting.
_MIN_STARTUP_INTERVAL = 0.05
_TOO_BUSY = Inconclusive("the host is too busy for a failed probe to mean anything")


def misses_allowed(hang_timeout: float, interval: float, timeout: float) -> int:
    """Returns the fewest probes in a row that span `hang_timeout`."""
    return max(1, math.ceil((hang_timeout - timeout) / interval - 1e-9) + 1)


class PollingWatch(HealthWatch):
    measure = PROBE_WAIT
    _task: asyncio.Task[None] | None = None
    _probe: Probe | None = None

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        polled = settings.probe and not settings.probe.heartbeat
        return (settings.probe, settings.env, settings.user, settings.directory) if polled else None

    def run_began(self, age: float) -> None:
        self.run_ended()
        self._task = self.host.loop.create_task(self._poll())
        super().run_began(age)

    def run_ended(self) -> None:
        if self._task:
            self._task.cancel()
            self._task = None

    async def _poll(self) -> None:
        clock, settings = self.host.clock, self.settings
        began = clock.now()
        failed_at: list[float] = []  # When each probe in the present series of failures was sent.
        while True:
            sent, stalls = clock.now(), clock.stalls
            # Probes are more frequent until it is ready, so that the end of an outage is known precisely.
            starting = self.grace_left > 0
            outcome = await self._attempt()
            if outcome is None:
                if self.ready and stalls == clock.stalls:
                    self.note_timing(clock.now() - (failed_at or [sent])[0])
                failed_at.clear()
                self.passed()
            elif isinstance(outcome, Inconclusive):
                failed_at.clear()
                if outcome is not _TOO_BUSY:
                    self.service.presume_well()
            else:
                failed_at.append(sent)
                self._check_for_hang(outcome, failed_at)
            pause = (
                max(_MIN_STARTUP_INTERVAL, (sent - began) / 4) if starting and not self.ready else math.inf
            )
            await asyncio.sleep(sent + min(pause, settings.interval) - clock.now())
            clock.now()
            if stalls != clock.stalls:
                failed_at.clear()

    def _check_for_hang(self, failure: ProbeFailure, failed_at: list[float]) -> None:
        interval, silence = self.settings.interval, self.host.clock.now() - failed_at[0]
        allowed = misses_allowed(self.hang_timeout, interval, self.settings.timeout)
        # The frequent probes during start-up must not make it fail sooner.
        long_enough = self.ready or silence >= (allowed - 1) * interval
        if len(failed_at) >= allowed and long_enough and self.grace_left <= 0:
            self.mark_unhealthy(
                f"{len(failed_at)} probes in a row failed: {failure}", silence, failure.detail
            )
            failed_at.clear()

    async def _attempt(self) -> ProbeFailure | Inconclusive | None:
        clock, timeout = self.host.clock, self.settings.timeout
        lost = clock.lost
        outcome = None
        try:
            async with asyncio.timeout(timeout):
                await self._get_probe()()
        except TimeoutError as error:
            notes: list[str] = getattr(error.__cause__, "__notes__", [])
            outcome = (
                Inconclusive(notes[0]) if notes else ProbeFailure(f"no answer in {format_duration(timeout)}")
            )
        except (ProbeFailure, Inconclusive) as error:
            outcome = error
        except Exception as error:
            outcome = Inconclusive(f"internal error: {type(error).__name__}")
        clock.now()
        if isinstance(outcome, ProbeFailure) and (
            clock.lost - lost > TOLERATED_LATENESS * timeout or host_is_thrashing()
        ):
            outcome = _TOO_BUSY
        problem = str(outcome) if isinstance(outcome, Inconclusive) else None
        if problem and problem != self.problem:
            log.warning("%s: the probe is inconclusive: %s", self.service.name, problem)
        self.problem = problem
        return outcome

    def _get_probe(self) -> Probe:
        if self._probe is None:
            kind = next(kind for kind in POLLED_PROBES if getattr(self.settings, kind))
            make: MakeProbe = import_module(f".{kind}", __package__).make
            self._probe = make(self.host, self.service.settings)
        return self._probe
