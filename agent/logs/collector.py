"""The log collector. It schedules reads so that idle logs are cheap and busy ones do not block the loop."""

import logging
import time
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from ...config.settings import LogSettings, ServiceSettings
from ..collectors.base import Collector, MonitoredService
from ..host import Host, Timer
from ..recording.rate_limits import BatchedCounters

if TYPE_CHECKING:
    from .journal import JournalReader
    from .reader import LogReader

log = logging.getLogger(__name__)

# Seconds. Errors are dated when they are read, so this bounds the error in their time.
_POLL_INTERVAL = 1.0
# Seconds. A busy log gets at most half of the event loop, in pieces too short to delay a restart.
_TIME_SLICE = _PAUSE_BETWEEN_SLICES = 0.002
_next_slice_at = WeakKeyDictionary[Host, float]()


class LogWatch(Collector):
    name = "log"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.logs or None

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        self._counters = BatchedCounters(host, service.name)
        self._readers = [self._reader_for(each) for each in service.settings.logs]
        self._timer = Timer(self._read)
        # Open the logs before the service starts, or its first lines would be skipped as old content.
        for reader in self._readers:
            reader.open()
        self._timer.set(0)

    def catch_up(self) -> None:
        if self._readers:
            self._schedule(min(reader.catch_up(self._seconds_per_reader) for reader in self._readers))

    def sample(self) -> None:
        for reader in self._readers:
            reader.bookmark()
        self._counters.record()

    def close(self) -> None:
        try:
            self.catch_up()
        finally:
            self._timer.cancel()
            while self._readers:
                self._readers.pop().close()
            self._counters.record()

    def _reader_for(self, settings: LogSettings) -> "LogReader | JournalReader":
        if settings.journal:
            from .journal import JournalReader

            return JournalReader(self.host, self.service, settings, self._counters)
        from .reader import LogReader

        return LogReader(self.host, self.service, settings, self._counters)

    @property
    def _seconds_per_reader(self) -> float:
        return _TIME_SLICE / len(self._readers)

    def _read(self) -> None:
        pause = _POLL_INTERVAL
        try:
            pause = min(reader.read(self._seconds_per_reader) for reader in self._readers)
            problem = "; ".join(filter(None, (reader.problem for reader in self._readers))) or None
            if problem and problem != self.problem:
                log.warning("%s: %s", self.service.name, problem)
        except Exception as error:
            problem = f"internal error: {type(error).__name__}"
            if problem != self.problem:
                log.exception("%s: the log collector failed", self.service.name)
        self.problem = problem
        self._schedule(pause)

    def _schedule(self, pause: float) -> None:
        """Schedule the next read within `pause` seconds. Zero means that unread data is waiting."""
        now = time.monotonic()
        if pause:
            # All services poll at the same instants, so the daemon wakes once for all of them.
            period = min(_POLL_INTERVAL, self.host.sample_interval)
            self._timer.set(min(pause, period - now % period))
        else:
            # Busy logs take turns, so that many of them delay the loop no more than one does.
            turn = max(now + _PAUSE_BETWEEN_SLICES, _next_slice_at.get(self.host, 0.0))
            _next_slice_at[self.host] = turn + _TIME_SLICE + _PAUSE_BETWEEN_SLICES
            self._timer.set(turn - now)
