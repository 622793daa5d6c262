"""Fail a service whose processes stay above its `memory_limit`."""

import re

from ...config.settings import ServiceSettings
from ...domain.fingerprints import exact_fingerprint
from ..recording.events import FailureEvent
from ..system.procfs import read_file
from .base import Collector

# One reading may catch a child between its fork and its exec.
_SAMPLES_ABOVE = 2
_RECOVERED = 0.9


class MemoryLimit(Collector):
    name = "memory"
    _above = 0

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return settings.memory_limit

    def run_began(self, age: float) -> None:
        self._above = 0

    def sample(self) -> None:
        limit, driver = self.service.settings.memory_limit, self.service.driver
        if not limit or not (used := driver.memory()):
            return
        if used > limit and len(pids := driver.pids()) > 1:
            # The cheap sum counts the pages that workers share once for each of them.
            used = sum(map(_proportional_size, pids))
            self.problem = None if used else "may not read its processes' memory maps"
        self._above = self._above + 1 if used > limit else 0
        # Only well below it, so that a service which hovers at its limit is not a string of failures.
        if 0 < used < _RECOVERED * limit:
            self.service.passed("memory")
        if self._above >= _SAMPLES_ABOVE:
            message = f"uses {used / 2**20:.0f} MiB, above its memory_limit of {limit / 2**20:.0f} MiB"
            self.service.mark_unhealthy(
                FailureEvent("oom", "memory", message, exact_fingerprint("memory_limit"))
            )


def _proportional_size(pid: int) -> int:
    found = re.search(rb"^Pss: +(\d+) kB", read_file(f"/proc/{pid}/smaps_rollup"), re.MULTILINE)
    return int(found[1]) * 1024 if found else 0
