"""Create the collectors that a service needs, and call them so that an error in one affects no other."""

import logging
from collections.abc import Callable

from ..host import Host
from ..logs.collector import LogWatch
from ..output.collector import OutputFile
from ..probes.heartbeat import HeartbeatWatch
from ..probes.polling import PollingWatch
from ..releases import ReleaseReader
from ..reports.collector import ReportSocket
from ..workers.collector import WorkerWatch
from .base import Collector, MonitoredService
from .memory import MemoryLimit

log = logging.getLogger(__name__)

COLLECTOR_TYPES: tuple[type[Collector], ...] = (
    PollingWatch,
    HeartbeatWatch,
    ReportSocket,
    LogWatch,
    MemoryLimit,
    OutputFile,
    ReleaseReader,
    WorkerWatch,
)


class CollectorGroup:
    def __init__(self, host: Host, service: MonitoredService) -> None:
        self.active: list[Collector] = []
        self._host, self._service = host, service
        self._configurations: dict[type[Collector], object] = {}
        self._errors: dict[str, str] = {}

    def configure(self, run_age: float | None) -> None:
        """Replace the collectors whose settings have changed. `run_age` is in seconds; None between runs."""
        wanted = {kind: kind.configuration(self._service.settings) for kind in COLLECTOR_TYPES}
        changed = [kind for kind in COLLECTOR_TYPES if wanted[kind] != self._configurations.get(kind)]
        self._configurations = wanted
        for outdated in [each for each in self.active if type(each) in changed]:
            self._guard(outdated, lambda each: each.close())
            self._errors.pop(outdated.name, None)
        created = [kind(self._host, self._service) for kind in changed if wanted[kind] is not None]
        self.active = [each for each in self.active if type(each) not in changed] + created
        for collector in created if run_age is not None else ():
            self._guard(collector, lambda each: each.run_began(run_age or 0.0))

    def tell(self, call: Callable[[Collector], object]) -> None:
        """Call one hook on every collector."""
        for collector in self.active:
            self._guard(collector, call)

    def sample(self) -> None:
        already_logged, self._errors = self._errors, {}
        for collector in self.active:
            self._guard(collector, lambda each: each.sample(), quiet=collector.name in already_logged)

    def problems(self) -> dict[str, str | None]:
        """Return each collector's name, with its problem or None."""
        return {each.name: self._errors.get(each.name) or each.problem for each in self.active}

    def _guard(self, collector: Collector, call: Callable[[Collector], object], quiet: bool = False) -> None:
        try:
            call(collector)
        except Exception as error:
            if not quiet and collector.name not in self._errors:
                log.exception("%s: the %s collector failed", self._service.name, collector.name)
            self._errors[collector.name] = f"internal error: {type(error).__name__}"
