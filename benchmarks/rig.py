"""What the daemon's benchmarks share: a daemon in a scratch folder, a seeded past, and meters."""

import os
import random
import statistics
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from fieldwatch.domain import changes
from fieldwatch.domain.records import Clocks
from fieldwatch.store.applying import apply
from fieldwatch.store.connections import open_for_writing, transaction
from fieldwatch.store.files import StateFiles
from support.daemon import Daemon
from support.processes import Processes
from support.waiting import accepts, free_port, wait_for

__all__ = ["accepts", "free_port", "wait_for"]

DAY = 86400


@contextmanager
def scratch_daemon():
    with tempfile.TemporaryDirectory() as folder, closing(Processes()) as processes:
        yield Daemon(Path(folder), processes)


def write_past(database, services, failures, days, traceback=""):
    """So many days of uptime for each service, with Poisson failures, stored as the daemon does."""
    database.parent.mkdir(exist_ok=True)
    chance, now = random.Random(1), time.time()
    with closing(open_for_writing(StateFiles(database))) as db, transaction(db):
        for name in services:
            apply(db, changes.Enrolled(name))
            began = last = now - days * DAY
            events = [(began + hour * 3600, False) for hour in range(1, days * 24 + 1)]
            events += [(chance.uniform(began, now), True) for _ in range(failures)]
            apply(db, changes.RunStarted(name, began, 1))
            for when, fails in sorted(events):
                span, last = when - last, when
                apply(db, changes.Exposed(name, when, Clocks(span, span / 20, 0, span)))
                for change in _crash(name, when, traceback, chance) if fails else ():
                    apply(db, change)
        apply(db, changes.Compacted(now))


def _crash(name, when, traceback, chance):
    incident, cause = chance.randbytes(8).hex(), f"{chance.randrange(30):012x}"
    if traceback:
        yield changes.FailureSeen(
            name, incident, when, "error", "log", traceback[:80], cause, traceback, settled=False
        )
    yield changes.FailureSeen(name, incident, when, "crash", "exit", "exited with code 1", cause, exit_code=1)
    yield changes.RunEnded(name, when, "crash", 1)
    yield changes.RunStarted(name, when, 1, waited=0.01)
    yield changes.RunReady(name, 0.5)
    yield changes.Restored(name, incident, 0.5)


def cpu_seconds(pid):
    """From the process's CPU clock, which is finer than the ticks in /proc."""
    return time.clock_gettime(~pid << 3 | 2)


def rss_mib(pid):
    return psutil.Process(pid).memory_info().rss / 2**20


def median_ms(action, times=15):
    taken = []
    for _ in range(times):
        began = time.perf_counter()
        action()
        taken.append(time.perf_counter() - began)
    return statistics.median(taken) * 1000


def written_bytes(pid):
    """As the kernel counts them: whole pages, and the file system's own blocks."""
    return psutil.Process(pid).io_counters().write_bytes


def commit_now(daemon):
    """`status` causes a commit, unless there was one within two samples."""
    time.sleep(11)
    daemon.run("status")
    wait_for(lambda: daemon.metric("agent_waiting_changes") == 0)


def await_refit(daemon, since=0.0):
    """Until every service has an estimate from after `since`, a POSIX time."""

    def is_done():
        return all(each.assessment and each.assessment.time > since for each in daemon.snapshot().services)

    wait_for(is_done, timeout=600, pause=1)


def refit_seconds(daemon):
    """CPU time of one refit of every service, which a reload sets off: the child's and the daemon's own."""
    await_refit(daemon)
    process = psutil.Process(daemon.process.pid)
    before, since = sum(process.cpu_times()[:4]), time.time()
    daemon.run("reload")
    await_refit(daemon, since)
    return sum(process.cpu_times()[:4]) - before


def machine():
    return f"{os.cpu_count()} cores, Python {sys.version.split()[0]}, load {os.getloadavg()[0]:.1f}"
