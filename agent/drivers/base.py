"""The interface between a service and its driver, which finds, starts and stops the service's processes."""

from abc import ABC, abstractmethod
from typing import Protocol

from ...config.settings import ServiceSettings
from ...domain.records import Outcome, RestartReason
from ...store.resuming import Saved
from ..host import Host
from ..recording.events import FailureEvent
from ..system.procfs import Process, read_process
from ..system.signals import send


class Listener(Protocol):
    """A service, as its driver sees it.

    An event that is reported from inside one of the driver's methods is queued until that method returns.
    One that is reported from the driver's own timer or reader is handled at once, and may lead to a command.
    """

    name: str
    saved: Saved

    @property
    def settings(self) -> ServiceSettings: ...

    def environment(self) -> dict[str, str]:
        """Returns the variables that tell a process which we start where to report."""
        ...

    def catch_up(self) -> None:
        """Have the collectors read the messages that the service has sent. This is not queued."""

    def appeared(self, pid: int | None, age: float) -> None:
        """The main process exists. It started `age` seconds ago."""

    def exited(self, event: FailureEvent) -> None:
        """The main process is gone. `event` is a failure, unless the exit was requested or is expected."""

    def main_process_changed(self, pid: int) -> None:
        """The run goes on with another of its processes as the main one."""

    def killed(self, description: str) -> None:
        """A stop needed SIGKILL. Reported once for each stop, before `cleared`."""

    def released(self, outcome: Outcome) -> None:
        """The run ended in a way that someone else planned, or the driver no longer follows it.

        After a "handover", `appeared` follows at once. During our own stop, our own reason is recorded.
        """

    def launch_failed(self, event: FailureEvent) -> None:
        """The service could not be started."""

    def intended(self, *, running: bool) -> None:
        """Between runs: whether the manager that also starts and stops the service wants it to run."""

    def finished(self) -> None:
        """Between runs: its last run ended cleanly, and its manager will not start it again."""

    def refused(self, why: str) -> None:
        """`launch` or `terminate` had no effect, through no fault of the service."""

    def cleared(self) -> None:
        """`terminate` is complete: no process of the run is left."""

    def resume_stopping(self) -> None:
        """During `attach`, after `appeared`: the previous daemon had begun to stop this run."""

    def restart(self, reason: RestartReason) -> None:
        """Ask for a planned restart."""

    def health_check_failed(self, event: FailureEvent | None, silence: float) -> None:
        """The manager's own health check has failed for `silence` seconds. Nothing is restarted.

        Repeat it while that lasts, as an excuse may end. `event` is None if it has been recorded before.
        """

    def health_check_passed(self) -> None:
        """The manager's own health check passes."""

    def report(self, event: FailureEvent, *, observed: bool = True) -> None:
        """A failure that ends no current run. One from a time without exposure is not `observed`."""


class Driver(ABC):
    owns_process = False
    """Whether the service stops when the daemon stops, or when it is removed from the settings."""
    counts_restarts = False
    """Whether the driver itself counts the restarts that others make."""

    def __init__(self, host: Host, service: Listener) -> None:
        self.host, self.service = host, service
        self.problem: str | None = None
        """What keeps the driver from working properly. `status` shows it."""
        self.state_unknown = False
        """The service may be running, but the driver cannot identify its process."""

    @property
    def has_leftovers(self) -> bool:
        """After `attach`: whether processes may remain of a run whose main process is gone."""
        return False

    @property
    def was_wanted(self) -> bool | None:
        """After `attach`: whether the previous daemon meant the service to run. None if that is unknown."""
        return None

    @property
    def can_launch(self) -> bool:
        return True

    @property
    def may_kill(self) -> bool:
        """Whether fieldwatch enforces `stop_timeout` now, by calling `kill`."""
        return True

    @property
    def restarts_after_exit(self) -> bool:
        """Whether fieldwatch, rather than another manager, restarts the service after an exit."""
        return self.can_launch

    @property
    def awaits_health_check(self) -> bool:
        """Whether the manager has a health check for the run, which it has yet to pass."""
        return False

    def objection(self, *, restarting: bool) -> str | None:
        """Returns why the service must not be stopped or restarted now, or None if it may be."""
        return None

    async def send_signal(self, pid: int | None, number: int) -> str | None:
        """Signal the current run's main process, `pid`. Returns the reason if that is not possible."""
        if pid is None:
            return "it has no main process"
        process = read_process(pid)
        if process is None or not process.alive:
            return f"process {pid} is gone or hidden"
        return None if send(process.identity, number) else f"not allowed to signal process {pid}"

    def change_main_process(self, pid: int) -> bool:
        """The service names its main process, with MAINPID=. Returns whether the driver accepts it."""
        return False

    def reconfigure(self) -> None:  # noqa: B027 - most drivers read the settings when they need them
        """`service.settings` has changed, though not the way in which the service is found."""

    def keep_down(self) -> None:  # noqa: B027 - most services have no other manager to restart them
        """An operator has stopped the service, perhaps between two runs, with nothing to `terminate`."""

    @abstractmethod
    def attach(self) -> None:
        """Called once, at the start. Report a process that already runs."""

    @abstractmethod
    def sample(self) -> None:
        """Called every `sample_interval`, to measure the processes."""

    @abstractmethod
    def launch(self) -> None:
        """Start the service. Leads to `appeared` or `launch_failed`."""

    @abstractmethod
    def terminate(self, *, restarting: bool) -> None:
        """Stop what remains of the run. Leads to `cleared`, after `exited` or `released` if it still ran."""

    @abstractmethod
    def kill(self) -> None:
        """Force a stop that has passed `stop_timeout`."""

    @abstractmethod
    def take_cpu(self) -> float:
        """Returns the CPU seconds used since the last call."""

    def cgroup_memory(self) -> int | None:
        """Returns the bytes in use, if the service has a cgroup of its own that counts them."""
        return None

    def processes(self) -> list[Process]:
        """Returns the living processes among `pids`. A driver that reads them at each sample overrides it."""
        return [process for process in map(read_process, self.pids()) if process and process.alive]

    @abstractmethod
    def pids(self) -> list[int]:
        """Returns the main process and its known descendants."""

    @abstractmethod
    def close(self) -> None:
        """Release the driver's resources, and leave the processes as they are."""
