"""SIGKILL the daemon at random times, and check its database against a ledger of what was done.

`make chaos` runs it long. FIELDWATCH_CHAOS_KILLS and FIELDWATCH_CHAOS_SEED set the length and the seed.
"""

import os
import random
import signal
import threading
import time
from collections import Counter
from contextlib import suppress

import click
import pytest

from fieldwatch.cli.writes import ask
from fieldwatch.config.loading import load_settings
from fieldwatch.domain.changes import FailureSeen
from fieldwatch.domain.requests import Act
from support.processes import alive
from support.waiting import wait_for

KILLS = int(os.environ.get("FIELDWATCH_CHAOS_KILLS", "10"))
SEED = int(os.environ.get("FIELDWATCH_CHAOS_SEED", "1"))
# Each copy notes its start, and whether another copy still holds the lock.
SCRIPT = 'exec 9>"$0.lock"; flock -n 9 || touch doubled; echo $$ >> "$0.starts"; exec "$@"'
EAGER = {"backoff_initial": "1ms", "backoff_max": "2ms"}
# It leaves a process that holds the lock, and that no parent, session or variable links to the service.
ESCAPING = "(setsid env -u FIELDWATCH_RUN sleep 10000 &); exec sleep 10000"
PROGRAMS = {
    "steady": ["sleep", "10000"],
    "victim": ["sh", "-c", ESCAPING],
    "looper": ["false"],
    "stubborn": ["sh", "-c", f"trap '' TERM; {ESCAPING}"],
}
EXTRA_SETTINGS = {
    "steady": {"after": ["stubborn"]},
    "stubborn": {"restart": EAGER | {"stop_timeout": "50ms"}},
}


