"""A monotonic clock that detects when the daemon, or the whole host, was not running."""

import time
from collections.abc import Callable
from contextlib import suppress

from .procfs import read_file

MAX_PULSE = 0.5
"""The most seconds between readings of the clock. A stall is known to within this."""
# Seconds by which a reading may be late through ordinary scheduling.
_NOISE = 0.05
# Seconds of lateness from which the time counts as unobserved.
_STALL = 1.0
# The share of the last 10 s in which all tasks waited for memory. A healthy host stays near 0.
_THRASHING_PERCENT = 25.0


class Clock:
    """The daemon calls `now` every `pulse` seconds, so a longer gap means that it was held up."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.pulse = MAX_PULSE
        self.lost = 0.0
        """The total seconds by which readings have been late."""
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
    """Whether the host is short of memory, which can stall a service without stalling the daemon."""
    with suppress(OSError, ValueError):
        return (
            float(read_file(pressure).partition(b"full avg10=")[2].partition(b" ")[0]) >= _THRASHING_PERCENT
        )
    return False
