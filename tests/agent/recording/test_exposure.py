"""Uptime and CPU time: only what was observed, for the whole tree, by release."""

import os
import signal
import time
from pathlib import Path

import pytest

from support.processes import python
from support.programs import unavailable
from support.waiting import free_port, wait_for

WORKERS = """
    import os, sys, time
    def report():
        with open("used", "a") as file:
            file.write(f"{time.process_time()}\\n")
    def work(seconds, orphan=False):
        if pid := os.fork():
            return pid
        if orphan and os.fork():
            report()
            os._exit(0)
        while time.process_time() < seconds:
            pass
        report()
        os._exit(0)
    while not os.path.exists("go"):
        time.sleep(0.02)
    before = time.process_time()
    %s
    with open("used", "a") as file:
        file.write(f"{time.process_time() - before}\\n")
    time.sleep(1000)
"""
STAGGERED = "[os.waitpid(pid, 0) for pid in [work(0.3), work(0.6), work(0.9), work(1.2, orphan=True)]]"
SHORT_LIVED = "[os.waitpid(work(0.02), 0) for _ in range(100)]"


@pytest.mark.parametrize("mode", ["supervised", "watched"])
@pytest.mark.parametrize(
    ("work", "reports"), [(STAGGERED, 6), (SHORT_LIVED, 101)], ids=["staggered", "short"]
)
def test_cpu_time_is_within_five_percent_of_what_the_workers_report(daemon, mode, work, reports):
    command, used = python(WORKERS % work), daemon.folder / "used"
    if mode == "watched":
        (daemon.folder / "pid").write_text(str(daemon.processes.start(command, cwd=daemon.folder).pid))
    # A watched service's orphan is reaped by init, and takes the time since the last sample with it.
    service = {"command": command} if mode == "supervised" else {"pidfile": "pid"}
    daemon.start({"api": service}, sample_interval="30ms").samples()
    readings = [daemon.metric("cpu_seconds_total", "api")]

    def finished():
        readings.append(daemon.metric("cpu_seconds_total", "api"))
        return used.exists() and len(used.read_text().split()) == reports

    (daemon.folder / "go").touch()
    wait_for(finished, timeout=200, pause=0.1)
    daemon.samples()
    finished()

    assert readings == sorted(readings)
    assert readings[-1] - readings[0] == pytest.approx(sum(map(float, used.read_text().split())), rel=0.05)


def test_cpu_time_from_before_we_watched_is_left_out(daemon):
    source = """
        import os, time
        while time.process_time() < 0.5: pass
        open("pid", "w").write(str(os.getpid()))
        time.sleep(1000)
    """
    daemon.processes.start(python(source), cwd=daemon.folder)
    wait_for((daemon.folder / "pid").exists)

    daemon.start({"api": {"pidfile": "pid"}}).samples(3)

    assert daemon.metric("service_up", "api") == 1
    assert daemon.metric("cpu_seconds_total", "api") < 0.05


def test_the_cpu_time_of_runs_that_end_between_two_samples_is_counted(daemon):
    source = "import os, time\nwhile time.process_time() < 0.2: pass\nos._exit(1)"
    daemon.start(
        {"api": {"command": python(source), "restart": {"backoff_max": "10ms"}}}, sample_interval="1h"
    )

    fifth = daemon.failed("api", 5)[4]

    assert fifth["cpu"] == pytest.approx(5 * 0.2, rel=0.05)
    assert fifth["uptime"] >= fifth["cpu"] * 0.9


def test_exposure_and_failures_belong_to_their_release(daemon):
    daemon.start({"api": {"command": ["sleep", "1000"], "release": "1"}}).samples()
    daemon.run("record", "api")
    daemon.run("release", "api", "2")
    daemon.samples()
    daemon.run("record", "api")
    daemon.run("record", "api")
    daemon.stop()
    # The settings still say "1", but have not changed, so the command stands.
    daemon.start().samples()
    assert daemon.metric("service_info", "api", release="2") == 1
    daemon.stop()

    rows = daemon.sql("SELECT release, failures, uptime FROM release_totals ORDER BY 1")
    assert [row[:2] for row in rows] == [("1", 1), ("2", 2)]
    assert sum(row[2] for row in rows) == pytest.approx(daemon.sql("SELECT uptime FROM services")[0][0])


