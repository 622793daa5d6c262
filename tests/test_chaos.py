"""SIGKILL the daemon at random moments, and hold its database to a ledger of what was done.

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
from support.processes import alive
from support.waiting import wait_for

KILLS = int(os.environ.get("FIELDWATCH_CHAOS_KILLS", "14"))
SEED = int(os.environ.get("FIELDWATCH_CHAOS_SEED", "1"))
# Each copy notes its start, and whether another copy still holds the lock.
SCRIPT = 'exec 9>"$0.lock"; flock -n 9 || touch doubled; echo $$ >> "$0.starts"; exec "$@"'
EAGER = {"backoff_initial": "1ms", "backoff_max": "2ms"}
PROGRAMS = {"steady": ["sleep", "10000"], "victim": ["sleep", "10000"], "looper": ["false"]}


class Chaos:
    def __init__(self, daemon, seed):
        self.daemon, self.random = daemon, random.Random(seed)
        self.tally = Counter()
        services = {
            name: {"command": ["sh", "-c", SCRIPT, name, *words], "restart": EAGER}
            for name, words in PROGRAMS.items()
        }
        began = time.monotonic()
        daemon.start(services)
        self.start_up = time.monotonic() - began
        self.steady = daemon.running("steady")
        wait_for(lambda: all(map(self.starts, PROGRAMS)))
        daemon.kill()
        self.forget()

    def forget(self):
        """The ledger of one database."""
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
        self.forget()
        self.daemon.launch()
        wait_for(self.daemon.database.exists, pause=0.0005)
        time.sleep(self.random.uniform(0, 0.015))

    def while_spawning(self):
        self.revive()
        self.kill_victim()
        time.sleep(self.random.uniform(0, 0.01))

    def once_exported(self):
        self.revive()
        before = self.daemon.metric("failures_total", "victim")
        self.kill_victim()
        wait_for(lambda: self.daemon.metric("failures_total", "victim") > before, pause=0)
        self.scrape()
        self.tally["crashes exported"] += 1

    def while_recording(self):
        self.revive()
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
                self.tally["records acknowledged"] += 1
        timer.join()

    def revive(self):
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
        self.revive()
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
    moments = [*common, chaos.while_spawning, chaos.while_recording, chaos.while_migrating] * KILLS
    moments = moments[:KILLS]
    chaos.random.shuffle(moments)

    for moment in moments:
        moment()
        daemon.kill()
        chaos.tally[moment.__name__] += 1
    chaos.audit()

    assert [pid for pid in chaos.starts("victim") if alive(pid)] == chaos.starts("victim")[-1:]
    assert len(chaos.starts("victim")) == 1 + chaos.tally["while_spawning"] + chaos.tally["once_exported"]
    print(dict(chaos.tally))
