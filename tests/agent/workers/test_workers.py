"""Crashes of workers under the real daemon, with the kernel's process connector and without it."""

import os
import signal

import psutil
import pytest

from fieldwatch.agent.system.exits import pidfd_keeps_status
from fieldwatch.agent.workers.connector import ProcessConnector
from support.daemon import FIELDWATCH
from support.processes import python
from support.programs import require
from support.waiting import wait_for

# Runs each line that is appended to the file `orders`, and then appends a line to `done`.
MASTER = """
    import ctypes, os, resource, signal, subprocess, threading, time
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    def child(action, wait=True):
        if (pid := os.fork()) == 0:
            action()
            os._exit(0)
        return os.waitpid(pid, 0) if wait else pid
    def segfault():
        ctypes.string_at(0)
    def in_thread(action):
        threading.Thread(target=action).start()
        time.sleep(1000)
    def after_orphaning(action):
        parent = os.getpid()
        def wait_and_act():
            while os.getppid() == parent:
                time.sleep(0.001)
            action()
        os.setsid()
        child(wait_and_act, wait=False)
    def die(number):
        signal.signal(number, signal.SIG_DFL) if number != signal.SIGKILL else None
        os.kill(os.getpid(), number)
    with open("orders") as orders:
        while True:
            if order := orders.readline():
                exec(order)
                print(file=open("done", "a"), flush=True)
            time.sleep(0.01)
"""
# Keeps three sleeping workers.
POOL = """
    import os, resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    start = lambda: os.spawnlp(os.P_NOWAIT, "sleep", "sleep", "1000")
    start(), start(), start()
    while os.wait():
        start()
"""
SHORT_WINDOW = {"incident_window": "100ms"}


@pytest.fixture
def connector():
    try:
        ProcessConnector(()).close()
    except OSError as error:
        pytest.skip(f"the kernel's process connector is not available: {error}")


@pytest.fixture
def unprivileged():
    """The daemon's command, without the right to use the process connector."""
    return [require("setpriv"), "--bounding-set=-net_admin", *FIELDWATCH] if os.geteuid() == 0 else FIELDWATCH


@pytest.fixture
def order(daemon):
    """Has the master run a statement, and waits until it has."""
    orders, done = daemon.folder / "orders", daemon.folder / "done"
    orders.touch()
    done.touch()

    def run(statement):
        with orders.open("a") as file:
            print(statement, file=file)
        wait_for(lambda: done.read_text().count("\n") == orders.read_text().count("\n"))

    return run


def start(daemon, mode, source, command=FIELDWATCH, **settings):
    """Starts the daemon with one service, and returns that service's PID."""
    if mode == "watched":
        (daemon.folder / "pid").write_text(str(daemon.processes.start(python(source), cwd=daemon.folder).pid))
    service = {"command": python(source)} if mode == "supervised" else {"pidfile": "pid"}
    return daemon.start({"api": service | SHORT_WINDOW | settings}, command=command).running("api")


def counted(daemon, number):
    wait_for(lambda: daemon.metric("failures_total", "api") >= number)


def workers_of(master, without=()):
    def three():
        pids = [each.pid for each in psutil.Process(master).children() if each.name() == "sleep"]
        return len(pids) == 3 and not {*pids} & {*without} and pids

    return wait_for(three)


@pytest.mark.parametrize("mode", ["supervised", "watched"])
def test_every_descendant_that_crashes_is_one_failure_however_short_its_life(daemon, connector, order, mode):
    pid = start(daemon, mode, MASTER)
    daemon.samples()
    downtime_of_start = daemon.metric("downtime_seconds_total", "api")
    crashes = [
        ("SIGSEGV", "child(segfault)"),
        ("SIGABRT", "child(lambda: child(lambda: child(os.abort)))"),
        ("SIGSEGV", "child(lambda: in_thread(segfault))"),
        ("SIGBUS", "child(lambda: after_orphaning(lambda: die(signal.SIGBUS)))"),
        ("SIGFPE", "subprocess.run(['timeout', '60', 'sh', '-c', 'kill -FPE $$'])"),
        ("SIGSYS", "child(lambda: (child(lambda: die(signal.SIGSYS)), time.sleep(0.4), die(signal.SIGSYS)))"),
        ("SIGILL", "signal.signal(signal.SIGCHLD, signal.SIG_IGN); child(lambda: die(signal.SIGILL), False)"),
    ]

    for number, (_, statement) in enumerate(crashes, 1):
        order(statement)
        counted(daemon, number)

    failures = daemon.failures()
    assert [(each["kind"], each["signal"]) for each in failures] == [("worker", name) for name, _ in crashes]
    assert [each["first_occurrence"] for each in failures] == [True, True, False, True, True, True, True]
    assert daemon.metric("failures_total", "api", kind="worker") == len(crashes)
    assert daemon.running("api") == pid and daemon.metric("restarts_total", "api") == 0
    assert daemon.service("api").short_runs == 0 and daemon.metric("restores_total", "api") == 0
    assert daemon.metric("downtime_seconds_total", "api") == downtime_of_start
    assert daemon.sql("SELECT outcome FROM runs") == [(None,)]


