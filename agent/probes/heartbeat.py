"""The heartbeat probe: a service is hung when heartbeats stop arriving on its report socket."""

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
# A century. Timers cannot take infinity.
_NO_TIMEOUT = 100 * 365 * 86400.0


class HeartbeatWatch(HealthWatch):
    """Keeps the deadline for a service's next heartbeat."""

    measure = HEARTBEAT_GAP

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.probe if settings.probe and settings.probe.heartbeat else None

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        self._timer = Timer(self._check)
        self._trigger = Timer(self._triggered)
        self._watching = self._has_watched = False
        self._announced_timeout = self._requested_timeout = 0.0
        """Seconds: the WATCHDOG_USEC in the process's environment, and the one that it sent to us."""
        self._last_beat: float | None = None
        self._window_start = self._stalled_before = self._extended_until = self._armed_timeout = 0.0

    def environment(self) -> dict[str, str]:
        return {"WATCHDOG_USEC": str(round(self._timeout_to_announce * 1e6))}

    def run_began(self, age: float) -> None:
        self._announced_timeout, self._requested_timeout = (
            self._timeout_to_announce if self.service.driver.owns_process else 0.0,
            0.0,
        )
        if age and not self._has_watched:
            # The process is older than this daemon or these settings, and still uses the earlier timeouts.
            with suppress(ValueError):
                saved = self.service.saved.bookmarks.get(_BOOKMARK, "")
                self._announced_timeout, self._requested_timeout = map(float, saved.split())
        self._save_timeouts()
        self._watching = self._has_watched = True
        self._extended_until = 0.0
        super().run_began(age)
        self.restart_timeout()

    def run_ended(self) -> None:
        self._watching = False
        self._timer.cancel()
        self._trigger.cancel()

    def sample(self) -> None:
        super().sample()
        if self._watching and self._timeout < self._armed_timeout:
            self._arm()

    def beat(self) -> None:
        """Handle READY=1 or WATCHDOG=1."""
        if not self._watching:
            return
        now, was_waiting = self.host.clock.now(), self.ready and self.service.up
        if self._last_beat is not None and not self._daemon_stalled():
            self.note_timing(now - self._last_beat)
        self._last_beat = self._window_start = now
        self._stalled_before = self.host.clock.lost
        self.passed()
        if not was_waiting:
            self._arm()

    def trigger(self) -> None:
        """Handle WATCHDOG=trigger. It is deferred, because it may be read while an exit is recorded."""
        if self._watching:
            self._trigger.set(0)

    def set_timeout(self, seconds: float) -> None:
        """Handle WATCHDOG_USEC. The program pings at half of it, so a shorter one is unsafe. 0 is off."""
        self._requested_timeout = min(seconds or _NO_TIMEOUT, _NO_TIMEOUT)
        self._save_timeouts()
        self.restart_timeout()

    def extend(self, seconds: float) -> None:
        """Handle EXTEND_TIMEOUT_USEC or STOPPING=1: the service is not declared hung for this long."""
        self._extended_until = self.host.clock.now() + min(seconds, _NO_TIMEOUT)
        self.restart_timeout()

    def restart_timeout(self) -> None:
        """Give the service a full timeout from now, as when the daemon may have lost heartbeats."""
        self._last_beat, self._window_start, self._stalled_before = (
            None,
            self.host.clock.now(),
            self.host.clock.lost,
        )
        if self._watching:
            self._arm()

    @property
    def _timeout_to_announce(self) -> float:
        # Programs ping at half of this, which gives a heartbeat every `interval`. It must not follow the
        # refitted timeout, or each would keep shortening the other.
        return min(2, self.settings.failures) * self.settings.interval

    @property
    def _timeout(self) -> float:
        interval_was_shortened = self._announced_timeout > self._timeout_to_announce
        return max(
            self.hang_timeout,
            self._requested_timeout,
            self._announced_timeout if interval_was_shortened else 0.0,
        )

    def _save_timeouts(self) -> None:
        bookmarks, saved = (
            self.service.saved.bookmarks,
            f"{self._announced_timeout} {self._requested_timeout}",
        )
        if bookmarks.get(_BOOKMARK) != saved:
            bookmarks[_BOOKMARK] = saved
            self.host.record(Bookmarked(self.service.name, _BOOKMARK, saved))

    def _time_left(self) -> float:
        due = max(self._window_start + self._timeout, self._extended_until)
        return max(due - self.host.clock.now(), self.grace_left)

    def _arm(self) -> None:
        self._armed_timeout = self._timeout
        self._timer.set(self._time_left())

    def _daemon_stalled(self) -> bool:
        return self.host.clock.lost - self._stalled_before > TOLERATED_LATENESS * self._timeout

    def _triggered(self) -> None:
        self.ready = True
        self.mark_unhealthy("it triggered its own watchdog", 0.0)

    def _check(self) -> None:
        # Set first, so that a fault in another collector does not stop the checks.
        self._timer.set(self._timeout)
        if self._time_left() <= 0:
            for collector in self.service.collectors:
                collector.catch_up()
        if not self._watching:
            return
        if self._time_left() > 0:
            self._arm()
        elif self._daemon_stalled() or host_is_thrashing():
            self.restart_timeout()
        else:
            silence = self.host.clock.now() - self._window_start
            # This gap is a hang, so it must not be recorded as a normal time between heartbeats.
            self._last_beat = None
            self.mark_unhealthy(f"no heartbeat for {format_duration(silence)}", silence)
