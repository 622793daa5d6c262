"""The daemon's own death, restart and reload."""

import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from support.daemon import FIELDWATCH, QUICK_RESTARTS
from support.processes import alive, python
from support.programs import require
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}


def test_a_chatty_service_outlives_the_daemon_and_is_adopted(daemon):
    chatty = python("import time\nwhile True: print('still here', flush=True); time.sleep(0.01)")
    began, output = time.monotonic(), daemon.folder / "out"
    pid = daemon.start({"api": {"command": chatty, "output": output}}).running("api")
    daemon.run("record", "api")
    daemon.samples()
    before = daemon.metrics()

    daemon.kill()
    killed, size = time.monotonic(), output.stat().st_size
    wait_for(lambda: output.stat().st_size > size + 1000)
    away = time.monotonic() - killed
    after = daemon.start().metrics()

    assert daemon.running("api") == pid and daemon.processes.running(*chatty) == [pid]
    assert after("failures_total", "api") == before("failures_total", "api") == 1
    assert before("uptime_seconds_total", "api") <= after("uptime_seconds_total", "api")
    assert after("uptime_seconds_total", "api") < time.monotonic() - began - away
    assert ("agent-away",) in daemon.sql("SELECT reason FROM unobserved")
    os.kill(pid, signal.SIGKILL)
    assert daemon.failed("api", 2)[1]["kind"] == "crash"
    daemon.running("api", other_than=pid)


def test_workers_of_a_master_that_died_meanwhile_go_before_the_new_start(daemon):
    master = daemon.start({"api": {"command": ["sh", "-c", "sleep 1000 & sleep 2000"]}}).running("api")
    [worker] = wait_for(lambda: daemon.processes.running("sleep", "1000"))
    daemon.kill()
    os.kill(master, signal.SIGKILL)

    daemon.start().running("api", other_than=master)

    assert not alive(worker)
    daemon.samples(1)
    assert [row[0] for row in daemon.sql("SELECT outcome FROM runs")] == ["unobserved", None]


WITH_KERNEL_LOG = """
import os, socket, sys
from fieldwatch.agent.system import oom
def open_kernel_log(whence=os.SEEK_END):
    kernel, log = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    log.setblocking(False)
    for line in open(%r, "rb") if whence == os.SEEK_SET else ():
        kernel.send(line)
    return log.detach()
oom.open_kernel_log = open_kernel_log
import fieldwatch.__main__
"""


def test_an_oom_kill_while_the_daemon_was_away_is_counted_once_and_not_fitted(daemon):
    daemon.start({"hog": SLEEPER, "other": SLEEPER})
    hog, other = daemon.running("hog"), daemon.running("other")
    daemon.kill()
    note = daemon.folder / "state" / "fieldwatch.db.runs" / "hog"
    as_it_was, log = note.read_bytes(), daemon.folder / "kmsg"
    for pid in (hog, other):
        os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not alive(hog) and not alive(other))
    line = "3,1,{:.0f},-;Out of memory: Killed process {} (sleep) total-vm:9kB\n".format
    # The first victim had the same PID, long before.
    log.write_text(line(1, other) + line(time.clock_gettime(time.CLOCK_BOOTTIME) * 1e6, hog))

    for _ in range(2):
        note.write_bytes(as_it_was)
        daemon.start(command=[sys.executable, "-c", WITH_KERNEL_LOG % str(log)]).running("hog")
        daemon.stop()

        found = [(each["service"], each["kind"], each["observed"]) for each in daemon.failures()]
        assert found == [("hog", "oom", False)]


def test_a_note_from_another_boot_adopts_and_signals_nothing(daemon):
    decoy = daemon.start({"api": SLEEPER}).running("api")
    daemon.kill()
    note = daemon.folder / "state" / "fieldwatch.db.runs" / "api"
    with open("/proc/sys/kernel/random/boot_id") as file:
        boot = file.read().strip()
    note.write_text(note.read_text().replace(boot, "0" * len(boot)))

    daemon.start().running("api", other_than=decoy)
    daemon.stop()

    assert alive(decoy) and daemon.failures() == []


def test_a_second_daemon_on_the_same_database_refuses_to_start(daemon):
    pid = daemon.start({"api": SLEEPER}).running("api")

    second = daemon.run_in_subprocess("run")

    assert second.returncode == 2 and "already running" in second.stderr
    assert daemon.processes.running("sleep", "1000") == [pid]
    assert "running" in daemon.run("status")


def test_it_can_leave_its_services_for_the_next_daemon(daemon):
    pid = daemon.start({"api": SLEEPER}, on_shutdown="leave").running("api")

    daemon.stop()
    assert alive(pid)

    assert daemon.start({"api": SLEEPER}).running("api") == pid
    daemon.stop()
    assert not alive(pid) and daemon.failures() == []


def test_a_command_changed_while_it_was_away_is_a_planned_restart(daemon):
    old = daemon.start({"api": SLEEPER}, on_shutdown="leave").running("api")
    daemon.stop()

    daemon.start({"api": {"command": ["sleep", "2000"]}}).running("api", other_than=old)

    assert not alive(old) and daemon.failures() == []


