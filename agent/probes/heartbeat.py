"""Call a service hung when its heartbeats stop. They arrive through its report socket."""

from contextlib import suppress

from ...config.durations import format_duration
from ...config.settings import ServiceSettings
from ...domain.changes import Bookmarked
from ...domain.timings import HEARTBEAT_GAP
from ..collectors.base import MonitoredService
from ..host import Host, Timer
from ..system.clock import host_is_thrashing
from .watch import TOLERATED_LATENESS, HealthWatch

_BOOKMARK = "heartbeat"
_NEVER = 100 * 365 * 86400.0


class HeartbeatWatch(HealthWatch):
    measure = HEARTBEAT_GAP

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.probe if settings.probe and settings.probe.heartbeat else None

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        self._timer = Timer(self._check)
        self._trigger = Timer(self._triggered)
        self._watching = self._has_watched = False
        self._promised = self._asked_for = 0.0
        """Timeouts that the process goes by: the one in its environment, and one that it set itself."""
        self._last_beat: float | None = None
        self._opened = self._lost = self._spared_until = self._armed_with = 0.0

    def environment(self) -> dict[str, str]:
        return {"WATCHDOG_USEC": str(round(self._promise * 1e6))}

    def run_began(self, age: float) -> None:
        self._promised, self._asked_for = self._promise if self.service.driver.owns_process else 0.0, 0.0
        if age and not self._has_watched:
            # It was running before this daemon or these settings, and keeps to what was agreed then.
            with suppress(ValueError):
                agreed = self.service.saved.bookmarks.get(_BOOKMARK, "")
                self._promised, self._asked_for = map(float, agreed.split())
        self._remember()
        self._watching = self._has_watched = True
        self._spared_until = 0.0
        super().run_began(age)
        self.excuse()

    def run_ended(self) -> None:
        self._watching = False
        self._timer.cancel()
        self._trigger.cancel()

    def sample(self) -> None:
        super().sample()
        if self._watching and self._timeout < self._armed_with:
            self._arm()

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
        """WATCHDOG=trigger. It may be read while an exit is being recorded, so the verdict waits its turn."""
        if self._watching:
            self._trigger.set(0)

    def set_timeout(self, seconds: float) -> None:
        """WATCHDOG_USEC: the program will ping at half of this, so no shorter timeout is safe. 0 is off."""
        self._asked_for = min(seconds or _NEVER, _NEVER)
        self._remember()
        self.excuse()

    def extend(self, seconds: float) -> None:
        """EXTEND_TIMEOUT_USEC or STOPPING=1: no verdict for so long, during start-up or after it."""
        self._spared_until = self.host.clock.now() + min(seconds, _NEVER)
        self.excuse()

    def excuse(self) -> None:
        """Heartbeats may have been lost through no fault of the service: give it a fresh window."""
        self._last_beat, self._opened, self._lost = None, self.host.clock.now(), self.host.clock.lost
        if self._watching:
            self._arm()

    @property
    def _promise(self) -> float:
        # Programs ping at half of this, so it asks for a beat every `interval`. Were it to follow the
        # refitted timeout, each would shorten the other.
        return min(2, self.settings.failures) * self.settings.interval

    @property
    def _timeout(self) -> float:
        interval_was_cut = self._promised > self._promise
        return max(self.hang_timeout, self._asked_for, self._promised if interval_was_cut else 0.0)

    def _remember(self) -> None:
        bookmarks, agreed = self.service.saved.bookmarks, f"{self._promised} {self._asked_for}"
        if bookmarks.get(_BOOKMARK) != agreed:
            bookmarks[_BOOKMARK] = agreed
            self.host.record(Bookmarked(self.service.name, _BOOKMARK, agreed))

    def _time_left(self) -> float:
        due = max(self._opened + self._timeout, self._spared_until)
        return max(due - self.host.clock.now(), self.grace_left)

    def _arm(self) -> None:
        self._armed_with = self._timeout
        self._timer.set(self._time_left())

    def _was_held_up(self) -> bool:
        return self.host.clock.lost - self._lost > TOLERATED_LATENESS * self._timeout

    def _triggered(self) -> None:
        self.ready = True
        self.mark_unhealthy("it triggered its own watchdog", 0.0)

    def _check(self) -> None:
        # Set first, so that a fault in another collector does not end the watch.
        self._timer.set(self._timeout)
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
            # A gap that ends after a verdict is a hang, and no measure of healthy running.
            self._last_beat = None
            self.mark_unhealthy(f"no heartbeat for {format_duration(silence)}", silence)
