"""Services that someone else started, found by pidfile or by command line."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from fieldwatch.agent.drivers.restart_command import MAX_LAUNCHER_AGE
from fieldwatch.agent.system.procfs import read_process
from support.daemon import FIELDWATCH, QUICK_RESTARTS
from support.processes import alive, python
from support.programs import require
from support.waiting import wait_for

WITHOUT_PIDFDS = [sys.executable, "-c", "import os; del os.pidfd_open; import fieldwatch.__main__"]
# As before Linux 6.15, when the parent reaps it first.
WITHOUT_EXIT_STATUS = [
    sys.executable,
    "-c",
    "from fieldwatch.agent.system.exits import ExitWatch; ExitWatch._known_exit = lambda _: None; "
    "import fieldwatch.__main__",
]


@pytest.fixture
def tag(processes):
    """A word that only this test's processes have in their command lines."""
    return f"svc{processes.mark}"


def sleeper(processes, title):
    return processes.start(["bash", "-c", 'exec -a "$0" sleep 1000', title])


def with_pidfile(daemon, command=("sleep", "1000")):
    child = daemon.processes.start(command)
    (daemon.folder / "api.pid").write_text(f"{child.pid}\n")
    return child


def test_an_exit_is_an_event_with_its_signal(daemon):
    child = with_pidfile(daemon)
    daemon.start({"api": {"pidfile": "api.pid"}}, sample_interval="1h")
    assert daemon.running("api") == child.pid

    child.send_signal(signal.SIGSEGV)

    [failure] = daemon.failed("api")
    assert (failure["kind"], failure["signal"], failure["time_uncertainty"]) == ("crash", "SIGSEGV", 0)
    assert daemon.metric("service_up", "api") == 0


def test_without_pidfds_a_replacement_between_two_polls_is_still_a_failure(daemon):
    first = with_pidfile(daemon)
    daemon.start({"api": {"pidfile": "api.pid"}}, command=WITHOUT_PIDFDS, sample_interval="1s")
    daemon.samples(1)

    daemon.process.send_signal(signal.SIGSTOP)
    first.kill()
    first.wait()
    second = with_pidfile(daemon)
    daemon.process.send_signal(signal.SIGCONT)

    [failure] = daemon.failed("api")
    assert failure["message"] == "ended, cause unknown" and failure["time_uncertainty"] > 0
    assert daemon.running("api", other_than=first.pid) == second.pid


@pytest.mark.parametrize("content", ["", "0", "-1", "nonsense", "1e3", "99999999999999999999", "stale"])
def test_a_bad_or_stale_pidfile_means_down_and_no_signal(daemon, content):
    decoy, pidfile = daemon.processes.start(["sleep", "1000"]), daemon.folder / "api.pid"
    pidfile.write_text(str(decoy.pid) if content == "stale" else content)
    os.utime(pidfile, (time.time() - 60,) * 2)
    daemon.start({"api": {"pidfile": "api.pid"}}).samples()

    assert daemon.metric("service_up", "api") == daemon.metric("uptime_seconds_total", "api") == 0
    assert "api.pid" in daemon.run("status")
    daemon.run("stop", "api")

    assert decoy.poll() is None and daemon.failures() == []


def test_a_wrapper_that_execs_late_is_matched_without_a_false_crash(daemon, tag):
    daemon.start({"api": {"match": f"^{tag} "}})
    script = f"while [ ! -e go ]; do sleep 0.02; done; exec -a {tag} sleep 1000"
    wrapper = daemon.processes.start(["bash", "-c", script], cwd=daemon.folder)
    daemon.samples()
    assert daemon.service("api").state == "down"

    (daemon.folder / "go").touch()

    assert daemon.running("api") == wrapper.pid
    assert daemon.failures() == []


def test_look_alike_and_odd_names_are_told_apart(daemon, processes, tag):
    first, second = sleeper(processes, f"{tag}-a"), sleeper(processes, f"{tag}-b")
    odd_program = daemon.folder / "a) b (c"
    odd_program.symlink_to("/bin/sh")
    odd = processes.start([odd_program, "-c", "while :; do :; done", f"{tag}-odd"])
    probe = {"exec": ["sh", "-c", "sleep 0.3", f"{tag}-absent"], "interval": "50ms", "timeout": "30s"}
    services = {name: {"match": f"{tag}-{name}"} for name in ("a", "b", "odd", "absent")}
    services["a"]["probe"] = probe
    daemon.start(services | {"ourselves": {"match": f"run -c {daemon.settings}"}})

    assert [daemon.running(name) for name in ("a", "b", "odd")] == [first.pid, second.pid, odd.pid]
    wait_for(lambda: daemon.metric("cpu_seconds_total", "odd") > 0.2)
    assert daemon.metric("cpu_seconds_total", "b") == 0
    assert daemon.sql("SELECT * FROM runs WHERE service IN ('absent', 'ourselves')") == []


