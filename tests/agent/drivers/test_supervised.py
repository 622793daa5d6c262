"""Supervised services: their exits, restarts and planned actions."""

import os
import pwd
import signal
import socket
from contextlib import suppress

import psutil
import pytest

from support.daemon import QUICK_RESTARTS
from support.processes import alive, python
from support.waiting import free_port, wait_for

SLEEPER = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}


def test_each_crash_between_two_samples_has_its_own_time_and_status(daemon):
    script = "n=$(cat n || echo 0); echo $((n + 1)) > n; [ $n -ge 3 ] && exec sleep 1000; exit $((n + 1))"
    daemon.start({"api": SLEEPER | {"command": ["sh", "-c", script]}}, sample_interval="1h")

    failures = daemon.failed("api", 3)

    assert [(each["kind"], each["exit_code"]) for each in failures] == [
        ("crash", 1),
        ("crash", 2),
        ("crash", 3),
    ]
    assert len({each["time"] for each in failures}) == 3
    assert len({each["fingerprint"] for each in failures}) == 3


def test_planned_actions_have_their_own_outcomes_and_are_no_failures(daemon):
    daemon.start({"api": SLEEPER})
    first = daemon.running("api")

    daemon.run("restart", "api")
    second = daemon.running("api")
    daemon.run("release", "api", "2.0")
    daemon.run("stop", "api")
    assert first != second and not alive(first) and not alive(second)
    daemon.run("start", "api")
    assert (
        daemon.metric("restarts_total", "api")
        == daemon.metric("restarts_total", "api", reason="operator")
        == 1
    )
    last = daemon.running("api")
    daemon.stop()

    assert not alive(last)
    assert daemon.failures() == []
    assert daemon.sql("SELECT outcome, release FROM runs") == [
        ("operator", None),
        ("operator", None),
        ("shutdown", "2.0"),
    ]


def test_a_stopped_service_stays_stopped_through_a_reload_and_a_new_daemon(daemon):
    daemon.start({"api": SLEEPER})
    daemon.run("stop", "api")
    daemon.configure({"api": SLEEPER | {"command": ["sleep", "2000"]}}).run("reload")
    daemon.stop()

    daemon.start().samples()

    metrics = daemon.metrics()
    assert (metrics("service_up", "api"), metrics("service_wanted", "api")) == (0, 0)
    assert len(daemon.sql("SELECT * FROM runs")) == 1
    assert "running as process" in daemon.run("start", "api")


@pytest.mark.parametrize("number", [signal.SIGSEGV, signal.SIGKILL, signal.SIGTERM])
def test_a_signal_from_outside_is_a_crash_and_never_taken_for_oom(daemon, number):
    daemon.start({"api": SLEEPER})
    pid = daemon.running("api")

    os.kill(pid, number)

    [failure] = daemon.failed("api")
    assert (failure["kind"], failure["signal"], failure["exit_code"]) == ("crash", number.name, None)
    daemon.running("api", other_than=pid)


def test_a_clean_exit_is_a_failure_unless_it_is_expected(daemon):
    clean = SLEEPER | {"command": ["true"]}
    once = {"command": ["true"], "expected_exits": [0], "restart": {"when": "on-failure"}}
    daemon.start({"plain": clean, "recycled": clean | {"expected_exits": [0]}, "once": once})

    wait_for(lambda: daemon.metric("restarts_total", "recycled", reason="exit") >= 3)

    assert daemon.failed("plain")[0]["exit_code"] == 0
    assert daemon.failures("recycled") == daemon.failures("once") == []
    assert daemon.service("once").state == "finished"


def test_restart_loops_leave_a_healthy_service_and_the_descriptors_alone(daemon):
    fast = {"restart": {"backoff_initial": "1ms", "backoff_max": "4ms", "stable_after": "1s"}}
    bad = {"missing": ["/no/such/program"], "instant": ["false"], "brief": ["sh", "-c", "sleep 0.01; exit 1"]}
    daemon.start({name: fast | {"command": command} for name, command in bad.items()} | {"well": SLEEPER})
    pid, process = daemon.running("well"), psutil.Process(daemon.process.pid)

    def fewest_descriptors():
        counts = []
        for _ in range(10):
            daemon.scrape()
            counts.append(process.num_fds())
        return min(counts)

    before = fewest_descriptors()
    wait_for(lambda: daemon.metric("failures_total") >= 150, timeout=200, pause=0.2)

    assert fewest_descriptors() <= before + 3  # A refit, with its pipes, may be under way.
    assert daemon.running("well") == pid
    missing = daemon.failures("missing")[0]
    assert missing["kind"] == "start" and "No such file" in missing["message"]
    assert all(daemon.metric("short_runs", name) > 10 for name in bad)


def test_it_recovers_unaided_when_what_it_needs_returns(daemon):
    daemon.start({"api": SLEEPER | {"command": ["sh", "-c", "test -e needed && exec sleep 1000"]}})
    daemon.failed("api", 8)

    (daemon.folder / "needed").touch()

    wait_for(lambda: daemon.processes.running("sleep", "1000"))
    wait_for(lambda: daemon.failures("api")[-1]["persistence"] == "transient")
    assert daemon.failures("api")[0]["persistence"] == "persistent"


