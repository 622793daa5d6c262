"""Monotonic time that knows when we were not there to see it pass."""

import time
from collections.abc import Callable
from contextlib import suppress

from .procfs import read_file

LONGEST_PULSE = 0.5
_NOISE = 0.05
_STALL = 1.0
_THRASHING_PERCENT = 25.0


class Clock:
    """Someone reads `now` every `pulse` seconds, so a longer gap means that we, or the host, stood still."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.pulse = LONGEST_PULSE
        self.lost = 0.0
        """Seconds by which readings have been late, in all."""
        self.stalls = 0
        self.on_stall: Callable[[float], None] = lambda _seconds: None
        self._monotonic = monotonic
        self._last = monotonic()

    def now(self) -> float:
        now = self._monotonic()
        gap, self._last = now - self._last, now
        if gap > self.pulse + _NOISE:
            self.lost += gap - self.pulse
            if gap > self.pulse + _STALL:
                self.stalls += 1
                self.on_stall(gap)
        return now


def host_is_thrashing(pressure: str = "/proc/pressure/memory") -> bool:
    """Whether everything has lately been waiting for memory, which a small daemon may not feel itself."""
    with suppress(OSError, ValueError):
        return (
            float(read_file(pressure).partition(b"full avg10=")[2].partition(b" ")[0]) >= _THRASHING_PERCENT
        )
    return False
