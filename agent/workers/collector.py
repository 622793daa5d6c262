"""Report a worker that dies of a fault signal, or that the kernel kills for lack of memory."""

import logging
import os
import time
from dataclasses import replace
from pathlib import Path

from ...config.settings import ServiceSettings
from ..collectors.base import Collector, MonitoredService
from ..host import Host
from ..recording.events import worker_failure
from ..recording.rate_limits import BatchedCounters, TokenBucket
from ..system.children import Exit
from ..system.procfs import Process, read_process
from .sources import FAULT_SIGNALS, ExitSource, open_source

log = logging.getLogger(__name__)

_FAULT_SIGNAL_NAMES = {number.name for number in FAULT_SIGNALS}
# Each report reads the service's last output and the host's state. A storm needs only a few of them.
_REPORTS_PER_SECOND = 5
_REPORTS_AT_ONCE = 50
# The descendants of these servers are their users' programs. Only those with the server's name are workers.
_RUN_OTHERS_PROGRAMS = {"sshd", "dropbear", "cron", "crond", "anacron", "atd", "containerd", "dockerd"}

_sources: dict[Host, tuple[ExitSource, set["WorkerWatch"]]] = {}
"""The source that a host's collectors share, and those collectors. The last one closes it."""


class WorkerWatch(Collector):
    """Works with any driver that lists the service's processes by their PIDs on the host."""

    name = "workers"

    @staticmethod
    def configuration(settings: ServiceSettings) -> object:
        return None if settings.workers == "ignore" else settings.workers

    def __init__(self, host: Host, service: MonitoredService) -> None:
        super().__init__(host, service)
        if host not in _sources:
            _sources[host] = open_source(host), set()
        self._source, self._users = _sources[host]
        self._users.add(self)
        self.processes: dict[int, Process] = {}
        """Those of the last two samples, since a sample may come between a death and the news of it."""
        self._latest: dict[int, Process] = {}
        self._running = False
        self._oom_counter: Path | None = None
        self._reports = TokenBucket(_REPORTS_PER_SECOND, _REPORTS_AT_ONCE)
        self._counters = BatchedCounters(host, service.name)

    @property
    def workers(self) -> list[Process]:
        return [process for pid, process in self._latest.items() if pid != self.service.pid]

    def run_began(self, age: float) -> None:
        self._running, self._latest = True, {}
        self.refresh()
        pid = self.service.pid or next(iter(self._latest), None)
        self._oom_counter = self.host.oom.counter_of(pid) if pid else None

    def run_ended(self) -> None:
        self._running, self.problem = False, None
        self._source.remove(self)

    def catch_up(self) -> None:
        self._source.catch_up()

    def sample(self) -> None:
        self.refresh()
        self._counters.record()

    def close(self) -> None:
        self.catch_up()
        self.run_ended()
        self._counters.record()
        self._users.discard(self)
        if not self._users and _sources.pop(self.host, None):
            self._source.close()

    def refresh(self) -> None:
        if not self._running:
            return
        earlier, self._latest = self._latest, {each.pid: each for each in self.service.driver.processes()}
        self.processes = earlier | self._latest
        problem = self._source.update(self)
        pid = self.service.pid
        if pid and not self.processes and _belongs_to_another_user(pid) and not read_process(pid):
            problem = "cannot see crashes of workers: /proc hides other users' processes (hidepid)"
        if problem and not self.problem:
            log.warning("%s: %s", self.service.name, problem)
        self.problem = problem

    def process_ended(self, pid: int, exit: Exit, timestamp: float) -> None:
        if not self._running or pid == self.service.pid:
            return
        # Masters end their own workers with SIGKILL, so that signal counts only with evidence of an OOM kill.
        out_of_memory = self.host.oom.evidence(pid, self._oom_counter) if exit.signal == "SIGKILL" else None
        if not out_of_memory and exit.signal not in _FAULT_SIGNAL_NAMES:
            return
        name = self.processes[pid].name if pid in self.processes else ""
        main = self.processes.get(self.service.pid or 0)
        if main and main.name in _RUN_OTHERS_PROGRAMS and not name.startswith(main.name):
            return
        if not self._reports.take(time.monotonic()):
            self._counters.add("dropped", "worker_excess")
            return
        self.service.report(replace(worker_failure(exit, pid, name, out_of_memory), time=timestamp))


def _belongs_to_another_user(pid: int) -> bool:
    """Whether a process exists that the daemon may not signal. This works even if /proc hides it."""
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False
