"""What watches a service for failures other than its exit, and what it may tell that service."""

from typing import Protocol

from ...config.settings import ServiceSettings
from ...domain.records import Channel
from ...store.resuming import Saved
from ..drivers.base import Driver
from ..host import Host
from ..recording.events import FailureEvent


class MonitoredService(Protocol):
    """A service, as its collectors see it."""

    name: str
    settings: ServiceSettings
    saved: Saved
    driver: Driver

    @property
    def up(self) -> bool: ...

    @property
    def hang_timeout(self) -> float | None:
        """The one in force, if it has a probe."""
        ...

    @property
    def collectors(self) -> "list[Collector]": ...

    def report(self, finding: FailureEvent, *, observed: bool = True) -> None:
        """An error. It is not `observed` if it dates from a time that has no exposure."""

    def used(self, uses: int) -> None: ...

    def passed(self, channel: Channel = "probe") -> None:
        """It has just shown that it works, which lifts a verdict that came by the same channel."""

    def presume_well(self) -> None:
        """Its probe can tell nothing, so for now it counts as a service without one."""

    def mark_unhealthy(self, finding: FailureEvent, silence: float = 0.0) -> None:
        """Its process lives, but has failed, and has been of no use for `silence` seconds.

        Said again, it is no new failure, but another chance to restart a service that we had to leave.
        """


class Collector:
    """One that raises is shown as failing, and spoils nothing else."""

    name: str
    """Its label in the metrics."""

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        """The settings that it reads, or None if the service has no use for it. A change replaces it."""
        raise NotImplementedError

    def __init__(self, host: Host, service: MonitoredService) -> None:
        self.host, self.service = host, service
        self.problem: str | None = None

    def environment(self) -> dict[str, str]:
        """Variables for a process that we start."""
        return {}

    def run_began(self, age: float) -> None:
        """Also called on a new collector, for a run that is under way."""

    def run_ended(self) -> None:
        pass

    def catch_up(self) -> None:
        """A verdict, an exit, a stop or a restart is at hand: report what waits, in a millisecond or two."""

    def sample(self) -> None:
        pass

    def close(self) -> None:
        pass
