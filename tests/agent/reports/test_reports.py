"""Uses, errors and bad input on the real daemon's report sockets."""

import os
import shutil
import socket

import psutil
import pytest

from fieldwatch.client import Reporter
from support.daemon import QUICK_RESTARTS
from support.programs import require
from support.reports import private_address, reporting_service, send
from support.waiting import wait_for

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")
SEND_AS = """
import os, socket, sys, time
os.setuid(int(sys.argv[1]))
sender = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
sender.sendto(sys.argv[3].encode(), "\\0" + sys.argv[2][1:])
print("has sent", flush=True)
time.sleep(float(sys.argv[4]))
"""


@pytest.fixture
def address():
    return private_address()


def sleeper(address):
    return {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS, "report_socket": address}


def reaches(daemon, value, name, service="api", **labels):
    wait_for(lambda: (daemon.metric(name, service, **labels) or 0) >= value)
    assert daemon.metric(name, service, **labels) == value


def test_uses_are_a_time_base_from_the_application_to_the_estimates(daemon, tmp_path):
    source = """
        reporter = Reporter()
        reporter.catch_uncaught()
        wait_for_file("go")
        for _ in range(1000):
            reporter.use(1, "checkout")
        reporter.vote(int, int, str)()
        raise ValueError(f"order {os.getpid()} is lost")
    """
    daemon.start({"api": reporting_service(source, time_base="uses")}, refit_interval="1s")

    for count in range(1, 7):
        (tmp_path / "go").touch()
        reaches(daemon, count, "failures_total", kind="crash")

    failures = daemon.failures("api")
    assert [each["uses"] for each in failures] == [1000, 2000, 3000, 4000, 5000, 6000]
    assert len({each["fingerprint"] for each in failures}) == 1
    assert failures[0]["message"].startswith("ValueError: order") and failures[0]["exit_code"] == 1
    reaches(daemon, 6000, "uses_total")
    reaches(daemon, 6000, "named_uses_total", use="checkout")
    reaches(daemon, 6, "masked_faults_total", mechanism="vote")
    wait_for(lambda: daemon.sql("SELECT 1 FROM estimates WHERE time_base = 'uses' AND failures = 6"))
    assert 500 < wait_for(lambda: daemon.metric("mttf_uses", "api")) < 2000


def test_a_watched_service_is_found_by_name_and_its_uses_count_only_while_it_runs(
    daemon, processes, tmp_path
):
    name = f"api-{os.urandom(8).hex()}".ljust(100, "x")
    daemon.start({name: {"pidfile": "pid"}})
    reporter = Reporter(name)

    reporter.use(5)
    reaches(daemon, 1, "dropped_events_total", name, reason="not_running")
    (tmp_path / "pid").write_text(str(processes.start(["sleep", "1000"]).pid))
    daemon.running(name)
    reporter.use(3)
    reporter.error("disk full", severity="minor")

    [failure] = daemon.failed(name)
    assert (failure["kind"], failure["severity"], failure["uses"]) == ("error", "minor", 3)


def test_bad_and_excess_messages_are_dropped_and_counted(daemon, address):
    daemon.start({"api": sleeper(address) | {"incident_window": "1h"}}).running("api")

    send(address, b"", b"\xff\xfe", b"USES=1\nUSES=x", b"ERROR=" + b"x" * 100_000, b"DROPPED=4")
    send(address, *[b"ERROR=again"] * 500, b"USES=2")

    reaches(daemon, 3, "uses_total")
    for reason, count in {"malformed": 3, "oversized": 1, "by_client": 4}.items():
        reaches(daemon, count, "dropped_events_total", reason=reason)
    assert daemon.metric("dropped_events_total", "api", reason="excess") > 300
    assert len(daemon.failures()) == 1 and daemon.sql("SELECT count(*) FROM evidence") == [(3,)]