def test_giving_up_is_opt_in_and_exported(daemon):
    restart = QUICK_RESTARTS | {"give_up_after": 2, "stable_after": "1m"}
    daemon.start({"api": {"command": ["false"], "restart": restart}})

    wait_for(lambda: daemon.metric("service_state", "api", state="gave-up"))
    daemon.samples()

    assert len(daemon.failures("api")) == 3
    assert daemon.metric("service_wanted", "api") == 1


FAMILY = """
    import os, signal, socket, sys, time
    def worker(prepare):
        if os.fork() == 0:
            keep = prepare()
            with open("workers", "a") as file:
                file.write(f"{os.getpid()}\\n")
            time.sleep(1000)
    open("master", "w").write(str(os.getpid()))
    worker(lambda: socket.create_server(("127.0.0.1", int(sys.argv[1]))))
    worker(lambda: signal.signal(signal.SIGTERM, signal.SIG_IGN))
    worker(os.setsid)
    time.sleep(1000)
"""


def test_the_whole_old_tree_is_gone_before_the_new_one_starts(daemon):
    port, workers = free_port(), daemon.folder / "workers"
    check = (
        'for pid in $(cat workers); do [ -e /proc/$pid ] && touch overlap; done; : > workers; "$@"; exit 9'
    )
    command = ["sh", "-c", check, "sh", *python(FAMILY, port)]
    daemon.start({"api": {"command": command, "restart": {"stop_timeout": "300ms"}}}, sample_interval="1h")
    old = wait_for(lambda: workers.exists() and len(pids := workers.read_text().split()) == 3 and pids)

    os.kill(int((daemon.folder / "master").read_text()), signal.SIGKILL)

    wait_for(lambda: len(pids := workers.read_text().split()) == 3 and pids != old)
    assert not (daemon.folder / "overlap").exists()
    assert not any(alive(int(pid)) for pid in old)
    assert len(daemon.failures("api")) == 1
    socket.create_connection(("127.0.0.1", port)).close()


def test_stopping_sends_term_then_kill(daemon):
    stubborn = ["sh", "-c", "trap 'touch warned' TERM; touch ready; while :; do sleep 0.05; done"]
    daemon.start({"api": {"command": stubborn, "restart": {"stop_timeout": "1s"}}})
    wait_for((daemon.folder / "ready").exists)

    daemon.run("stop", "api")

    assert (daemon.folder / "warned").exists()
    assert daemon.sql("SELECT outcome, signal FROM runs") == [("operator", "SIGKILL")]


def test_it_runs_with_its_environment_directory_and_output_and_without_a_shell(daemon):
    (daemon.folder / "home").mkdir()
    script = 'echo "$GREETING|$PWD|$1|${NOTIFY_SOCKET:-unset}"; echo oops >&2; exec sleep 1000'
    service = {"command": ["sh", "-c", script, "sh", "$(touch x); *"], "env": {"GREETING": "grüß"}}
    service |= {"directory": "home", "output": "logs/api.log"}
    daemon.start({"api": service}, env={"NOTIFY_SOCKET": str(daemon.folder / "nobody-listens")})

    output = daemon.folder / "logs" / "api.log"
    wait_for(lambda: "oops" in output.read_text())

    assert output.read_text() == f"grüß|{daemon.folder / 'home'}|$(touch x); *|unset\noops\n"
    assert os.readlink(f"/proc/{daemon.running('api')}/fd/1") == str(output)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
def test_it_runs_as_its_user(daemon):
    daemon.start(
        {"api": SLEEPER | {"user": "nobody", "directory": "/"}, "lost": SLEEPER | {"user": "no-such"}}
    )

    process, nobody = psutil.Process(daemon.running("api")), pwd.getpwnam("nobody")

    assert set(process.uids()) == {nobody.pw_uid} and set(process.gids()) == {nobody.pw_gid}
    assert "there is no user 'no-such'" in daemon.failed("lost")[0]["message"]


def test_a_start_that_fails_says_why(daemon):
    daemon.start({"api": {"command": ["./missing"], "restart": {"when": "never"}}})

    assert "cannot start ./missing" in daemon.run("start", "api", status=1)
    assert "did you mean api?" in daemon.run("restart", "apy", status=2)


def test_many_tight_crash_loops_do_not_starve_the_daemon(daemon):
    loop = {
        "command": ["false"],
        "restart": {"backoff_initial": "1ms", "backoff_max": "1ms", "stable_after": "0s"},
    }
    daemon.start({f"loop{number}": loop for number in range(10)})

    wait_for(lambda: daemon.metric("failures_total") >= 50)

    daemon.stop()


def test_a_sigterm_to_the_daemon_and_then_its_services_is_no_crash(daemon):
    daemon.start(dict.fromkeys("abc", SLEEPER))
    pids = [daemon.running(name) for name in "abc"]

    for pid in (daemon.process.pid, *pids):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGTERM)

    assert daemon.process.wait(60) == 0 and daemon.failures() == []