def test_other_ends_of_workers_and_crashes_of_other_processes_are_no_failure(daemon, connector, order):
    probe = {"exec": ["sh", "-c", "ulimit -c 0; sh -c 'kill -SEGV $$'; touch probed"], "interval": "100ms"}
    start(daemon, "supervised", MASTER, probe=probe)

    order("child(lambda: os._exit(0)); child(lambda: os._exit(139))")
    for name in ("SIGTERM", "SIGKILL", "SIGQUIT", "SIGHUP", "SIGPIPE", "SIGALRM"):
        order(f"child(lambda: die(signal.{name}))")
    daemon.processes.start(["sh", "-c", "ulimit -c 0; kill -SEGV $$"]).wait()
    assert (daemon.folder / "probed").exists()
    order("child(lambda: die(signal.SIGTRAP))")
    counted(daemon, 1)
    order("signal.signal(signal.SIGTERM, lambda *_: (child(segfault), os._exit(0)))")
    daemon.run("stop", "api")
    daemon.samples()

    assert [each["signal"] for each in daemon.failures()] == ["SIGTRAP"]
    assert daemon.sql("SELECT count(*) FROM evidence") == [(1,)]


def test_a_crash_that_ends_the_main_process_too_is_one_crash(daemon, connector):
    script = "ulimit -c 0; [ -e crashed ] && exec sleep 1000; touch crashed; sh -c 'kill -SEGV $$'; exit $?"
    daemon.start({"api": {"command": ["sh", "-c", script]}})

    counted(daemon, 1)
    daemon.running("api")
    daemon.stop()

    [failure] = daemon.failures()
    assert (failure["kind"], failure["exit_code"]) == ("crash", 139) and "SIGSEGV" in failure["message"]


def test_a_wrappers_exit_code_names_the_signal_without_news_of_its_child(daemon):
    script = "[ -e crashed ] && exec sleep 1000; touch crashed; exit 139"
    daemon.start({"api": {"command": ["sh", "-c", script]}})

    counted(daemon, 1)

    assert daemon.failures()[0]["message"] == "exited with code 139 (a shell's code for SIGSEGV)"


def test_a_workers_last_output_names_its_cause(daemon, connector, order):
    start(daemon, "supervised", MASTER, output="api.log")

    order("child(lambda: ctypes.CDLL(None).__assert_fail(b'size > 0', b'pool.c', 12, b'take'))")

    [failure] = daemon.failed("api")
    assert (failure["kind"], failure["signal"]) == ("worker", "SIGABRT") and "size > 0" in failure["message"]


def test_workers_are_ignored_for_as_long_as_the_settings_say_so(daemon, connector, order):
    pid = start(daemon, "supervised", MASTER, workers="ignore")
    order("child(segfault)")

    daemon.configure({"api": {"command": python(MASTER)} | SHORT_WINDOW}).run("reload")
    order("child(os.abort)")

    counted(daemon, 1)
    assert [each["signal"] for each in daemon.failures()] == ["SIGABRT"] and daemon.running("api") == pid


@pytest.mark.skipif(not pidfd_keeps_status(), reason="needs Linux 6.15 or later")
@pytest.mark.parametrize("mode", ["supervised", "watched"])
def test_without_privileges_the_workers_that_a_sample_found_are_watched(daemon, unprivileged, mode):
    master = start(daemon, mode, POOL, unprivileged)
    ended = []

    for number in (signal.SIGKILL, signal.SIGSEGV, signal.SIGTERM, signal.SIGABRT):
        newest = max(workers_of(master, without=ended), key=lambda pid: psutil.Process(pid).create_time())
        daemon.samples()
        os.kill(newest, number)
        ended.append(newest)
        counted(daemon, len(ended) // 2)

    assert [each["message"] for each in daemon.failures()] == [
        f"worker {ended[1]} (sleep) killed by SIGSEGV",
        f"worker {ended[3]} (sleep) killed by SIGABRT",
    ]
    assert "crashes of short-lived workers are not seen" in daemon.log
    assert daemon.metric("collector_success", "api", collector="workers") == 1


@pytest.mark.skipif(not pidfd_keeps_status(), reason="needs Linux 6.15 or later")
def test_without_privileges_a_worker_that_is_never_reaped_is_reported_once(daemon, unprivileged, order):
    service = {"command": python(MASTER)} | SHORT_WINDOW
    master = daemon.start({"api": service}, command=unprivileged, sample_interval="1500ms").running("api")
    order("child(lambda: time.sleep(1000), wait=False)")
    daemon.samples(1)

    os.kill(psutil.Process(master).children()[0].pid, signal.SIGBUS)

    daemon.samples(1)
    assert [each["signal"] for each in daemon.failures()] == ["SIGBUS"]


def test_status_says_when_the_host_cannot_see_workers(daemon, unprivileged):
    old_kernel = [require("setarch"), "--uname-2.6", *unprivileged]
    services = {"api": {"command": python(POOL)}, "single": {"command": ["sleep", "1000"]}}

    daemon.start(services, command=old_kernel)

    wait_for(lambda: daemon.metric("collector_success", "api", collector="workers") == 0)
    assert daemon.metric("collector_success", "single", collector="workers") == 1
    assert "cannot see crashes of workers" in " ".join(daemon.run("status").split())


def test_a_users_program_below_a_login_server_is_not_its_worker(daemon, connector, order):
    start(daemon, "supervised", MASTER)
    order("open('/proc/self/comm', 'w').write('sshd')")
    order("own = child(lambda: time.sleep(1000), wait=False)")
    daemon.samples()

    order("subprocess.run(['sh', '-c', 'kill -BUS $$'])")
    order("os.kill(own, signal.SIGSEGV)")

    counted(daemon, 1)
    [failure] = daemon.failures()
    assert "(sshd) killed by SIGSEGV" in failure["message"]
