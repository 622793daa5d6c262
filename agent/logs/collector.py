"""Decide when a service's logs are read: idle ones cost next to nothing, and floods hold up nothing."""

import logging
import time
from weakref import WeakKeyDictionary

from ...config.settings import ServiceSettings
from ..collectors.base import Collector, MonitoredService
from ..host import Host, Timer
from ..recording.rate_limits import BatchedCounters

log = logging.getLogger(__name__)

_LOOK_EVERY = 1.0
_SLICE = _REST = 0.002
_next_turn = WeakKeyDictionary[Host, float]()


class LogWatch(Collector):
    name = "log"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.logs or None

    def __init__(self, host: Host, service: MonitoredService) -> None:
        from .reading import LogReader

        super().__init__(host, service)
        self._counters = BatchedCounters(host, service.name)
        self._readers = [LogReader(host, service, each, self._counters) for each in service.settings.logs]
        self._timer = Timer(self._read)
        # At once, so that what the service writes as it starts is not taken for history.
        for reader in self._readers:
            reader.take_place()
        self._timer.set(0)

    def catch_up(self) -> None:
        if self._readers:
            self._come_back(min(reader.catch_up(self._slice) for reader in self._readers))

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

    @property
    def _slice(self) -> float:
        return _SLICE / len(self._readers)

    def _read(self) -> None:
        pause = _LOOK_EVERY
        try:
            pause = min(reader.read(self._slice) for reader in self._readers)
            problem = "; ".join(filter(None, (reader.problem for reader in self._readers))) or None
            if problem and problem != self.problem:
                log.warning("%s: %s", self.service.name, problem)
        except Exception as error:
            problem = f"internal error: {type(error).__name__}"
            if problem != self.problem:
                log.exception("%s: the log collector failed", self.service.name)
        self.problem = problem
        self._come_back(pause)

    def _come_back(self, pause: float) -> None:
        now = time.monotonic()
        if pause:
            # On the same beat as every other service's, so that one waking serves them all.
            period = min(_LOOK_EVERY, self.host.sample_interval)
            self._timer.set(min(pause, period - now % period))
        else:
            # Floods take turns, so that many of them hold up the loop no longer than one.
            turn = max(now + _REST, _next_turn.get(self.host, 0.0))
            _next_turn[self.host] = turn + _SLICE + _REST
            self._timer.set(turn - now)
