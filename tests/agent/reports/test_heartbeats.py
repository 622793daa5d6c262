"""Heartbeats on the real daemon: hung services are restarted, and healthy ones never are."""

import os
import signal
import textwrap
import time

import pytest

from support.daemon import QUICK_RESTARTS
from support.processes import alive, python
from support.programs import require
from support.reports import Listener, private_address, reporting_service, send
from support.waiting import wait_for

TIMEOUT = 1.2
PROBE = {"heartbeat": True, "interval": "300ms", "failures": 4}
BEAT = """
reporter = Reporter()
while not os.path.exists(f"hang-{os.getpid()}"):
    reporter.heartbeat()
    time.sleep(0.1)
time.sleep(1000)
"""
SLEEPER = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS, "probe": PROBE}


def wait_for_timeouts(daemon, name, timeouts):
    """Waits until the daemon has watched it for this many more hang timeouts."""
    goal = daemon.metric("uptime_seconds_total", name) + timeouts * TIMEOUT
    wait_for(lambda: daemon.metric("uptime_seconds_total", name) >= goal, pause=0.2)


def test_each_kind_of_hung_process_is_one_hang_and_an_idle_one_is_none(daemon, tmp_path):
    ignores_term = "import signal; signal.signal(signal.SIGTERM, signal.SIG_IGN)" + BEAT
    services = {name: reporting_service(BEAT, probe=PROBE) for name in ("silent", "stopped", "idle")}
    daemon.start(services | {"ignores_term": reporting_service(ignores_term, probe=PROBE)})
    pids = {name: daemon.running(name) for name in ("silent", "stopped", "ignores_term", "idle")}

    (tmp_path / f"hang-{pids['silent']}").touch()
    (tmp_path / f"hang-{pids['ignores_term']}").touch()
    os.kill(pids["stopped"], signal.SIGSTOP)

    for name, end in {"silent": "SIGTERM", "stopped": "SIGTERM", "ignores_term": "SIGKILL"}.items():
        daemon.running(name, other_than=pids[name])
        daemon.samples()
        assert [(each["kind"], each["signal"]) for each in daemon.failures(name)] == [("hang", end)]
    assert daemon.failures("idle") == [] and alive(pids["idle"])
    assert wait_for(lambda: daemon.sql("SELECT 1 FROM timings WHERE service = 'idle'"))


def test_each_start_gets_the_startup_time_and_no_heartbeat_is_a_failed_start(daemon):
    slow = reporting_service(f"time.sleep({1.5 * TIMEOUT})" + BEAT, probe=PROBE)
    daemon.start({"slow": slow, "never": SLEEPER | {"probe": PROBE | {"startup": "1.5s"}}})

    first = daemon.running("slow")
    daemon.run("restart", "slow")
    daemon.running("slow", other_than=first)

    assert daemon.failures("slow") == []
    assert {each["kind"] for each in daemon.failed("never")} == {"start"}


def test_a_pause_of_the_whole_host_kills_nothing_and_is_not_uptime(daemon):
    daemon.start({"api": reporting_service(BEAT, probe=PROBE)})
    pid = daemon.running("api")
    before, began = daemon.metric("uptime_seconds_total", "api"), time.monotonic()

    os.kill(daemon.process.pid, signal.SIGSTOP)
    os.kill(pid, signal.SIGSTOP)
    time.sleep(3 * TIMEOUT)
    os.kill(daemon.process.pid, signal.SIGCONT)
    wait_for(lambda: "was paused" in daemon.log)
    os.kill(pid, signal.SIGCONT)
    wait_for_timeouts(daemon, "api", 1.5)

    assert daemon.failures() == [] and daemon.running("api") == pid
    gained = daemon.metric("uptime_seconds_total", "api") - before
    assert gained < time.monotonic() - began - 2 * TIMEOUT


def test_a_script_written_for_systemds_watchdog_works_unchanged(daemon, tmp_path):
    # Each call waits until we close the descriptor of its barrier, and fails after 5 s if we do not.
    script = """
        set -e
        $0 --ready --status="two\nlines"
        until [ -e sick ]; do $0 "STATUS=two\nlines" WATCHDOG=1; echo >> pings; sleep 0.1; done
        rm sick
        $0 WATCHDOG=trigger
        while $0 WATCHDOG=1; do sleep 0.1; done
    """
    command = ["sh", "-c", script, require("systemd-notify")]
    daemon.start({"api": SLEEPER | {"command": command, "probe": PROBE | {"failures": 8}}})
    pid = daemon.running("api")
    wait_for_timeouts(daemon, "api", 2.5)
    assert daemon.failures() == [] and len((tmp_path / "pings").read_text()) > 3

    (tmp_path / "sick").touch()

    daemon.running("api", other_than=pid)
    assert [(each["kind"], each["message"]) for each in daemon.failed("api")] == [
        ("hang", "it triggered its own watchdog")
    ]


