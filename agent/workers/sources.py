"""The two ways to learn of a worker's death. All services on a host share one source."""

import logging
import math
import resource
import signal
import socket
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Protocol

from ..host import Host, Timer
from ..system.children import Exit
from ..system.exits import ExitWatch, pidfd_keeps_status
from ..system.procfs import Identity, Process
from .ancestry import Ancestry
from .connector import Death, ProcessConnector

log = logging.getLogger(__name__)

# The kernel sends these for a bad instruction, address or system call, and abort() raises SIGABRT.
FAULT_SIGNALS = (
    signal.SIGSEGV,
    signal.SIGBUS,
    signal.SIGILL,
    signal.SIGFPE,
    signal.SIGABRT,
    signal.SIGTRAP,
    signal.SIGSYS,
)
_EXITS: dict[int, Exit] = {each: Exit(signal=each.name) for each in (*FAULT_SIGNALS, signal.SIGKILL)}
# Seconds between reads of a socket, so that a flood comes in batches. Forks are needed only when a process
# dies, so they are read just often enough to keep their socket's buffer of 5,000 from filling.
_PAUSE_AFTER_DEATHS = 0.1
_PAUSE_AFTER_FEW_FORKS = 1.0
_PAUSE_AFTER_MANY_FORKS = 0.25
_MANY_FORKS = 500
# Forks are remembered until a sample has found the new processes, and for at least this many seconds.
_MIN_FORK_MEMORY = 10.0
# Seconds that a wrapper may take to repeat its child's signal, even on an overloaded host.
_MAX_REPEAT_DELAY = 2.0
# Long enough for Prometheus to scrape the problem.
_SHOW_OVERFLOW_SECONDS = 60.0
# Some masters reap their workers only every few seconds, and until then another user's status is hidden.
_STATUS_TIMEOUT = 10.0
# A master has usually started or replaced its workers after this many seconds.
_RESCAN_DELAY = 0.5
# The share of the daemon's file descriptors that may be pidfds of workers.
_MAX_DESCRIPTOR_SHARE = 0.25


class Subscriber(Protocol):
    """One service's side of a source."""

    @property
    def processes(self) -> Mapping[int, Process]:
        """The service's processes at the last samples, by PID."""
        ...

    @property
    def workers(self) -> list[Process]:
        """The living ones, without the main process."""
        ...

    def refresh(self) -> None:
        """Update `processes`, and call the source's `update`."""

    def process_ended(self, pid: int, exit: Exit, timestamp: float) -> None: ...


class ExitSource(Protocol):
    def update(self, subscriber: Subscriber) -> str | None:
        """Begin or go on watching a service. Return why its workers' crashes cannot be seen, if so."""

    def remove(self, subscriber: Subscriber) -> None: ...

    def catch_up(self) -> None:
        """Deliver the deaths that have not been read yet."""

    def close(self) -> None: ...


def open_source(host: Host) -> ExitSource:
    try:
        return ConnectorSource(host, ProcessConnector(_EXITS))
    except OSError as error:
        log.info(
            "cannot use the kernel's process events (%s), so crashes of short-lived workers are not seen",
            error.strerror,
        )
        return PidfdSource(host)


def _deliver(subscriber: Subscriber, pid: int, exit: Exit, timestamp: float) -> None:
    try:
        subscriber.process_ended(pid, exit, timestamp)
    except Exception:
        # The other deaths of the same batch must still be delivered.
        log.exception("cannot record the end of process %d", pid)