class Chaos:
    def __init__(self, daemon, seed):
        self.daemon, self.random = daemon, random.Random(seed)
        self.counts = Counter()
        services = {
            name: {"command": ["sh", "-c", SCRIPT, name, *words], "restart": EAGER}
            | EXTRA_SETTINGS.get(name, {})
            for name, words in PROGRAMS.items()
        }
        began = time.monotonic()
        daemon.start(services)
        self.start_up = time.monotonic() - began
        self.steady = daemon.running("steady")
        wait_for(lambda: all(map(self.starts, PROGRAMS)))
        daemon.kill()
        self.reset_ledger()

    def reset_ledger(self):
        """Begin the ledger of a new database."""
        self.sent, self.acknowledged = set(), set()
        self.killed, self.exported = set(), {}

    def starts(self, name):
        with suppress(FileNotFoundError):
            return list(map(int, (self.daemon.folder / f"{name}.starts").read_text().split()))
        return []

    def while_starting(self):
        self.daemon.launch()
        time.sleep(self.random.uniform(0.5, 1.1) * self.start_up)

    def while_migrating(self):
        self.audit()
        for path in self.daemon.database.parent.glob("fieldwatch.db*"):
            if path.name.endswith(("db", "-wal", "-shm")):
                path.unlink()
        self.reset_ledger()
        self.daemon.launch()
        wait_for(self.daemon.database.exists, pause=0.0005)
        time.sleep(self.random.uniform(0, 0.015))

    def while_spawning(self):
        self.start_daemon()
        self.kill_victim()
        time.sleep(self.random.uniform(0, 0.01))

    def once_exported(self):
        self.start_daemon()
        before = self.daemon.metric("failures_total", "victim")
        self.kill_victim()
        wait_for(lambda: self.daemon.metric("failures_total", "victim") > before, pause=0)
        self.scrape()
        self.counts["crashes exported"] += 1

    def while_recording(self):
        self.start_daemon()
        settings, timer = (
            load_settings(self.daemon.settings),
            threading.Timer(self.random.uniform(0, 0.1), self.daemon.kill),
        )
        timer.start()
        with suppress(click.ClickException):
            while True:
                self.sent.add(name := os.urandom(8).hex())
                if not ask(
                    settings, FailureSeen("steady", name, time.time(), "manual", "operator", name, name)
                ):
                    break
                self.acknowledged.add(name)
                self.counts["records acknowledged"] += 1
        timer.join()

    def while_restarting(self):
        """The daemon dies before, during or after a forced stop of a dependency."""
        self.start_daemon()
        self.daemon.running("stubborn")
        timer = threading.Timer(self.random.uniform(0, 0.15), self.daemon.kill)
        timer.start()
        with suppress(click.ClickException):
            ask(load_settings(self.daemon.settings), Act("restart", "stubborn"))
        timer.join()

    def during_maintenance(self):
        daemon = self.daemon
        self.start_daemon()
        pid = daemon.running("stubborn")
        daemon.run("maintenance", "stubborn", "--for", "1h")
        os.kill(pid, signal.SIGKILL)
        time.sleep(self.random.uniform(0, 0.1))
        daemon.kill()
        self.start_daemon()
        daemon.reaches("stubborn", "maintenance")
        daemon.run("maintenance", "stubborn", "--end")

    def start_daemon(self):
        self.daemon.start()
        self.scrape()

    def kill_victim(self):
        pid = self.daemon.running("victim")
        wait_for(lambda: pid in self.starts("victim"))
        os.kill(pid, signal.SIGKILL)
        self.killed.add(pid)

    def scrape(self):
        counters = {
            key: value
            for key, value in self.daemon.metrics().items()
            if key[0].endswith("_total") and not key[0].startswith("agent_")
        }
        assert all(counters[key] >= value for key, value in self.exported.items()), "a counter fell"
        self.exported = counters

    def audit(self):
        daemon = self.daemon
        self.start_daemon()
        victim = daemon.running("victim")
        wait_for(lambda: victim in self.starts("victim"))
        daemon.kill()
        assert daemon.sql("PRAGMA integrity_check") == [("ok",)]
        assert not (daemon.folder / "doubled").exists()
        assert self.starts("steady") == [self.steady] and alive(self.steady)
        recorded = Counter(each["message"] for each in daemon.failures("steady"))
        assert self.acknowledged <= recorded.keys() <= self.sent and set(recorded.values()) <= {1}
        query = "SELECT pid FROM failures JOIN runs ON run = runs.id WHERE failures.service = ?"
        crashes = [pid for (pid,) in daemon.sql(query, "victim")]
        assert (
            len(crashes) == len(set(crashes)) == len(daemon.failures("victim"))
            and set(crashes) <= self.killed
        )
        assert daemon.failures("stubborn") == []
        forced_stops = daemon.sql("SELECT total(value) FROM counters WHERE counter = 'forced_stops'")
        assert daemon.sql("SELECT total(forced) FROM runs") <= forced_stops
        assert len(daemon.failures("looper")) <= len(self.starts("looper"))
        assert daemon.sql("SELECT service, kind, count(*) FROM failures GROUP BY 1, 2") == daemon.sql(
            "SELECT service, label, value FROM counters WHERE counter = 'failures' ORDER BY 1, 2"
        )
        for total, hours in daemon.sql(
            "SELECT uptime, (SELECT total(uptime) FROM exposure WHERE service = name) FROM services"
        ):
            assert total == pytest.approx(hours)


def test_the_database_matches_the_ledger(daemon):
    chaos = Chaos(daemon, SEED)
    common = [chaos.while_starting, chaos.while_spawning, chaos.once_exported, chaos.while_recording]
    rare = [chaos.while_restarting, chaos.during_maintenance, chaos.while_migrating]
    scenarios = (
        [*common, *rare, chaos.while_spawning, chaos.while_recording, chaos.while_restarting] * KILLS
    )[:KILLS]
    chaos.random.shuffle(scenarios)

    for scenario in scenarios:
        scenario()
        daemon.kill()
        chaos.counts[scenario.__name__] += 1
    chaos.audit()

    assert [pid for pid in chaos.starts("victim") if alive(pid)] == chaos.starts("victim")[-1:]
    assert len(chaos.starts("victim")) == 1 + chaos.counts["while_spawning"] + chaos.counts["once_exported"]
    print(dict(chaos.counts))
