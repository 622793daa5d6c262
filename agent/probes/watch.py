"""What polled probes and heartbeats share: the start-up grace period, timings, and reporting a hang."""

import time
from collections import Counter

from ...config.durations import format_duration
from ...domain.changes import Timed
from ...domain.fingerprints import exact_fingerprint
from ...domain.timings import bucket_of
from ..collectors.base import Collector, MonitoredService
from ..host import Host
from ..recording.events import FailureEvent

# Timings are recorded in batches, after this many seconds or samples, whichever comes first.
_TIMINGS_EVERY_SECONDS, _TIMINGS_EVERY_SAMPLES = 60.0, 12
# A share of the timeout. If the daemon was delayed by more, the service may have been delayed too.
TOLERATED_LATENESS = 0.2


class HealthWatch(Collector):
    name = "probe"
    measure: str
    """The name under which its timings are stored."""

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        assert service.settings.probe
        self.settings = service.settings.probe
        self.ready = False
        self._grace_ends = 0.0
        self._timings = Counter[int]()
        self._timings_stored = host.clock.now()

    @property
    def hang_timeout(self) -> float:
        assert self.service.hang_timeout is not None
        return self.service.hang_timeout

    @property
    def grace_left(self) -> float:
        """Seconds of start-up grace that remain. Time in which the daemon was stalled does not use it up."""
        return 0.0 if self.ready else self._grace_ends - self._unstalled_time()

    def run_began(self, age: float) -> None:
        self.ready = False
        self.grant_grace(self.settings.startup - age)
        if age >= self.settings.startup:
            self.ready = True
            self.service.presume_well()

    def grant_grace(self, seconds: float) -> None:
        self._grace_ends = self._unstalled_time() + seconds

    def passed(self) -> None:
        self.ready = True
        self.service.passed()

    def note_timing(self, seconds: float) -> None:
        self._timings[bucket_of(seconds)] += 1

    def mark_unhealthy(self, cause: str, silence: float, detail: str = "") -> None:
        kind = "hang" if self.ready else "start"
        message = (
            cause if self.ready else f"not ready within {format_duration(self.settings.startup)}: {cause}"
        )
        if detail:
            from ..errors.secrets import Secrets

            detail = f"{message}\n{Secrets(self.service.settings).mask(detail)}"
        self.service.mark_unhealthy(
            FailureEvent(kind, "probe", message, exact_fingerprint(kind), detail), silence
        )

    def sample(self) -> None:
        if self.host.clock.now() - self._timings_stored >= min(
            _TIMINGS_EVERY_SECONDS, _TIMINGS_EVERY_SAMPLES * self.host.sample_interval
        ):
            self._store_timings()

    def close(self) -> None:
        self.run_ended()
        self._store_timings()

    def _store_timings(self) -> None:
        self._timings_stored = self.host.clock.now()
        if self._timings:
            self.host.record(Timed(self.service.name, time.time(), self.measure, dict(self._timings)))
            self._timings.clear()

    def _unstalled_time(self) -> float:
        return self.host.clock.now() - self.host.clock.lost
