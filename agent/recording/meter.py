"""Turn a service's changing condition into exposure."""

from typing import NamedTuple

from ...domain.records import Clocks
from ..system.clock import Clock


class Condition(NamedTuple):
    up: bool = False
    on_duty: bool = False
    serving: bool = False


class ExposureMeter:
    def __init__(self, clock: Clock) -> None:
        self.condition = Condition()
        """Call `take` before changing it."""
        self._clock = clock
        self._since, self._stalls = clock.now(), clock.stalls
        self._uses = 0
        self._downtime = 0.0

    def add_uses(self, uses: int) -> None:
        self._uses += uses

    def add_downtime(self, seconds: float) -> None:
        """Time that we took for service until a hang came to light."""
        self._downtime += seconds

    def take(self, cpu: float, until_ago: float = 0.0) -> Clocks:
        """What has gathered since the last call. `cpu` is the CPU time of the same stretch."""
        now = self._clock.now()
        elapsed, self._since = max(0.0, now - until_ago - self._since), now
        if self._stalls != self._clock.stalls:
            # Which part of the CPU time fell in the stall is unknown, so the whole stretch goes.
            self._stalls, elapsed, cpu = self._clock.stalls, 0.0, 0.0
        up, on_duty, serving = self.condition
        downtime = self._downtime + elapsed * (on_duty and not serving)
        uses, self._uses, self._downtime = self._uses, 0, 0.0
        return Clocks(elapsed * up, cpu, uses, elapsed * on_duty, downtime)
