"""The interface between a service and its collectors."""

from typing import Protocol

from ...config.settings import ServiceSettings
from ...domain.records import Channel
from ...store.resuming import Saved
from ..drivers.base import Driver
from ..host import Host
from ..recording.events import FailureEvent
from ..resources.memory import Memory


class MonitoredService(Protocol):
    """What a collector may read from its service, and report to it."""

    name: str
    settings: ServiceSettings
    saved: Saved
    driver: Driver

    @property
    def up(self) -> bool:
        """Whether the main process runs and is not marked unhealthy."""
        ...

    @property
    def pid(self) -> int | None:
        """The main process, if it is known."""
        ...

    @property
    def memory(self) -> Memory | None:
        """The service's memory at the last sample."""
        ...

    @property
    def hang_timeout(self) -> float | None:
        """The hang timeout in force, in seconds. None if the service has no probe."""
        ...

    @property
    def collectors(self) -> "list[Collector]": ...

    def report(self, event: FailureEvent, *, observed: bool = True) -> None:
        """Record a failure that the service survived. Nothing is restarted.

        Pass `observed=False` for one from a time when the daemon was not watching.
        """

    def used(self, uses: int) -> None:
        """Add requests or jobs to the service's exposure."""

    def passed(self, channel: Channel = "probe") -> None:
        """Report a passed health check. It clears an unhealthy mark that came from the same channel."""

    def presume_well(self) -> None:
        """Report that the probe gives no result. For now, the service is treated as having no probe."""

    def mark_unhealthy(self, event: FailureEvent, silence: float = 0.0) -> None:
        """Report that the process lives but has not worked for `silence` seconds, so it needs a restart.

        A repeated call records no new failure. It only retries a restart that was not allowed before.
        """


class Collector:
    """Detects one kind of failure. A subclass defines `configuration` and only the hooks that it needs.

    An exception in a hook shows the collector as failing, and does not affect the other collectors.
    """

    name: str
    """The `collector` label in the metrics."""

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        """Return the settings that this collector reads, or None if the service does not need it.

        A reload that changes the result replaces the collector.
        """
        raise NotImplementedError

    def __init__(self, host: Host, service: MonitoredService) -> None:
        self.host, self.service = host, service
        self.problem: str | None = None
        """Why the collector does not work at present. `status` shows it."""

    def environment(self) -> dict[str, str]:
        """Return environment variables for a process that the daemon starts."""
        return {}

    def run_began(self, age: float) -> None:
        """Called when a run begins, and on a new collector during a run. `age` is the run's, in seconds."""

    def run_ended(self) -> None:
        """Called when a stop begins, and when the run has ended."""

    def catch_up(self) -> None:
        """Called before an exit, a hang or a stop is recorded. Report unread events, within about 2 ms."""

    def sample(self) -> None:
        """Called once every `sample_interval`."""

    def close(self) -> None:
        """Called when the collector is replaced, or the daemon stops watching the service."""