def test_an_ambiguous_match_is_reported_and_never_signalled(daemon, processes, tag):
    twins = [sleeper(processes, tag), sleeper(processes, tag)]
    probe = {"exec": ["false"], "interval": "50ms", "startup": "0s"}
    daemon.start({"api": {"match": tag, "probe": probe, "restart": {"command": ["touch", "restarted"]}}})

    wait_for(lambda: daemon.metric("collector_success", "api", collector="process") == 0)
    daemon.samples(5)

    assert "ambiguous" in daemon.run("status")
    assert daemon.metric("service_up") is daemon.metric("service_ready") is None
    assert json.loads(daemon.run("status", "--json"))["services"][0]["up"] is None
    assert "ambiguous" in daemon.run("stop", "api", status=2)
    assert "ambiguous" in daemon.run("restart", "api", status=2)
    assert [twin.poll() for twin in twins] == [None, None]
    assert not (daemon.folder / "restarted").exists() and daemon.failures() == []


def test_a_match_that_hidepid_may_hide_is_unknown_and_nothing_is_started(daemon, tag):
    private = [require("unshare"), "--mount", "--pid", "--fork", "--kill-child"]
    hide = "mount -t proc -o hidepid=2 proc /proc"
    if subprocess.run([*private, "sh", "-c", hide], capture_output=True).returncode:
        pytest.skip("may not mount a private /proc here")
    # The capability lets it use the test's files, and shows it no processes.
    as_nobody = [require("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"]
    as_nobody += ["--inh-caps=+dac_override", "--ambient-caps=+dac_override"]
    script = f'{hide}; (exec -a {tag} sleep 1000) & exec "$@"'
    service = {"match": f"^{tag} ", "restart": {"command": ["touch", "restarted"]}}

    daemon.start({"api": service}, command=[*private, "bash", "-c", script, "-", *as_nobody, *FIELDWATCH])
    daemon.samples(3)

    api = daemon.service("api")
    assert api.state == "unknown" and "hidepid" in api.collectors["process"]
    assert not (daemon.folder / "restarted").exists()


def test_workers_that_match_beside_their_master_are_one_service(daemon, processes, tag):
    master = processes.start(python("import os, time; os.fork(); os.fork(); time.sleep(1000)", tag))

    daemon.start({"api": {"match": tag}})

    assert daemon.running("api") == master.pid


def test_a_zombie_is_down_and_gains_no_uptime(daemon):
    child = with_pidfile(
        daemon, ["sh", "-c", "while [ ! -e $0 ]; do sleep 0.02; done; exit 7", daemon.folder / "go"]
    )
    daemon.start({"api": {"pidfile": "api.pid"}}).running("api")

    (daemon.folder / "go").touch()
    assert daemon.failed("api")[0]["exit_code"] == 7
    daemon.samples()
    uptime = daemon.metric("uptime_seconds_total", "api")
    daemon.samples(3)

    assert os.path.exists(f"/proc/{child.pid}")
    assert daemon.metric("uptime_seconds_total", "api") == uptime
    assert daemon.metric("service_up", "api") == 0 and len(daemon.failures()) == 1


def test_a_process_whose_main_thread_has_exited_is_still_up(daemon):
    source = """
        import ctypes, threading, time
        threading.Thread(target=time.sleep, args=[1000]).start()
        ctypes.CDLL(None).pthread_exit(0)
    """
    child = with_pidfile(daemon, python(source))
    wait_for(lambda: not alive(child.pid))

    daemon.start({"api": {"pidfile": "api.pid"}}).samples(3)

    assert daemon.running("api") == child.pid and daemon.failures() == []


RESTART = QUICK_RESTARTS | {"command": ["sh", "-c", "setsid sleep 1000 & echo $! > api.pid"]}


def test_a_restart_command_brings_it_back(daemon):
    child = with_pidfile(daemon)
    daemon.start({"api": {"pidfile": "api.pid", "restart": RESTART}}).running("api")

    child.kill()
    second = daemon.running("api", other_than=child.pid)
    daemon.run("restart", "api")
    third = daemon.running("api", other_than=second)
    daemon.stop()

    assert not alive(second) and alive(third)
    assert [each["signal"] for each in daemon.failures()] == ["SIGKILL"]
    assert daemon.sql("SELECT label, value FROM counters WHERE counter = 'restarts'") == [
        ("failure", 1),
        ("operator", 1),
    ]


def test_a_restart_command_that_fails_is_a_start_failure_and_backs_off(daemon):
    daemon.start({"api": {"pidfile": "api.pid", "restart": QUICK_RESTARTS | {"command": ["false"]}}})

    failures = daemon.failed("api", 3)

    assert {each["kind"] for each in failures} == {"start"}
    assert "restart.command exited with code 1" in failures[0]["message"]


def test_without_a_restart_command_a_planned_stop_is_possible_but_no_restart(daemon):
    child = with_pidfile(daemon)
    daemon.start({"api": {"pidfile": "api.pid"}}).running("api")

    assert "restart.command" in daemon.run("restart", "api", status=2)
    daemon.run("stop", "api")
    assert child.wait(30) == -signal.SIGTERM and daemon.metric("service_wanted", "api") == 0
    again = with_pidfile(daemon)

    assert daemon.running("api") == again.pid
    assert daemon.metric("service_wanted", "api") == 1 and daemon.failures() == []


@pytest.mark.parametrize("status", ["known", "unknown"])
def test_a_master_that_hands_over_to_a_new_one_has_not_failed(daemon, status):
    source = """
        import os, signal, sys, time
        def hand_over(*_):
            if pid := os.fork():
                open(sys.argv[1], "w").write(str(pid))
                os._exit(0)
        signal.signal(signal.SIGUSR2, hand_over)
        open(sys.argv[1], "w").write(str(os.getpid()))
        while True:
            time.sleep(1000)
    """
    daemon.processes.start(python(source, daemon.folder / "api.pid"))
    command = FIELDWATCH if status == "known" else WITHOUT_EXIT_STATUS
    master = daemon.start({"api": {"pidfile": "api.pid"}}, command=command).running("api")
    wait_for(lambda: read_process(master).age > MAX_LAUNCHER_AGE)

    for _ in range(3):
        os.kill(master, signal.SIGUSR2)
        master = daemon.running("api", other_than=master)

    daemon.samples()
    assert daemon.failures() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to give the pidfile to another user")
def test_another_users_pidfile_cannot_aim_our_signals_at_roots_process(daemon):
    victim = with_pidfile(daemon)
    os.chown(daemon.folder / "api.pid", 65534, 65534)
    probe = {"exec": ["false"], "interval": "50ms", "startup": "0s"}
    restart = QUICK_RESTARTS | {"command": ["touch", "restarted"]}
    daemon.start({"api": {"pidfile": "api.pid"}}).running("api")

    assert "may not signal" in daemon.run("stop", "api", status=2)
    daemon.configure({"api": {"pidfile": "api.pid", "probe": probe, "restart": restart}}).run("reload")
    wait_for((daemon.folder / "restarted").exists)

    assert victim.poll() is None


@pytest.mark.parametrize("pause", [0, 0.003, 0.2])
def test_a_service_that_daemonizes_after_we_found_it_has_not_failed(daemon, processes, tag, pause):
    source = """
        import os, sys, time
        while not os.path.exists("go"): time.sleep(0.02)
        os.fork() and os._exit(0)
        os.setsid(); time.sleep(float(sys.argv[2]))
        os.fork() and os._exit(0)
        open("final", "w").write(str(os.getpid()))
        time.sleep(1000)
    """
    daemon.start({"api": {"match": tag}})
    launcher, final = processes.start(python(source, tag, pause), cwd=daemon.folder), daemon.folder / "final"
    assert daemon.running("api") == launcher.pid

    (daemon.folder / "go").touch()

    wait_for(lambda: final.exists() and final.read_text() == str(daemon.service("api").pid))
    daemon.samples()
    assert daemon.failures() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to run the service as another user")
@pytest.mark.parametrize(("user", "spared"), [(65534, False), (0, True)])
def test_workers_in_other_sessions_go_before_a_restart_unless_they_may_be_logins(daemon, user, spared):
    script = "setsid sleep 1001 & exec sleep 1002"
    master = daemon.processes.start(["sh", "-c", script], user=user)
    [worker] = wait_for(lambda: daemon.processes.running("sleep", "1001"))
    (daemon.folder / "api.pid").write_text(f"{master.pid}\n")
    daemon.start({"api": {"pidfile": "api.pid", "restart": RESTART}}).running("api")

    master.kill()

    daemon.running("api", other_than=master.pid)
    assert alive(worker) is spared


def test_a_replacement_by_someone_else_counts_as_a_restart(daemon):
    first = with_pidfile(daemon)
    daemon.start({"api": {"pidfile": "api.pid"}}).running("api")

    first.kill()
    with_pidfile(daemon)

    wait_for(lambda: daemon.metric("restarts_total", "api", reason="failure") == 1)


@pytest.mark.parametrize("sample_interval", ["100ms", "1h"])
def test_the_workers_of_a_master_that_detached_after_we_found_it_end_with_it(daemon, sample_interval):
    """Debian's nginx has the parent write the pidfile, which can be before the master's `setsid`."""
    detaches_late = """
        import os, signal, time
        if master := os.fork():
            print(master, file=open("api.pid", "w"))
            raise SystemExit
        while not os.path.exists("go"):
            time.sleep(0.01)
        os.remove("go")
        os.setsid()
        if not os.fork():
            os.execvp("sleep", ["sleep", "1000"])
        os.kill(os.getpid(), signal.SIGKILL)
    """
    restart = QUICK_RESTARTS | {"command": python(detaches_late)}
    daemon.start(
        {"api": {"pidfile": "api.pid", "directory": ".", "restart": restart}}, sample_interval=sample_interval
    )
    first = daemon.running("api")

    (daemon.folder / "go").touch()

    daemon.running("api", other_than=first)
    assert daemon.processes.running("sleep", "1000") == []
    assert [failure["kind"] for failure in daemon.failed("api")] == ["crash"]
