"""Mark a service as unhealthy when it stays above its `memory_limit`."""

from ...config.settings import ServiceSettings
from ...domain.fingerprints import exact_fingerprint
from ..recording.events import FailureEvent
from .base import Collector

# One reading may catch a child between its fork and its exec.
_READINGS_ABOVE_LIMIT = 2
# A service recovers only below this share of its limit, so that hovering at the limit is one failure.
_RECOVERED_BELOW = 0.9


class MemoryLimit(Collector):
    name = "memory"
    _readings_above = 0

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.memory_limit

    def run_began(self, age: float) -> None:
        self._readings_above = 0

    def sample(self) -> None:
        limit, memory = self.service.settings.memory_limit, self.service.memory
        if not limit or memory is None:
            return
        used = memory.bytes
        too_uncertain = used > limit and not memory.exact
        self.problem = "may not read the memory maps of its processes" if too_uncertain else None
        if used < _RECOVERED_BELOW * limit:
            self.service.passed("memory")
        if used <= limit or too_uncertain:
            self._readings_above = 0
        elif not memory.stale:
            self._readings_above += 1
        if self._readings_above >= _READINGS_ABOVE_LIMIT:
            message = f"uses {used / 2**20:.0f} MiB, above its memory_limit of {limit / 2**20:.0f} MiB"
            self.service.mark_unhealthy(
                FailureEvent("oom", "memory", message, exact_fingerprint("memory_limit"))
            )
