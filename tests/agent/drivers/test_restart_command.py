"""Watched services whose restart command is slow, fails, or meets other events on its way."""

import os
import signal

import pytest

from support.daemon import FIELDWATCH
from support.processes import alive, python
from support.waiting import wait_for

LAUNCH = "setsid sleep 777 & echo $! > pid"
# It notes that it ran, and then waits for the test.
GATE = "echo >> ran; while [ ! -e go ]; do sleep 0.02; done; "
SLOW_TO_STOP = "trap 'touch warned; while [ ! -e go ]; do sleep 0.02; done; exit' TERM; echo $$ > pid; "
SLOW_TO_STOP += "while :; do sleep 0.02; done"


def service(script):
    return {"api": {"pidfile": "pid", "restart": {"command": ["sh", "-c", script]}}}


def started_by_someone_else(daemon, script="echo $$ > pid; exec sleep 1000"):
    child, pidfile = daemon.processes.start(["sh", "-c", script], cwd=daemon.folder), daemon.folder / "pid"
    wait_for(lambda: pidfile.exists() and pidfile.read_text() == f"{child.pid}\n")
    return child


def order(daemon, action):
    """A command that is still waiting for its answer."""
    command = daemon.processes.start([*FIELDWATCH, action, "api", "-c", daemon.settings])
    daemon.reaches("api", "stopping")
    return command


def runs_of_the_command(daemon):
    return (daemon.folder / "ran").read_text().count("\n")


def test_a_stop_waits_for_the_command_and_ends_what_it_started(daemon):
    daemon.start(service(GATE + LAUNCH))
    stop = order(daemon, "stop")

    (daemon.folder / "go").touch()

    assert stop.wait(60) == 0
    daemon.samples()
    assert daemon.service("api").state == "stopped" and not alive(int((daemon.folder / "pid").read_text()))
    assert daemon.failures() == []


@pytest.mark.parametrize("interruption", ["restart", "new daemon"])
def test_the_command_never_runs_twice_at_once(daemon, interruption):
    daemon.start(service(GATE + LAUNCH))
    wait_for((daemon.folder / "ran").exists)
    if interruption == "restart":
        order(daemon, "restart")
    else:
        daemon.kill()
        daemon.start().samples()

    (daemon.folder / "go").touch()

    pid = daemon.running("api")
    assert wait_for(lambda: daemon.processes.running("sleep", "777")) == [pid]
    assert runs_of_the_command(daemon) == 1 and daemon.failures() == []


def test_what_our_own_command_ends_is_no_crash(daemon):
    first = started_by_someone_else(daemon)
    daemon.start(service(GATE + "kill $(cat pid); " + LAUNCH)).running("api")
    first.kill()
    wait_for((daemon.folder / "ran").exists)
    revived = started_by_someone_else(daemon)
    daemon.samples()

    (daemon.folder / "go").touch()

    assert revived.wait(60) == -signal.SIGTERM
    daemon.running("api", other_than=revived.pid)
    daemon.samples()
    assert len(daemon.failures()) == runs_of_the_command(daemon) == 1


def test_the_next_daemon_finishes_a_planned_stop(daemon):
    child = started_by_someone_else(daemon, SLOW_TO_STOP)
    daemon.start(service(LAUNCH)).running("api")
    order(daemon, "stop")
    daemon.samples()
    daemon.kill()

    daemon.start().reaches("api", "stopping")
    (daemon.folder / "go").touch()

    daemon.reaches("api", "stopped")
    assert not alive(child.pid) and daemon.failures() == []


def test_a_shutdown_finishes_a_restart_that_is_under_way(daemon):
    started_by_someone_else(daemon, SLOW_TO_STOP)
    daemon.start(service(LAUNCH)).running("api")
    order(daemon, "restart")

    daemon.process.terminate()
    wait_for(lambda: "INFO stopping" in daemon.log)
    (daemon.folder / "go").touch()

    assert daemon.process.wait(60) == 0
    assert wait_for(lambda: daemon.processes.running("sleep", "777")) and daemon.failures() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give the pidfile to another user")
def test_a_process_that_only_the_command_may_end(daemon):
    child = started_by_someone_else(daemon)
    os.chown(daemon.folder / "pid", 65534, -1)
    daemon.start(service("test -e allowed && kill $(cat pid) && rm pid && { " + LAUNCH + "; }")).running(
        "api"
    )

    assert "restart.command exited with code 1" in daemon.run("restart", "api", status=1)
    assert daemon.running("api") == child.pid
    (daemon.folder / "allowed").touch()
    daemon.run("restart", "api")

    assert daemon.running("api") != child.pid and daemon.failures() == []


def test_a_command_that_stays_in_the_foreground_is_the_service(daemon):
    command = python("import time; time.sleep(1000)", daemon.processes.mark)
    restart = {"command": command, "start_timeout": "1h"}
    pid = daemon.start({"api": {"match": daemon.processes.mark, "restart": restart}}).running("api")

    os.kill(pid, signal.SIGSEGV)

    assert [each["signal"] for each in daemon.failed("api")] == ["SIGSEGV"]
    daemon.running("api", other_than=pid)