def test_names_stay_bounded_through_a_restart_of_the_daemon(daemon, address):
    daemon.configure({"api": sleeper(address)})
    for first in (0, 100):
        daemon.start().running("api")
        send(address, *(f'USES=1 a "{number}"'.encode() for number in [0, *range(first + 1, first + 100)]))
        reaches(daemon, first + 100, "named_uses_total")
        metrics = daemon.metrics()
        daemon.stop()

    assert sum(name == "named_uses_total" for name, _ in metrics) == 51
    assert metrics("named_uses_total", use="a__0_") == 2


def test_descriptors_that_arrive_are_closed(daemon, address):
    daemon.start({"api": sleeper(address)})
    ours, theirs = socket.socketpair()

    with ours, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.connect("\0" + address[1:])
        with theirs:
            socket.send_fds(sender, [b"FDSTORE=1"], [theirs.fileno()] * 100)
        ours.settimeout(60)
        assert ours.recv(1) == b""


@as_root
def test_only_the_users_that_a_service_runs_as_may_report_for_it(daemon, processes, address):
    script = [require("python3"), "-c", SEND_AS]
    # Its worker drops root's rights, and reports before any sample has seen it.
    command = ["sh", "-c", '"$@" & wait', "sh", *script, "61001", address, "USES=3", "1000"]
    daemon.start({"api": sleeper(address) | {"command": command}}, sample_interval="1h")
    wait_for(lambda: "has sent" in daemon.log)

    processes.start([*script, 61002, address, "USES=100\nERROR=forged", 0]).wait()
    processes.start([*script, 61001, address, "USES=4", 0]).wait()
    daemon.stop()

    assert daemon.sql("SELECT uses FROM services") == [(7,)]
    assert daemon.sql("SELECT label, value FROM counters WHERE counter = 'dropped'") == [("foreign", 1)]
    assert daemon.failures() == []


@as_root
def test_a_login_below_a_watched_service_may_not_report_for_it(daemon, processes, address, tmp_path):
    login = ["setsid", require("python3"), "-c", SEND_AS, 61002, address, "USES=100", 1000]
    server = processes.start(
        ["sh", "-c", 'until [ -e go ]; do sleep 0.05; done; "$@" & wait', "sh", *login], cwd=tmp_path
    )
    (tmp_path / "pid").write_text(str(server.pid))
    daemon.start({"api": {"pidfile": "pid", "report_socket": address}}).running("api")

    (tmp_path / "go").touch()

    reaches(daemon, 1, "dropped_events_total", reason="foreign")
    assert daemon.metric("uses_total", "api") == 0


def test_a_socket_file_comes_back_after_a_crash_and_after_its_folder_is_cleared(daemon, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "api.sock"
    reporter = Reporter(socket=path)
    daemon.start({"api": sleeper(str(path))}).kill()
    assert path.is_socket() and not reporter.reachable()

    daemon.start()
    assert reporter.reachable() and path.stat().st_mode & 0o777 == 0o666
    shutil.rmtree(path.parent)
    wait_for(lambda: "No such file" in (daemon.service("api").collectors["client"] or ""))
    path.parent.mkdir()

    wait_for(reporter.reachable)
    daemon.stop()
    assert not path.exists()


def test_a_file_in_the_sockets_place_is_left_alone(daemon, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "precious"
    path.write_text("data")

    daemon.start({"api": sleeper(str(path))}).running("api")

    assert daemon.metric("collector_success", "api", collector="client") == 0
    assert path.read_text() == "data"


def test_systemds_variables_are_set_only_with_a_heartbeat_probe(daemon):
    plain = {"command": ["sleep", "1000"]}
    daemon.start({"plain": plain, "beating": plain | {"probe": {"heartbeat": True, "interval": "5s"}}})

    plain, beating = (psutil.Process(daemon.service(name).pid).environ() for name in ("plain", "beating"))

    assert "NOTIFY_SOCKET" not in plain and "WATCHDOG_USEC" not in plain
    assert beating["NOTIFY_SOCKET"] == beating["FIELDWATCH_SOCKET"] != plain["FIELDWATCH_SOCKET"]
    assert beating["WATCHDOG_USEC"] == "10000000"
