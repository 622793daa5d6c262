"""The released daemon hands its running services and its whole record over to this version."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fieldwatch.store.migrations import FORMAT
from support import traces
from support.daemon import QUICK_RESTARTS
from support.processes import alive
from support.programs import require, unavailable
from support.waiting import wait_for

RELEASE = "12abcb9"
TRACEBACK = """Traceback (most recent call last):
  File "/srv/shop/orders.py", line 12, in total
    return prices[item]
KeyError: 'sku-{}'
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The command of the released version, installed offline beside this environment's dependencies."""
    folder = tmp_path_factory.mktemp("release")
    archive = [require("git"), "archive", "--output", folder / "source.tar", "--prefix", "source/", RELEASE]
    if subprocess.run(archive, cwd=Path(__file__).parents[1]).returncode:
        unavailable(f"this clone lacks commit {RELEASE}")
    offline = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--disable-pip-version-check",
    ]
    install = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", folder / "site"]
    subprocess.run([*install, folder / "source.tar"], check=True)
    return ["env", f"PYTHONPATH={folder / 'site'}", sys.executable, "-P", "-m", "fieldwatch"]


def test_the_new_daemon_adopts_the_services_and_keeps_the_whole_record(daemon, released):
    def old(*words):
        command = [*released, *map(str, words), "-c", daemon.settings]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def old_failures(count):
        return wait_for(lambda: len(found := json.loads(old("failures", "--json"))) == count and found)

    def crash():
        pid = daemon.running("api")
        os.kill(pid, signal.SIGSEGV)
        return daemon.running("api", other_than=pid)

    def log_error(number):
        with (daemon.folder / "api.log").open("a") as log:
            log.write(TRACEBACK.format(number))

    api = {"command": ["sleep", "1001"], "restart": QUICK_RESTARTS, "release": "1.0", "env": {"MODE": "live"}}
    api |= {"logs": [{"path": "api.log"}], "output": "out.log", "incident_window": "100ms"}
    services = {"api": api, "batch": {"command": ["sleep", "1002"]}, "cache": {"command": ["sleep", "1003"]}}
    (daemon.folder / "api.log").touch()
    (daemon.folder / "past.csv").write_text("time\n2020-01-01 10:00\n2020-02-01 10:00\n2020-04-01 10:00\n")
    daemon.configure(services, on_shutdown="leave")
    old("import", daemon.folder / "past.csv", "--service", "api", "--end", "2020-05-01")
    daemon.start(command=released)
    crash()
    old("release", "api", "1.1")
    pids = {"api": crash(), "cache": daemon.running("cache")}
    old("record", "cache", "served stale prices")
    old("stop", "batch")
    log_error(1)
    wait_for(lambda: daemon.metric("failures_total") == 4)
    old("dismiss", old_failures(7)[3]["id"])
    counters = {key: value for key, value in daemon.metrics().items() if key[0].endswith("_total")}
    daemon.stop()
    before = old_failures(7)
    assert daemon.sql("PRAGMA user_version") == [(1,)] and all(map(alive, pids.values()))

    daemon.start()

    assert {name: daemon.running(name) for name in pids} == pids
    assert daemon.service("batch").state == "stopped" and daemon.sql("PRAGMA user_version") == [(FORMAT,)]
    assert [{key: new[key] for key in before[0]} for new in daemon.failures()] == before
    assert [each["imported"] for each in before].count(True) == 3 and before[3]["dismissed"]
    metrics = daemon.metrics()
    assert all(metrics[key] >= value for key, value in counters.items() if not key[0].startswith("agent_"))
    assert (metrics("failures_total"), metrics("service_info", "api", release="1.1")) == (4, 1)
    assert daemon.sql("SELECT name FROM releases ORDER BY id") == [("1.0",), ("1.1",)]
    log_error(2)
    wait_for(lambda: daemon.metric("failures_total", kind="error") == 2)
    assert not daemon.failed("api", 7)[-1]["first_occurrence"], "a known cause came back as new"
    crash()
    assert (
        daemon.failed("api", 8)[-1]["kind"] == "crash" and len(daemon.processes.running("sleep", "1001")) == 1
    )


def test_causes_that_the_release_stored_do_not_come_back_as_new(daemon, released):
    errors = [
        traces.PYTHON,
        traces.JAVA,
        traces.GO,
        "07:08:09 [main] ERROR Shop - Stock below zero",
        '{"level":"ERROR","msg":"save failed","error":"disk is full"}',
        "May  6 07:08:09 web shop[41]: ERROR login failed with password: abc",
        "2031/05/06 07:08:09 [alert] 7#7: worker process 8 exited on signal 11",
    ]

    def log_each(texts):
        for text in texts:
            [(before,)] = daemon.sql("SELECT count(*) FROM failures")
            with (daemon.folder / "api.log").open("a") as log:
                log.write(f"{text}\n")
            wait_for(lambda n=before: daemon.sql("SELECT count(*) FROM failures WHERE settled")[0][0] > n)

    service = {"command": ["sleep", "1000"], "logs": [{"path": "api.log"}], "incident_window": "50ms"}
    daemon.start({"api": service}, command=released).running("api")
    log_each(errors)
    daemon.stop()
    stored = [fingerprint for (fingerprint,) in daemon.sql("SELECT fingerprint FROM failures ORDER BY id")]

    daemon.start().running("api")
    log_each([*(text.replace("[main]", "[worker]") for text in errors), "ERROR never seen before"])

    *known, new = daemon.failures()
    assert [each["fingerprint"] for each in known] == stored * 2
    assert new["first_occurrence"] and not any(each["first_occurrence"] for each in known[len(errors) :])
