"""What `start`, `stop`, `restart` and `signal` do, say and exit with."""

import os
import pty
import shutil
import subprocess

from support.daemon import FIELDWATCH
from support.processes import alive
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"]}
RELEASE = {"command": ["sh", "-c", ". ./release"], "restart": {"when": "never"}}


def test_a_restart_onto_a_bad_release_fails_with_the_cause(daemon):
    release = daemon.folder / "release"
    release.write_text("exec sleep 1000")
    daemon.start({"api": RELEASE, "other": SLEEPER})

    release.write_text("exit 3")
    assert "api failed: exited with code 3" in daemon.run("restart", "api", status=1)

    release.write_text("sleep 0.7; exit 4")
    said = daemon.run("restart", "--wait", "other", "api", status=1)
    assert "api failed: exited with code 4" in said and "other is running as process" in said


def test_a_service_is_not_called_running_until_it_passes_its_probe(daemon):
    probe = {"exec": ["test", "-e", "well"], "interval": "100ms", "timeout": "30s"}
    never = SLEEPER | {"probe": probe | {"startup": "300ms", "exec": ["false"]}, "autostart": False}
    daemon.start({"api": SLEEPER | {"probe": probe}, "never": never})

    said = daemon.run("restart", "api")
    assert "has not passed its probe" in said and "running" not in said
    assert (daemon.metric("service_up", "api"), daemon.metric("service_ready", "api")) == (1, 0)
    assert "gave up waiting after 200ms" in daemon.run(
        "start", "--wait", "--timeout", "200ms", "api", status=1
    )
    assert "never failed: not ready within 300ms" in daemon.run("start", "--wait", "never", status=1)

    (daemon.folder / "well").touch()
    assert "api is already running" in daemon.run("start", "--wait", "api")
    assert daemon.metric("service_ready", "api") == 1


def test_one_wrong_name_stops_nothing_and_a_name_stands_for_its_instances(daemon):
    daemon.start({"api": SLEEPER | {"instances": 2}})
    pids = [daemon.running(name) for name in ("api:0", "api:1")]

    assert "no service 'nope'" in daemon.run("stop", "api", "nope", status=2)
    assert all(map(alive, pids))
    assert daemon.run("stop", "api").count("is stopped") == 2 and not any(map(alive, pids))


def test_a_signal_reaches_only_the_main_process(daemon):
    script = "sleep 1000 & trap 'touch reloaded' HUP; touch ready; while :; do wait; done"
    pid = daemon.start({"api": {"command": ["sh", "-c", script]}}).running("api")
    wait_for((daemon.folder / "ready").exists)

    assert daemon.run("signal", "api", "hup") == f"sent SIGHUP to api, process {pid}\n"

    wait_for((daemon.folder / "reloaded").exists)
    assert wait_for(lambda: daemon.processes.running("sleep", "1000")) and daemon.failures() == []
    assert "not a signal" in daemon.run("signal", "api", "HOP", status=2)
    daemon.run("stop", "api")
    assert "no main process" in daemon.run("signal", "api", "HUP", status=1)


def test_stopping_a_service_that_is_only_watched_warns_and_a_terminal_asks_first(daemon):
    child = daemon.processes.start(["sleep", "1000"])
    (daemon.folder / "pid").write_text(f"{child.pid}\n")
    daemon.start({"api": {"pidfile": "pid"}}).running("api")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")

    command = [*FIELDWATCH, "stop", "api", "-c", daemon.settings]
    asked = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=60)
    os.close(keyboard)
    os.close(terminal)

    assert asked.returncode == 1 and "Stop it?" in asked.stdout and child.poll() is None
    assert "Warning: api is only watched" in daemon.run("stop", "api")
    assert child.wait(30) and "nothing was started" in daemon.run("start", "api")


def test_without_autostart_it_waits_for_start_and_is_then_kept_running(daemon):
    daemon.start({"api": SLEEPER | {"autostart": False}})
    daemon.configure({"api": {"command": ["sleep", "2000"], "autostart": False}}).run("reload")
    assert daemon.service("api").state == "stopped" and daemon.metric("service_wanted", "api") == 0

    daemon.run("start", "api")
    pid = daemon.running("api")
    daemon.kill()
    os.kill(pid, 9)
    daemon.start().running("api", other_than=pid)

    daemon.stop()
    assert daemon.start().service("api").state == "stopped"


def test_a_working_service_is_not_stopped_if_it_could_not_start_again(daemon):
    program, variables = daemon.folder / "server", daemon.folder / "api.env"
    program.symlink_to(shutil.which("sleep"))
    variables.write_text("A=1")
    api = {"command": ["./server", "1000"], "env_file": "api.env"}
    daemon.start({"api": api, "other": SLEEPER})
    pids = [daemon.running(name) for name in ("api", "other")]

    for mistake in ({"command": ["slep"]}, {"user": "nobody-at-all"}, {"directory": "absent"}):
        daemon.configure({"api": api | mistake, "other": SLEEPER})
        assert "api could not start again" in daemon.run("reload", status=2)
    variables.write_text("not a variable")
    assert "api.env" in daemon.run("restart", "other", "api", status=1)
    variables.write_text("A=2")
    program.unlink()
    assert "cannot find an executable ./server" in daemon.run("restart", "--wait", "api", status=1)
    daemon.configure({"api": api | {"release": "2"}, "other": SLEEPER}).run("reload")

    assert all(map(alive, pids)) and daemon.failures() == []


def test_a_clean_exit_at_an_operators_stop_signal_is_a_planned_restart(daemon):
    script = "trap 'exit 3' TERM; touch ready; sleep 1000 & wait"
    daemon.start({"clean": SLEEPER, "unclean": {"command": ["sh", "-c", script]}, "killed": SLEEPER})
    pid = daemon.running("clean")
    wait_for((daemon.folder / "ready").exists)

    daemon.run("signal", "clean", "unclean", "TERM")
    daemon.run("signal", "killed", "KILL")

    daemon.running("clean", other_than=pid)
    assert daemon.failed("unclean") and daemon.failed("killed") and daemon.failures("clean") == []
    wait_for(lambda: daemon.metric("restarts_total", "clean", reason="operator") == 1)
