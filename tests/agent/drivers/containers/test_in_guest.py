"""The real daemon with Debian's Docker and Podman, in a QEMU guest.

CONTRIBUTING.md says how to opt in.
"""

import json

import pytest

from support.container_guest import SOCKETS, EngineGuest
from support.daemon import Metrics
from support.processes import Processes
from support.waiting import wait_for

pytestmark = pytest.mark.timeout(1800)

# The container runs each line that is written to /ctl/pipe.
APP = 'trap "echo reloaded" HUP; trap "exit 0" TERM; exec 3<>/ctl/pipe; '
APP += 'while :; do read -r line <&3 && eval "$line"; done'
SETTINGS = "/root/watch/fieldwatch.toml"


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    processes = Processes()
    try:
        yield EngineGuest(tmp_path_factory.mktemp("guest"), processes)
    finally:
        processes.close()


@pytest.mark.parametrize("engine", SOCKETS)
def test_a_real_engines_failures_count_once_and_its_planned_ends_never(guest, engine):
    def metrics():
        return Metrics.parse(guest.run("busybox wget -qO- http://127.0.0.1:9788/metrics 2>/dev/null || true"))

    def awaits(value, name, **labels):
        try:
            wait_for(lambda: metrics()(name, "app", **labels) == value, timeout=180, pause=2)
        except AssertionError:
            pytest.fail(f"{name} {labels} is not {value}\n{guest.run('journalctl -u watch')}")

    def fieldwatch(command):
        return guest.run(f"fieldwatch {command} -c {SETTINGS}")

    def tell(line):
        guest.run(f"echo '{line}' >/run/ctl/pipe")

    def fails(line, kind, count=1):
        tell(line)
        awaits(count, "failures_total", kind=kind)
        awaits(1, "service_up")

    # Under emulation, compiling the seccomp filter would take most of the time.
    options = "--network none --security-opt seccomp=unconfined --restart always --memory 24m"
    run = f"{engine} run -d --name app {options} -v /run/ctl:/ctl app sh -c '{APP}'"
    guest.start_engine(engine)
    guest.run(f"rm -rf /run/ctl /root/watch; mkdir /run/ctl; mkfifo /run/ctl/pipe; {run}")
    guest.run(f"DOCKER_HOST=unix://{SOCKETS[engine]} fieldwatch init --from-containers -c {SETTINGS}")
    guest.run(
        f"sed -i '1i sample_interval = \"1s\"' {SETTINGS}; echo 'incident_window = \"3s\"' >>{SETTINGS}"
    )
    assert "Warning" not in fieldwatch("check")
    guest.define(watch=[f"ExecStart=/opt/fieldwatch/bin/fieldwatch run -c {SETTINGS}"])
    guest.run("systemctl start watch")
    awaits(1, "service_up")

    assert "sent SIGHUP to app, process" in fieldwatch("signal app HUP")
    fails('echo "FATAL: cannot open the ledger" >&2; exit 3', "crash")
    fails("tail /dev/zero", "worker")
    assert "app is running as process" in fieldwatch("restart app")
    assert metrics()("cpu_seconds_total", "app") > 0
    fails("exec tail /dev/zero", "oom")

    guest.run(f"{engine} restart app; {engine} stop app")
    awaits(0, "service_wanted")
    guest.run(f"{engine} rm app; {engine} import -m new /root/image.tar app:latest; {run}")
    awaits(1, "service_up")

    guest.run(f"systemctl stop {engine}.socket {engine}.service")
    awaits(None, "service_up")
    guest.run(f"systemctl start {engine}.socket {engine}.service")
    awaits(1, "service_up")
    wait_for(lambda: metrics()("memory_bytes", "app"), timeout=300, pause=1)

    guest.run("systemctl kill -s KILL watch")
    tell("exit 4")
    guest.run("systemctl restart watch")
    awaits(2, "failures_total", kind="crash")
    awaits(1, "service_up")

    failures = sorted(json.loads(fieldwatch("failures --json")), key=lambda each: each["id"])
    log = guest.run(f"systemctl stop watch; {engine} rm -f app; journalctl -u watch")
    assert [(each["kind"], each["exit_code"]) for each in failures] == [
        ("crash", 3),
        ("worker", None),
        ("oom", 137),
        ("crash", 4),
    ], log
    assert failures[0]["release"] == failures[2]["release"] != failures[3]["release"]
    assert "Traceback" not in log
    assert failures[0]["observed"] and not failures[3]["observed"]
    assert "cannot open the ledger" in failures[0]["message"], log
