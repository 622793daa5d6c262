"""A service's collectors: which there are, and keeping each one's faults from the others."""

import logging
from collections.abc import Callable

from ..host import Host
from ..logs.collector import LogWatch
from ..probes.heartbeat import HeartbeatWatch
from ..probes.polling import PollingWatch
from ..reports.collector import ReportSocket
from .base import Collector, MonitoredService
from .memory import MemoryLimit

log = logging.getLogger(__name__)

KINDS: tuple[type[Collector], ...] = (
    PollingWatch,
    HeartbeatWatch,
    ReportSocket,
    LogWatch,
    MemoryLimit,
)


class CollectorGroup:
    def __init__(self, host: Host, service: MonitoredService) -> None:
        self.active: list[Collector] = []
        self._host, self._service = host, service
        self._configurations: dict[type[Collector], object] = {}
        self._faults: dict[str, str] = {}

    def configure(self, run_age: float | None) -> None:
        """Replace those whose settings have changed. `run_age` is that of the present run, if any."""
        wanted = {kind: kind.configuration(self._service.settings) for kind in KINDS}
        changed = [kind for kind in KINDS if wanted[kind] != self._configurations.get(kind)]
        self._configurations = wanted
        for outdated in [each for each in self.active if type(each) in changed]:
            self._guard(outdated, lambda each: each.close())
            self._faults.pop(outdated.name, None)
        fresh = [kind(self._host, self._service) for kind in changed if wanted[kind] is not None]
        self.active = [each for each in self.active if type(each) not in changed] + fresh
        for collector in fresh if run_age is not None else ():
            self._guard(collector, lambda each: each.run_began(run_age or 0.0))

    def tell(self, call: Callable[[Collector], object]) -> None:
        for collector in self.active:
            self._guard(collector, call)

    def sample(self) -> None:
        earlier, self._faults = self._faults, {}
        for collector in self.active:
            self._guard(collector, lambda each: each.sample(), quiet=collector.name in earlier)

    def problems(self) -> dict[str, str | None]:
        return {each.name: self._faults.get(each.name) or each.problem for each in self.active}

    def _guard(self, collector: Collector, call: Callable[[Collector], object], quiet: bool = False) -> None:
        try:
            call(collector)
        except Exception as error:
            if not quiet and collector.name not in self._faults:
                log.exception("%s: the %s collector failed", self._service.name, collector.name)
            self._faults[collector.name] = f"internal error: {type(error).__name__}"
