"""What a service asks of its driver, and what the driver tells it."""

from abc import ABC, abstractmethod
from typing import Protocol

from ...config.settings import ServiceSettings
from ...domain.records import Outcome, RestartReason
from ...store.resuming import Saved
from ..host import Host
from ..recording.events import FailureEvent


class Listener(Protocol):
    name: str
    settings: ServiceSettings
    saved: Saved

    def environment(self) -> dict[str, str]:
        """Variables that tell a process we start where to report."""
        ...

    def appeared(self, pid: int | None, age: float) -> None: ...

    def exited(self, finding: FailureEvent) -> None:
        """The main process is gone. Unless we asked for that or expect it, `finding` is a failure."""

    def released(self, outcome: Outcome) -> None:
        """The run ended in a way that someone else planned, or we no longer follow it.

        After a "handover", `appeared` follows at once. While we are stopping it, our own reason stands.
        """

    def launch_failed(self, finding: FailureEvent) -> None: ...

    def intended(self, *, running: bool) -> None:
        """Between runs: whoever else starts and stops the service means it to run, or does not."""

    def refused(self, why: str) -> None:
        """The answer to `launch` or `terminate` where it came to nothing, through no fault of the service."""

    def cleared(self) -> None:
        """The answer to `terminate`: nothing of the run is left."""

    def resume_stopping(self) -> None:
        """During `attach`, after `appeared`: the last daemon had begun to end this run."""

    def restart(self, reason: RestartReason) -> None: ...

    def report(self, finding: FailureEvent, *, observed: bool = True) -> None: ...


class Driver(ABC):
    owns_process = False
    """Whether the service stops when the daemon stops, or when it leaves the settings."""
    counts_restarts = False
    """Whether it counts the restarts that others make."""

    def __init__(self, host: Host, service: Listener) -> None:
        self.host, self.service = host, service
        self.problem: str | None = None
        self.doubtful = False
        """The service may be running without our knowing as what."""

    @property
    def has_leftovers(self) -> bool:
        """After `attach`: whether processes remain of a run whose main process is gone."""
        return False

    @property
    def can_launch(self) -> bool:
        return True

    @property
    def may_kill(self) -> bool:
        """Whether it is for us to lose patience with a stop."""
        return True

    @property
    def revives(self) -> bool:
        """Whether it is for us to restart it after an exit."""
        return self.can_launch

    def objection(self, *, restarting: bool) -> str | None:
        """Why it must not be stopped or restarted right now."""
        return None

    def reconfigure(self) -> None:  # noqa: B027 - most drivers read the settings as they go
        """`service.settings` has changed, though not the way that the service is found."""

    def keep_down(self) -> None:  # noqa: B027 - most services have nobody else to revive them
        """An operator has stopped it, perhaps between two runs, where there is nothing to `terminate`."""

    @abstractmethod
    def attach(self) -> None:
        """Once, at the start: report a process that is already there."""

    @abstractmethod
    def sample(self) -> None: ...

    @abstractmethod
    def launch(self) -> None:
        """Leads to `appeared` or `launch_failed`."""

    @abstractmethod
    def terminate(self, *, restarting: bool) -> None:
        """Leads to `cleared`, after `exited` or `released` if the main process was still there."""

    @abstractmethod
    def kill(self) -> None: ...

    @abstractmethod
    def take_cpu(self) -> float:
        """Seconds used since the last call."""

    @abstractmethod
    def memory(self) -> int | None: ...

    @abstractmethod
    def pids(self) -> list[int]: ...

    @abstractmethod
    def close(self) -> None:
        """Let go, leaving the processes as they are."""
