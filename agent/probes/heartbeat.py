"""Call a service hung when its heartbeats stop. They arrive through its report socket."""

from ...config.durations import format_duration
from ...config.settings import ServiceSettings
from ...store.timings import HEARTBEAT_GAP
from ..collector import Subject
from ..host import Host, Timer
from ..system.clock import host_is_thrashing
from .watch import TOLERATED_LATENESS, HealthWatch


class HeartbeatWatch(HealthWatch):
    measure = HEARTBEAT_GAP

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.probe if settings.probe and settings.probe.heartbeat else None

    def __init__(self, host: Host, service: Subject) -> None:
        super().__init__(host, service)
        self._timer = Timer(self._check)
        self._watching = False
        self._own_timeout = 0.0
        self._last_beat: float | None = None
        self._opened = self._lost = 0.0

    def environment(self) -> dict[str, str]:
        # Programs ping at half of this, so it asks for a beat every `interval`.
        return {"WATCHDOG_USEC": str(round(min(2 * self.settings.interval, self.hang_timeout) * 1e6))}

    def run_began(self, age: float) -> None:
        self._watching, self._own_timeout = True, 0.0
        super().run_began(age)
        self.excuse()

    def run_ended(self) -> None:
        self._watching = False
        self._timer.cancel()

    def beat(self) -> None:
        """READY=1 or WATCHDOG=1."""
        if not self._watching:
            return
        now, was_waiting = self.host.clock.now(), self.ready and self.service.up
        if self._last_beat is not None and not self._was_held_up():
            self.note_timing(now - self._last_beat)
        self._last_beat = self._opened = now
        self._lost = self.host.clock.lost
        self.passed()
        if not was_waiting:
            self._arm()

    def trigger(self) -> None:
        """WATCHDOG=trigger."""
        if self._watching:
            self.ready = True
            self.condemn("it triggered its own watchdog", 0.0)

    def set_timeout(self, seconds: float) -> None:
        """WATCHDOG_USEC: the program will ping at half of this, so no shorter timeout is safe."""
        self._own_timeout = seconds
        self.excuse()

    def extend_startup(self, seconds: float) -> None:
        """EXTEND_TIMEOUT_USEC."""
        self.grant_grace(max(seconds, self.grace_left))

    def excuse(self) -> None:
        """Heartbeats may have been lost through no fault of the service: give it a fresh window."""
        self._last_beat, self._opened, self._lost = None, self.host.clock.now(), self.host.clock.lost
        if self._watching:
            self._arm()

    @property
    def _timeout(self) -> float:
        return max(self.hang_timeout, self._own_timeout)

    def _time_left(self) -> float:
        return max(self._opened + self._timeout - self.host.clock.now(), self.grace_left)

    def _arm(self) -> None:
        self._timer.set(self._time_left())

    def _was_held_up(self) -> bool:
        return self.host.clock.lost - self._lost > TOLERATED_LATENESS * self._timeout

    def _check(self) -> None:
        if self._time_left() <= 0:
            for collector in self.service.collectors:
                collector.catch_up()
        if not self._watching:
            return
        if self._time_left() > 0:
            self._arm()
        elif self._was_held_up() or host_is_thrashing():
            self.excuse()
        else:
            silence = self.host.clock.now() - self._opened
            self.condemn(f"no heartbeat for {format_duration(silence)}", silence)