@pytest.fixture
def wall_clock(tmp_path):
    """An environment in which the daemon's wall clock is off by what a file says, and a way to step it."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if library is None:
        unavailable("Debian's libfaketime is not installed")
    offset = tmp_path / "offset"

    def step(seconds):
        offset.with_suffix(".new").write_text(f"{seconds:+d}\n")
        offset.with_suffix(".new").replace(offset)

    step(0)
    environment = {
        "LD_PRELOAD": str(library),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
    }
    return environment | {
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "NO_FAKE_STAT": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }, step


@pytest.mark.parametrize("seconds", [-3600, 86400])
def test_a_step_of_the_wall_clock_changes_no_timer_identity_or_exposure(daemon, wall_clock, seconds):
    environment, step = wall_clock
    plain = {"env": {"LD_PRELOAD": ""}}
    watched = daemon.processes.start(["sleep", "1000"])
    (daemon.folder / "pid").write_text(str(watched.pid))
    probe = {"exec": ["test", "-e", "ready"], "interval": "100ms", "timeout": "30s", "startup": "10m"}
    services = {
        "steady": plain | {"command": ["sleep", "1000"]},
        "watched": {"pidfile": "pid"},
        "starting": plain | {"command": ["sleep", "1000"], "probe": probe},
        "looping": plain
        | {"command": ["false"], "restart": {"backoff_initial": "200ms", "backoff_max": "200ms"}},
    }
    began = time.monotonic()
    daemon.start(services, env=environment, refit_interval="1s")
    pid = daemon.running("steady")
    daemon.failed("looping", 2)

    step(seconds)
    wait_for(lambda: "wall clock stepped" in daemon.log)
    daemon.failed("looping", len(daemon.failures("looping")) + 3)
    (daemon.folder / "ready").touch()
    daemon.running("starting")
    for _ in range(2):
        refitted = daemon.metric("last_refit_timestamp_seconds", "steady")
        wait_for(lambda before=refitted: daemon.metric("last_refit_timestamp_seconds", "steady") != before)

    assert (daemon.running("steady"), daemon.running("watched")) == (pid, watched.pid)
    assert {each["service"] for each in daemon.failures()} == {"looping"}
    assert 0 < daemon.metric("uptime_seconds_total", "steady") < time.monotonic() - began
    uptimes = [each["uptime"] for each in daemon.failures()]
    assert uptimes == sorted(uptimes) and daemon.metric("agent_refit_errors_total") == 0


def test_a_pause_of_the_host_kills_nothing_and_is_left_out_of_exposure(daemon):
    answer = "import socket, sys\nserver = socket.create_server(('127.0.0.1', int(sys.argv[1])))\n"
    answer += "while True: c = server.accept()[0]; c.recv(999); "
    answer += "c.sendall(b'HTTP/1.0 200 OK\\r\\n\\r\\n'); c.close()"
    port = free_port()
    probe = {"http": f"http://127.0.0.1:{port}", "interval": "50ms", "timeout": "600ms", "failures": 2}
    began = time.monotonic()
    pid = daemon.start({"api": {"command": python(answer, port), "probe": probe}}).running("api")

    os.kill(daemon.process.pid, signal.SIGSTOP)
    os.kill(pid, signal.SIGSTOP)
    time.sleep(2.5)  # The pause itself: over three times the hang timeout.
    os.kill(daemon.process.pid, signal.SIGCONT)
    wait_for(lambda: daemon.snapshot().agent.stalls)
    os.kill(pid, signal.SIGCONT)
    daemon.samples(10)

    assert daemon.running("api") == pid and daemon.failures() == []
    assert daemon.metric("uptime_seconds_total", "api") < time.monotonic() - began - 2.5
    assert ("stalled",) in daemon.sql("SELECT reason FROM unobserved")
