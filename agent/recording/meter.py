"""Measure a service's exposure: its uptime, CPU time, uses, time on duty and downtime."""

from typing import NamedTuple

from ...domain.records import Clocks
from ..system.clock import Clock


class Condition(NamedTuple):
    """The state of a service that decides which of its clocks run."""

    up: bool = False
    """The main process runs and is not marked unhealthy."""
    on_duty: bool = False
    """The service is meant to be serving."""
    serving: bool = False
    """The service is up and ready."""


class ExposureMeter:
    def __init__(self, clock: Clock) -> None:
        self.condition = Condition()
        """Call `take` before changing this, so that the time so far counts under the old condition."""
        self._clock = clock
        self._since, self._stalls = clock.now(), clock.stalls
        self._uses = 0
        self._downtime = 0.0

    def add_uses(self, uses: int) -> None:
        self._uses += uses

    def add_downtime(self, seconds: float) -> None:
        """Add time that counted as serving, because the hang had not been detected yet."""
        self._downtime += seconds

    def take(self, cpu: float, until_ago: float = 0.0) -> Clocks:
        """Return the exposure since the last call, leaving out the last `until_ago` seconds.

        `cpu` is the CPU time, in seconds, that the service used since the last call.
        """
        now = self._clock.now()
        elapsed, self._since = max(0.0, now - until_ago - self._since), now
        if self._stalls != self._clock.stalls:
            # Which part of the CPU time fell in the stall is unknown, so the whole interval is left out.
            self._stalls, elapsed, cpu = self._clock.stalls, 0.0, 0.0
        up, on_duty, serving = self.condition
        downtime = self._downtime + elapsed * (on_duty and not serving)
        uses, self._uses, self._downtime = self._uses, 0, 0.0
        return Clocks(elapsed * up, cpu, uses, elapsed * on_duty, downtime)