def test_mainpid_hands_over_to_a_process_of_the_service_and_to_no_other(daemon, processes, tmp_path):
    source = """
        import socket
        wait_for_file("go")
        if successor := os.fork():
            sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            sender.sendto(b"MAINPID=%d" % successor, "\\0" + os.environ["NOTIFY_SOCKET"][1:])
            os._exit(0)
    """
    address = private_address()
    service = reporting_service(textwrap.dedent(source) + BEAT, probe=PROBE, report_socket=address)
    first = daemon.start({"api": service}).service("api").pid
    stranger = processes.start(["sleep", "1000"])
    send(address, b"MAINPID=%d\nREADY=1\nEXTEND_TIMEOUT_USEC=60000000" % stranger.pid)
    assert daemon.running("api") == first

    (tmp_path / "go").touch()
    successor = daemon.running("api", other_than=first)
    wait_for(lambda: not alive(first))
    daemon.samples()
    assert daemon.failures() == [] and daemon.running("api") == successor

    os.kill(successor, signal.SIGKILL)
    assert [(each["kind"], each["signal"]) for each in daemon.failed("api")] == [("crash", "SIGKILL")]
    assert stranger.poll() is None


def test_a_trigger_just_before_an_exit_is_one_failure_and_spares_the_next_run(daemon, tmp_path):
    address = private_address()
    daemon.start({"api": SLEEPER | {"report_socket": address}})
    pid = daemon.service("api").pid

    os.kill(daemon.process.pid, signal.SIGSTOP)
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not alive(pid))
    send(address, b"WATCHDOG=trigger")
    os.kill(daemon.process.pid, signal.SIGCONT)

    daemon.failed("api")
    daemon.samples(5)
    assert len(daemon.failures()) == 1 and len(daemon.sql("SELECT * FROM runs")) == 2


def test_a_program_may_ask_for_more_time_and_a_new_daemon_remembers(daemon):
    requests = {
        "longer": b"READY=1\nWATCHDOG_USEC=600000000",
        "off": b"READY=1\nWATCHDOG_USEC=0",
        "extended": b"EXTEND_TIMEOUT_USEC=600000000",
        "stopping": b"READY=1\nSTOPPING=1",
    }
    addresses = {name: private_address() for name in requests}
    settings = SLEEPER | {"probe": PROBE | {"startup": "2s"}, "restart": {"stop_timeout": "10m"}}
    services = {name: settings | {"report_socket": addresses[name]} for name in requests}
    daemon.start(services, on_shutdown="leave")
    for name, request in requests.items():
        send(addresses[name], request)
    wait_for_timeouts(daemon, "off", 2.5)
    daemon.stop()

    daemon.start({name: services[name] for name in ("longer", "off")})
    wait_for_timeouts(daemon, "off", 2)

    assert daemon.failures() == []


def test_a_shorter_interval_does_not_apply_to_a_process_started_with_the_longer_one(daemon):
    address = private_address()
    service = SLEEPER | {"report_socket": address}
    daemon.start({"api": service | {"probe": PROBE | {"interval": "5m"}}})

    daemon.configure({"api": service}).run("reload")
    send(address, b"WATCHDOG=1")
    wait_for_timeouts(daemon, "api", 2)
    assert daemon.failures() == []

    daemon.run("restart", "api")
    send(address, b"READY=1")
    assert daemon.failed("api")[0]["kind"] == "hang"


def test_heartbeats_reach_a_restarted_daemon(daemon, tmp_path):
    daemon.start({"api": reporting_service(BEAT, probe=PROBE)})
    pid = daemon.running("api")

    daemon.kill()
    daemon.start()

    assert daemon.running("api") == pid and daemon.failures() == []
    (tmp_path / f"hang-{pid}").touch()
    assert daemon.failed("api")[0]["kind"] == "hang"


def test_nothing_is_killed_while_the_address_is_in_use(daemon, tmp_path):
    holder = Listener()
    service = reporting_service(BEAT, probe=PROBE | {"startup": "1s"}, report_socket=holder.address)
    daemon.start({"api": service})
    pid = daemon.service("api").pid

    wait_for_timeouts(daemon, "api", 2.5)
    assert "Address already in use" in daemon.service("api").collectors["client"]
    holder.socket.close()

    wait_for(lambda: daemon.metric("collector_success", "api", collector="client") == 1)
    wait_for_timeouts(daemon, "api", 1.5)
    assert daemon.running("api") == pid and daemon.failures() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")
def test_another_users_flood_kills_nothing_and_delays_no_restart(daemon, processes):
    flood = """
        import os, socket, sys
        os.setuid(61002)
        sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        while True:
            sender.sendto(b"WATCHDOG=trigger", "\\0" + sys.argv[1][1:])
    """
    address = private_address()
    api = reporting_service(BEAT, probe=PROBE, report_socket=address)
    daemon.start({"api": api, "other": {"command": ["sleep", "1000"]}})
    pid, other = daemon.running("api"), daemon.running("other")

    floods = [processes.start(python(flood, address)) for _ in range(2)]
    wait_for_timeouts(daemon, "api", 3)
    os.kill(other, signal.SIGKILL)

    daemon.running("other", other_than=other)
    assert "flooded" in daemon.service("api").collectors["client"]
    assert daemon.metric("dropped_events_total", "api", reason="foreign") > 100
    assert daemon.failures("api") == [] and daemon.running("api") == pid
    for each in floods:
        each.kill()
    wait_for(lambda: daemon.service("api").collectors["client"] is None)
