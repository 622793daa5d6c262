"""Ask a service at intervals whether it works, and call it hung after enough misses in a row."""

import asyncio
import logging
import math
from importlib import import_module

from ...config.durations import format_duration
from ...config.settings import POLLED_PROBES, ServiceSettings
from ...domain.timings import PROBE_WAIT
from ..system.clock import host_is_thrashing
from .base import Inconclusive, MakeProbe, Miss, Probe
from .watch import TOLERATED_LATENESS, HealthWatch

log = logging.getLogger(__name__)

_QUICKEST = 0.05
_TOO_BUSY = Inconclusive("the host is too busy for a miss to mean anything")


def misses_allowed(hang_timeout: float, interval: float, timeout: float) -> int:
    """The fewest probes in a row that span `hang_timeout`."""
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
        misses: list[float] = []
        while True:
            sent, stalls = clock.now(), clock.stalls
            # Until it is ready we ask more often, so that the length of an outage is known well.
            hurried = self.grace_left > 0
            outcome = await self._attempt()
            if outcome is None:
                if self.ready and stalls == clock.stalls:
                    self.note_timing(clock.now() - (misses or [sent])[0])
                misses.clear()
                self.passed()
            elif isinstance(outcome, Inconclusive):
                misses.clear()
                if outcome is not _TOO_BUSY:
                    self.service.presume_well()
            else:
                misses.append(sent)
                self._judge(outcome, misses)
            pause = max(_QUICKEST, (sent - began) / 4) if hurried and not self.ready else math.inf
            await asyncio.sleep(sent + min(pause, settings.interval) - clock.now())
            clock.now()
            if stalls != clock.stalls:
                misses.clear()

    def _judge(self, miss: Miss, misses: list[float]) -> None:
        interval, silence = self.settings.interval, self.host.clock.now() - misses[0]
        allowed = misses_allowed(self.hang_timeout, interval, self.settings.timeout)
        # Hurried probes must not bring the verdict forward.
        spanned = self.ready or silence >= (allowed - 1) * interval
        if len(misses) >= allowed and spanned and self.grace_left <= 0:
            self.mark_unhealthy(f"{len(misses)} probes in a row failed: {miss}", silence, miss.detail)
            misses.clear()

    async def _attempt(self) -> Miss | Inconclusive | None:
        clock, timeout = self.host.clock, self.settings.timeout
        lost = clock.lost
        outcome = None
        try:
            async with asyncio.timeout(timeout):
                await self._made_probe()()
        except TimeoutError as error:
            excuses: list[str] = getattr(error.__cause__, "__notes__", [])
            outcome = (
                Inconclusive(excuses[0]) if excuses else Miss(f"no answer in {format_duration(timeout)}")
            )
        except (Miss, Inconclusive) as error:
            outcome = error
        except Exception as error:
            outcome = Inconclusive(f"internal error: {type(error).__name__}")
        clock.now()
        if isinstance(outcome, Miss) and (
            clock.lost - lost > TOLERATED_LATENESS * timeout or host_is_thrashing()
        ):
            outcome = _TOO_BUSY
        problem = str(outcome) if isinstance(outcome, Inconclusive) else None
        if problem and problem != self.problem:
            log.warning("%s: the probe gives no verdict: %s", self.service.name, problem)
        self.problem = problem
        return outcome

    def _made_probe(self) -> Probe:
        if self._probe is None:
            kind = next(kind for kind in POLLED_PROBES if getattr(self.settings, kind))
            make: MakeProbe = import_module(f".{kind}", __package__).make
            self._probe = make(self.host, self.service.settings)
        return self._probe