def test_a_reload_touches_only_what_changed(daemon):
    services = {"same": SLEEPER, "command": SLEEPER, "policy": SLEEPER, "gone": SLEEPER, "moved": SLEEPER}
    daemon.start(services)
    before = {name: daemon.running(name) for name in services}
    assert "no service changed" in daemon.run("reload")

    services |= {"command": {"command": ["sleep", "2000"]}, "new": SLEEPER, "moved": {"pidfile": "none"}}
    services["policy"] = SLEEPER | {"restart": {"backoff_max": "7s"}, "objective_mttf": "1d", "release": "2"}
    del services["gone"]
    message = daemon.configure(services).run("reload")

    assert message == "reloaded: added new; changed command, policy, moved; removed gone\n"
    daemon.running("command", other_than=before["command"])
    assert [name for name, pid in before.items() if alive(pid)] == ["same", "policy"]
    daemon.samples()
    metrics = daemon.metrics()
    assert metrics("restarts_total") == metrics("restarts_total", "command", reason="reload") == 1
    assert metrics("policy_seconds", "policy", setting="backoff_max") == 7
    assert (metrics("service_up", "new"), metrics("service_up", "gone")) == (1, None)
    assert daemon.failures() == []


def test_a_bad_file_leaves_the_old_settings_in_force(daemon):
    pid = daemon.start({"api": SLEEPER}).running("api")
    good = daemon.settings.read_text()

    daemon.settings.write_text(good + "[oops")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.metric("agent_settings_success") == 0)
    assert "old settings stay in force" in daemon.run("reload", status=2)
    daemon.settings.write_text('database = "elsewhere.db"\n' + good)
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "only with a restart" in daemon.snapshot().agent.settings_problem)
    daemon.settings.write_text(good)
    daemon.process.send_signal(signal.SIGHUP)

    wait_for(lambda: daemon.metric("agent_settings_success") == 1)
    assert daemon.running("api") == pid


def test_a_log_that_nobody_reads_holds_up_no_restart(daemon):
    loop = {"command": ["false"], "restart": {"backoff_initial": "1ms", "backoff_max": "1ms"}}
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    os.write(writer, bytes(2**20))
    os.set_blocking(writer, True)

    daemon.configure({"api": loop}).launch(FIELDWATCH, stdout=writer, stderr=writer)

    daemon.failed("api", 20)
    daemon.stop()
    os.close(reader)
    os.close(writer)


def test_it_tells_systemd_that_it_is_ready_and_alive(daemon):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{daemon.processes.mark}")
        systemd.settimeout(60)
        slow = {"command": ["sleep", "1000"], "restart": {"stop_timeout": "10m"}}
        daemon.configure({"db": slow, "api": slow | {"after": ["db"]}}).launch(
            env={"NOTIFY_SOCKET": f"@{daemon.processes.mark}", "WATCHDOG_USEC": "600000"}
        )

        wait_for(lambda: systemd.recv(99) == b"READY=1")
        assert [systemd.recv(99), systemd.recv(99)] == [b"WATCHDOG=1"] * 2
        daemon.process.terminate()
        wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
        key, _, microseconds = systemd.recv(99).partition(b"=")
        assert key == b"EXTEND_TIMEOUT_USEC" and int(microseconds) > 20 * 60e6


def test_as_pid_1_it_reaps_orphans_and_stops_on_sigterm(daemon):
    container = [require("unshare"), "--pid", "--fork", "--mount-proc"]
    if subprocess.run([*container, "true"], capture_output=True).returncode:
        pytest.skip("may not create a PID namespace here")
    orphans = "for i in $(seq 20); do (true &); done; touch made; exec sleep 1000"
    daemon.start({"api": {"command": ["sh", "-c", orphans]}}, command=[*container, *FIELDWATCH])
    [init] = psutil.Process(daemon.process.pid).children()

    wait_for((daemon.folder / "made").exists)
    wait_for(lambda: len(init.children()) == 1)
    init.terminate()

    assert daemon.process.wait(60) == 0 and daemon.failures() == []


def test_repointing_a_link_is_no_change_of_settings(daemon):
    link, service = daemon.folder / "current", SLEEPER | {"directory": "current"}
    link.symlink_to("/")
    pid = daemon.start({"api": service}).running("api")
    link.unlink()
    link.symlink_to(daemon.folder)

    daemon.configure({"api": service | {"release": "2"}}).run("reload")

    assert daemon.running("api") == pid


def test_a_service_on_its_way_out_of_the_settings_cannot_be_started(daemon):
    stubborn = {
        "command": ["sh", "-c", "trap '' TERM; touch ready; sleep 1000"],
        "restart": {"stop_timeout": "1h"},
    }
    daemon.start({"api": SLEEPER, "slow": stubborn})
    wait_for((daemon.folder / "ready").exists)

    daemon.configure({}).process.send_signal(signal.SIGHUP)
    daemon.reaches("api", "stopped")

    assert "leaving the settings" in daemon.run("start", "api", status=2)


def test_a_broken_settings_file_does_not_lock_the_operator_out(daemon):
    daemon.start({"api": SLEEPER}).settings.write_text("[oops")

    assert "runs on its old settings" in daemon.run("status")
    assert "api is stopped" in daemon.run("stop", "api")
    daemon.stop()
    assert "not valid TOML" in daemon.run("status", status=2)