class ConnectorSource:
    """Sees every process on the host, however short its life."""

    def __init__(self, host: Host, connector: ProcessConnector) -> None:
        self._host, self._connector = host, connector
        self._subscribers: set[Subscriber] = set()
        self._ancestry = Ancestry()
        self._child_crashes: dict[tuple[int, int], float] = {}
        """When a child last died, by its parent's PID and the signal."""
        self._forgot_at = time.monotonic()
        self._overflowed_at = -math.inf
        self._readers = (
            _BatchReader(host, connector.forks, self._read_forks),
            _BatchReader(host, connector.deaths, self._read_deaths),
        )

    def update(self, subscriber: Subscriber) -> str | None:
        self._subscribers.add(subscriber)
        now = time.monotonic()
        if now - self._forgot_at > max(self._host.sample_interval, _MIN_FORK_MEMORY):
            self._forgot_at = now
            self._ancestry.forget_older()
        if now - self._overflowed_at < _SHOW_OVERFLOW_SECONDS:
            return "processes on this host died faster than the daemon could read; crashes may be missing"
        return None

    def remove(self, subscriber: Subscriber) -> None:
        self._subscribers.discard(subscriber)

    def catch_up(self) -> None:
        deaths = list(self._connector.read_deaths())
        if self._connector.overflows:
            self._connector.overflows, self._overflowed_at = 0, time.monotonic()
        if not deaths:
            return
        self._read_forks()
        owners: dict[int, list[Subscriber]] = {}
        for subscriber in self._subscribers:
            for pid in subscriber.processes:
                owners.setdefault(pid, []).append(subscriber)
        oldest = deaths[0].time - _MAX_REPEAT_DELAY
        self._child_crashes = {key: at for key, at in self._child_crashes.items() if at >= oldest}
        for death in deaths:
            if self._repeats_its_child(death):
                continue
            if ancestor := self._ancestry.nearest(death.pid, death.parent, owners):
                for subscriber in owners[ancestor]:
                    _deliver(subscriber, death.pid, _EXITS[death.signal], death.time)

    def close(self) -> None:
        for reader in self._readers:
            reader.close()
        self._connector.close()

    def _repeats_its_child(self, death: Death) -> bool:
        """Wrappers such as `timeout` pass on a child's crash by raising the same signal themselves."""
        if death.signal == signal.SIGKILL:
            return False
        parent = self._ancestry.parent_at_fork(death.pid) or death.parent
        self._child_crashes[parent, death.signal] = death.time
        return death.time - self._child_crashes.get((death.pid, death.signal), -math.inf) <= _MAX_REPEAT_DELAY

    def _read_deaths(self) -> float:
        self.catch_up()
        return _PAUSE_AFTER_DEATHS

    def _read_forks(self) -> float:
        forks = list(self._connector.read_forks())
        self._ancestry.add(forks)
        return _PAUSE_AFTER_MANY_FORKS if len(forks) >= _MANY_FORKS else _PAUSE_AFTER_FEW_FORKS


class _BatchReader:
    """Calls `read` when a socket has data, and then pauses for the seconds that `read` returns."""

    def __init__(self, host: Host, source: socket.socket, read: Callable[[], float]) -> None:
        # Given a socket instead of its number, asyncio formats the socket's address at each registration.
        self._loop, self._descriptor, self._read = host.loop, source.fileno(), read
        self._timer = Timer(self._listen)
        self._listen()

    def close(self) -> None:
        self._timer.cancel()
        self._loop.remove_reader(self._descriptor)

    def _listen(self) -> None:
        self._loop.add_reader(self._descriptor, self._read_batch)

    def _read_batch(self) -> None:
        self._loop.remove_reader(self._descriptor)
        pause = _PAUSE_AFTER_FEW_FORKS
        try:
            pause = self._read()
        finally:
            self._timer.set(pause)


class PidfdSource:
    """Needs no privileges, but sees only the workers that a sample has found."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._watches: dict[Subscriber, dict[Identity, ExitWatch]] = {}
        """A closed watch stays until its worker is no longer listed, so that a zombie is reported once."""
        self._max_watches = int(resource.getrlimit(resource.RLIMIT_NOFILE)[0] * _MAX_DESCRIPTOR_SHARE)
        self._sees_status = pidfd_keeps_status()
        self._rescan_timer = Timer(self._rescan)

    def update(self, subscriber: Subscriber) -> str | None:
        if subscriber not in self._watches:
            self._rescan_timer.set(_RESCAN_DELAY)
        watches, workers = self._watches.setdefault(subscriber, {}), subscriber.workers
        if not self._sees_status:
            for watch in list(watches.values()):
                watch.poll()
        listed = [worker.identity for worker in workers]
        for identity in watches.keys() - listed:
            if watches[identity].closed:
                del watches[identity]
        new = [identity for identity in listed if identity not in watches]
        room = max(0, self._max_watches - sum(map(len, self._watches.values()))) if new else 0
        for identity in new[:room]:
            on_exit = partial(self._ended, subscriber, identity)
            watches[identity] = ExitWatch(identity, None, on_exit, _STATUS_TIMEOUT)
        if workers and not self._sees_status:
            return (
                "cannot see crashes of workers: that needs Linux 6.15, or CAP_NET_ADMIN outside a container; "
                'follow the master\'s log, or set workers = "ignore"'
            )
        if len(new) > room:
            return f"cannot watch {len(new) - room} of the workers; raise the daemon's limit on open files"
        return None

    def remove(self, subscriber: Subscriber) -> None:
        for watch in self._watches.pop(subscriber, {}).values():
            watch.close()

    def catch_up(self) -> None:
        """There is no queue: the event loop delivers each exit."""

    def close(self) -> None:
        self._rescan_timer.cancel()

    def _ended(self, subscriber: Subscriber, identity: Identity, exit: Exit) -> None:
        if exit.signal:
            self._rescan_timer.set(_RESCAN_DELAY)
            _deliver(subscriber, identity[0], exit, time.time())

    def _rescan(self) -> None:
        """Find new workers without waiting for the next sample."""
        self._host.process_table.refresh()
        for subscriber in list(self._watches):
            subscriber.refresh()
