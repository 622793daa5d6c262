"""Tests that need a machine of their own: a real systemd, the OOM killer, a full disk, a loss of power.

Opt in with FIELDWATCH_QEMU=1.
"""

import json

import pytest

from support.daemon import Metrics, toml
from support.processes import Processes
from support.systemd_guest import REPOSITORY, Guest
from support.systemd_recording import INIT_SCRIPT, UNITS
from support.waiting import wait_for

pytestmark = pytest.mark.timeout(900)

SLEEP = "ExecStart=/bin/sleep 10000"
REVIVED = (SLEEP, "Restart=always", "RestartSec=100ms")
# It replaces its worker whenever that ends. A new worker first does the task that waits, if any.
MASTER = """while :; do
    sh -c '[ ! -e /run/task ] || { mv /run/task /run/taken; . /run/taken; }; exec sleep 10002' &
    wait $! 2>/dev/null
done
"""
# Keeps one worker, which takes all the memory once /run/NAME.eat appears.
POOL = """#!/bin/sh
while :; do
    sh -c 'echo $$ >/run/$0.pid; until rm /run/$0.eat 2>/dev/null; do sleep 0.2; done; exec tail /dev/zero' $1
done
"""


class Machine(Guest):
    def install(self):
        self.run("""
            cd /opt/source/fieldwatch/deploy/systemd
            install -m 644 fieldwatch.service fieldwatch-watch.service /etc/systemd/system/
            install -D -m 644 fieldwatch.sysusers /etc/sysusers.d/fieldwatch.conf
            systemd-sysusers
            for unit in fieldwatch fieldwatch-watch; do
                mkdir /etc/systemd/system/$unit.service.d
                printf '[Service]\\nTimeoutStartSec=600\\n' >/etc/systemd/system/$unit.service.d/emulated.conf
            done
            systemctl daemon-reload
        """)

    def watch(self, services, by="fieldwatch"):
        """With a new database, under the starter settings."""
        starter = (REPOSITORY / "deploy/systemd/fieldwatch.toml").read_text()
        self.run(
            "systemctl disable --no-reload --now fieldwatch fieldwatch-watch; rm -rf /var/lib/fieldwatch"
        )
        # Reading a unit's past starts Python, which is slow under emulation.
        services = {name: {"import_journal": False} | settings for name, settings in services.items()}
        text = f'{starter}\nsample_interval = "1s"\nservices = {toml(services)}\n'
        self.write("/etc/fieldwatch/fieldwatch.toml", text)
        self.run(f"systemctl enable --no-reload --now {by} || {{ journalctl -n 30 -u {by}; false; }}")

    def metrics(self):
        return Metrics.parse(self.run("busybox wget -qO- http://127.0.0.1:9788/metrics"))

    def awaits(self, value, *metric, **labels):
        wait_for(lambda: self.metrics()(*metric, **labels) == value, timeout=180, pause=0.5)

    def failures(self):
        return json.loads(self.run("fieldwatch failures --json"))

    def show(self, unit, name):
        return self.run(f"systemctl show --value -p {name} {unit}")

    def crash(self, unit, signal="SEGV"):
        """Returns once systemd has restarted it."""
        before = self.show(unit, "InvocationID")
        self.run(f"systemctl kill --kill-who=main -s {signal} {unit}")
        wait_for(lambda: self.show(unit, "InvocationID") != before, timeout=180)


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    processes = Processes()
    try:
        machine = Machine(tmp_path_factory.mktemp("guest"), processes)
        machine.install()
        yield machine
        assert "Traceback" not in machine.run("journalctl -u fieldwatch -u fieldwatch-watch")
    finally:
        processes.close()


def test_each_way_to_fail_has_its_kind_and_planned_ends_have_none(machine):
    units = {
        "loop": (
            'ExecStart=/bin/sh -c "exit 3"',
            "Restart=always",
            "StartLimitBurst=3",
            "StartLimitInterval=1h",
        ),
        "dog": (SLEEP, "WatchdogSec=2"),
        "hog": ("ExecStart=/usr/bin/tail /dev/zero", "MemoryMax=20M"),
        "absent": ("ExecStart=/no/such/program",),
        "slow": (SLEEP, "Type=notify", "TimeoutStartSec=1"),
        "stubborn": ("ExecStart=/bin/sh -c 'trap \"\" TERM; sleep 10000'", "TimeoutStopSec=1"),
        "limited": (SLEEP, "RuntimeMaxSec=2"),
        "needy": (SLEEP, "[Unit]", "Requires=broken.service", "After=broken.service"),
        "steady": REVIVED,
    }
    machine.define(**units, broken=("Type=oneshot", "ExecStart=/bin/false"))
    machine.run("ln -s steady.service /etc/systemd/system/nickname.service; systemctl daemon-reload")
    machine.run("systemctl start stubborn steady")
    names = {name: {"unit": name} for name in [*units, "missing"]} | {"steady": {"unit": "nickname"}}
    machine.watch(names)
    machine.awaits(1, "service_up", "steady")

    machine.run("systemctl start loop dog hog absent slow limited needy", check=False)
    machine.run("systemctl restart steady; systemctl stop stubborn")
    machine.crash("steady")
    machine.awaits(9, "failures_total")
    machine.awaits(0, "service_wanted", "stubborn")
    machine.awaits(1, "service_up", "steady")

    found = [
        (each["service"], each["kind"], each["exit_code"] or each["signal"]) for each in machine.failures()
    ]
    assert sorted(found) == [
        ("absent", "start", 203),
        ("dog", "hang", "SIGABRT"),
        ("hog", "oom", "SIGKILL"),
        *[("loop", "crash", 3)] * 3,
        ("needy", "start", None),
        ("slow", "start", None),
        ("steady", "crash", "SIGSEGV"),
    ]
    metrics = machine.metrics()
    assert metrics("restarts_total", "loop", reason="failure") == metrics("restarts_total", "loop") == 2
    assert [metrics("restarts_total", "steady", reason=each) for each in ("operator", "failure")] == [1, 1]
    assert metrics("service_wanted", "loop") == 1
    assert metrics("uptime_seconds_total", "missing") == 0
    assert "there is no unit missing.service" in machine.run("fieldwatch status missing", check=False)


def test_units_without_a_main_process_jobs_and_stuck_stops(machine):
    machine.write("/etc/init.d/legacy", INIT_SCRIPT)
    machine.define(
        umbrella=("Type=oneshot", "ExecStart=/bin/true", "RemainAfterExit=on"),
        part=(SLEEP, "[Unit]", "PartOf=umbrella.service"),
        job=(
            "Type=oneshot",
            "ExecStart=/bin/sh -c 'until rm /run/finish; do sleep 1; done 2>&-; . /run/last'",
        ),
        stuck=UNITS["stuck-stopping"],
    )
    machine.run("chmod +x /etc/init.d/legacy; systemctl daemon-reload; systemctl start umbrella part legacy")
    machine.watch({name: {"unit": name} for name in ("umbrella", "legacy", "job", "stuck")})
    machine.awaits(1, "service_up", "legacy")

    machine.run("echo true >/run/last; systemctl start --no-block job stuck; pkill -SEGV -fx 'sleep 10001'")
    machine.awaits(1, "service_up", "job")
    machine.run("touch /run/finish")
    machine.awaits(0, "service_wanted", "job")
    machine.run("echo 'cat /no/backup.conf' >/run/last; systemctl start --no-block job")
    machine.awaits(1, "service_up", "job")
    machine.run("touch /run/finish")
    machine.awaits(3, "failures_total")
    machine.awaits(1, "service_state", "legacy", state="down")
    machine.run("fieldwatch start legacy; systemctl start --no-block job")
    machine.awaits(2, "service_up")
    machine.run("systemctl stop job legacy")
    machine.awaits(0, "service_wanted", "job")
    machine.awaits(0, "service_wanted", "legacy")

    job, legacy, stuck = sorted(machine.failures(), key=lambda each: each["service"])
    assert (job["kind"], job["message"]) == ("crash", "cat: /no/backup.conf: No such file or directory")
    # systemd does not see the signal, but the kernel tells the daemon.
    assert (legacy["kind"], legacy["signal"]) == ("crash", "SIGSEGV")
    assert stuck["kind"] == "hang" and "TimeoutStopSec" in stuck["message"]
    assert machine.metrics()("uptime_seconds_total", "umbrella") == 0
    assert "does the work: part.service" in machine.run("fieldwatch status umbrella", check=False)


def test_a_units_workers_and_logs_count_except_during_maintenance(machine):
    machine.write("/opt/master", MASTER)
    machine.define(
        pool=("ExecStart=/bin/sh /opt/master", "MemoryMax=20M", "OOMPolicy=continue", *REVIVED[1:])
    )
    machine.run("systemctl start pool")
    machine.watch({"pool": {"unit": "pool", "incident_window": "5s", "logs": [{"journal": True}]}})
    machine.awaits(1, "service_up", "pool")

    machine.run("sleep 5; pkill -SEGV -fx 'sleep 10002'")
    machine.awaits(1, "failures_total", "pool")
    machine.run("sleep 10; echo 'exec tail /dev/zero' >/run/task; pkill -fx 'sleep 10002'")
    machine.awaits(2, "failures_total", "pool")
    machine.run("sleep 10; echo 'echo ERROR the queue is full' >/run/task; pkill -fx 'sleep 10002'")
    machine.awaits(3, "failures_total", "pool")
    machine.run("fieldwatch maintenance pool --for 1h")
    machine.crash("pool")
    machine.awaits(1, "restarts_total", "pool")
    machine.run("fieldwatch maintenance pool --end")

    segfault, oom, error = machine.failures()
    assert (segfault["kind"], segfault["signal"]) == ("worker", "SIGSEGV")
    assert oom["kind"] == "worker" and "out of memory" in oom["message"]
    assert error["kind"] == "error" and "the queue is full" in error["message"]


def test_scan_and_a_new_daemon_read_the_live_journal(machine):
    machine.define(veteran=("ExecStart=/bin/sh -c 'sleep 10003; cat /no/api.conf'", *REVIVED[1:]))
    machine.run("systemctl start veteran")
    for _ in range(2):
        machine.run("until pkill -fx 'sleep 10003'; do sleep 1; done; sleep 3")
    machine.run("systemctl restart veteran")

    scanned = {unit["name"]: unit for unit in json.loads(machine.run("fieldwatch scan --json"))["services"]}
    assert scanned["veteran"]["failures"] == 2 and "/no/api.conf" in scanned["veteran"]["cause"]
    assert (
        scanned["console"]["failures"] == 0
        and scanned["console"]["exposure"] > scanned["veteran"]["exposure"]
    )
    refused = machine.run(
        "setpriv --reuid nobody --regid nogroup --clear-groups fieldwatch scan", check=False
    )
    assert "systemd-journal" in refused

    machine.watch({"veteran": {"unit": "veteran", "import_journal": True}}, by="fieldwatch-watch")
    wait_for(
        lambda: "shows 2 failures" in machine.run("journalctl -u fieldwatch-watch"), timeout=400, pause=3
    )
    assert [each["imported"] for each in machine.failures()] == [True, True]
    assert machine.metrics()("failures_total", "veteran") == 0


def test_init_finds_the_running_units(machine):
    machine.define(web=REVIVED)
    machine.run("systemctl start web; fieldwatch init --from-systemd /run/found.toml")

    services = json.loads(machine.run("fieldwatch check --json -c /run/found.toml"))["services"]
    assert "web" in services and not {"systemd-journald", "dbus", "fieldwatch"} & set(services)


def test_cpu_time_is_the_units_own(machine):
    machine.define(busy=("ExecStart=/bin/sh -c 'timeout 4 sha1sum /dev/zero; exec sleep 10000'",))
    machine.watch({"busy": {"unit": "busy"}})
    machine.awaits(0, "service_wanted", "busy")

    machine.run("systemctl start busy; sleep 5")

    def agrees():
        accounted = int(machine.show("busy", "CPUUsageNSec")) / 1e9
        return accounted > 0.2 and machine.metrics()("cpu_seconds_total", "busy") == pytest.approx(
            accounted, 0.02
        )

    wait_for(agrees, pause=1)
    assert 0 < machine.metrics()("memory_bytes", "busy") < 20 * 2**20


def test_a_failed_probe_and_an_operator_act_through_systemd(machine):
    machine.define(probed=("ExecStartPre=/usr/bin/touch /run/healthy", *REVIVED))
    machine.run("systemctl start probed")
    probe = {"exec": ["test", "-e", "/run/healthy"], "interval": "1s", "timeout": "30s", "failures": 2}
    machine.watch({"probed": {"unit": "probed", "probe": probe}})
    machine.awaits(1, "service_state", "probed", state="running")

    machine.run("rm /run/healthy")
    machine.awaits(1, "restarts_total", "probed", reason="failure")
    machine.awaits(1, "service_state", "probed", state="running")

    said = machine.run("fieldwatch restart --wait probed")
    assert f"running as process {machine.show('probed', 'MainPID')}" in said
    machine.run("fieldwatch stop probed")
    assert machine.show("probed", "ActiveState") == "inactive"
    machine.run("fieldwatch start probed")
    assert machine.show("probed", "ActiveState") == "active"
    assert [each["kind"] for each in machine.failures()] == ["hang"]
    assert machine.metrics()("restarts_total", "probed") == 2


def test_the_watching_unit_records_and_refits_but_can_change_nothing(machine):
    machine.define(seen=REVIVED)
    machine.run("systemctl start seen")
    machine.watch({"seen": {"unit": "seen"}, "bus": {"match": "dbus-daemon --system"}}, by="fieldwatch-watch")
    machine.awaits(2, "service_up")

    machine.crash("seen")
    machine.awaits(1, "failures_total", "seen")
    machine.awaits(1, "service_up", "seen")
    pid = machine.show("seen", "MainPID")
    assert "cannot stop seen: systemctl exited" in machine.run("fieldwatch stop seen", check=False)
    assert machine.show("seen", "MainPID") == pid
    assert machine.metrics()("service_up", "seen") == machine.metrics()("service_wanted", "seen") == 1

    machine.run("systemctl stop fieldwatch-watch")
    machine.crash("seen", "KILL")
    machine.run("journalctl --rotate; systemctl start fieldwatch-watch")
    machine.awaits(2, "failures_total", "seen")
    wait_for(lambda: machine.metrics()("last_refit_timestamp_seconds", "seen"), timeout=400, pause=3)
    assert [(each["signal"], each["observed"]) for each in machine.failures()][1:] == [("SIGKILL", False)]

    # The record that the saved cursor names is gone by the next start.
    machine.run("systemctl stop fieldwatch-watch; journalctl --rotate --vacuum-time=1us")
    machine.crash("seen", "ABRT")
    machine.run("systemctl start fieldwatch-watch")
    machine.awaits(1, "service_up", "seen")
    assert [each["signal"] for each in machine.failures()] == ["SIGSEGV", "SIGKILL", "SIGABRT"]


def test_services_outlive_the_daemon_and_a_reboot_is_no_failure(machine):
    machine.define(
        java=("ExecStart=/bin/sh -c 'trap \"exit 143\" TERM; sleep 10000 & wait'",),
        plain=("ExecStart=/bin/sleep 20000",),
    )
    machine.run("systemctl enable --now java plain")
    script = "trap 'touch /var/tmp/stopped; exit' TERM; echo $$ >/var/tmp/pid; while :; do sleep 1; done"
    own = {"command": ["sh", "-c", script], "user": "root"}
    machine.run("chmod 1777 /var/tmp")
    machine.watch({"own": own, "java": {"unit": "java"}, "plain": {"match": "sleep 20000"}})
    machine.awaits(3, "service_up")
    pid = machine.run("cat /var/tmp/pid")

    machine.run("systemctl reload fieldwatch")
    wait_for(lambda: "reloaded" in machine.run("journalctl -u fieldwatch"))
    machine.run("systemctl restart fieldwatch")
    machine.crash("fieldwatch", "KILL")
    machine.run("systemctl start fieldwatch")
    machine.awaits(3, "service_up")
    assert machine.run("cat /var/tmp/pid") == pid
    assert machine.run(f"test ! -e /var/tmp/stopped; grep NoNewPrivs /proc/{pid}/status").endswith("0")
    wait_for(lambda: machine.run("pgrep -c journalctl", check=False) == "1")
    pinged = machine.show("fieldwatch", "WatchdogTimestampMonotonic")
    wait_for(lambda: machine.show("fieldwatch", "WatchdogTimestampMonotonic") != pinged, pause=2)

    machine.reboot()

    machine.awaits(3, "service_up")
    machine.run("test -e /var/tmp/stopped")
    assert "status=143" in machine.run("journalctl -b -1 -u java")
    assert machine.failures() == []
    query = "import sqlite3, sys; print(*sqlite3.connect(sys.argv[1]).execute('SELECT outcome FROM runs'))"
    python = "LD_LIBRARY_PATH=/opt/python/lib /opt/python/bin/python3"
    assert "shutdown" in machine.run(f'{python} -c "{query}" /var/lib/fieldwatch/fieldwatch.db')


def test_the_kernels_oom_kill_is_distinguished_from_another_sigkill(machine):
    machine.run("mkdir /sys/fs/cgroup/tight; echo 20M >/sys/fs/cgroup/tight/memory.max")
    script = "echo $$ >/sys/fs/cgroup/tight/cgroup.procs; echo $$ >/run/hog.pid; "
    script += "until rm /run/eat 2>/dev/null; do sleep 0.2; done; exec tail /dev/zero"
    machine.watch({"hog": {"command": ["sh", "-c", script]}})
    machine.awaits(1, "service_up", "hog")

    machine.run("touch /run/eat")
    machine.awaits(1, "failures_total", "hog")
    machine.run("until kill -KILL $(cat /run/hog.pid); do sleep 0.2; done")
    machine.awaits(2, "failures_total", "hog")
    machine.awaits(1, "service_up", "hog")
    machine.run("systemctl stop fieldwatch; touch /run/eat; while [ -e /run/eat ]; do sleep 0.2; done")
    machine.run("until ! kill -0 $(cat /run/hog.pid); do sleep 0.2; done; systemctl start fieldwatch")
    machine.awaits(3, "failures_total", "hog")

    found = [(each["kind"], each["observed"]) for each in machine.failures()]
    assert found == [("oom", True), ("crash", True), ("oom", False)]
    assert "Killed process" in machine.run("fieldwatch failures --id 3")


def test_a_full_disk_stops_no_restart_and_loses_no_failure(machine):
    machine.watch({"api": {"command": ["sleep", "30000"]}})
    machine.awaits(1, "service_up", "api")

    machine.run("fallocate -l 2G /ballast || cat /dev/zero >>/ballast", check=False)
    machine.awaits(0, "agent_database_success")
    first = machine.run("pgrep -fx 'sleep 30000'")
    machine.run(f"kill -SEGV {first}")
    wait_for(lambda: machine.run("pgrep -fx 'sleep 30000'", check=False) not in ("", first))
    assert machine.metrics()("failures_total", "api") == 0
    machine.run("rm /ballast")

    machine.awaits(1, "failures_total", "api")
    assert [each["signal"] for each in machine.failures()] == ["SIGSEGV"]


def test_an_acknowledged_failure_outlives_a_loss_of_power(machine):
    machine.watch({"api": {"command": ["sleep", "40000"]}})
    machine.awaits(1, "service_up", "api")
    machine.run("sync")

    machine.lose_power(after="fieldwatch record api 'written before the reset'; echo data >/unsynced")

    machine.awaits(1, "service_up", "api")
    assert machine.run("cat /unsynced 2>/dev/null", check=False) == ""
    assert [each["message"] for each in machine.failures()] == ["written before the reset"]
    assert machine.metrics()("agent_damaged_databases") == 0
    assert machine.run("pgrep -cfx 'sleep 40000'") == "1"


def test_a_supervised_workers_oom_kill_is_a_failure_and_another_sigkill_is_not(machine):
    machine.write("/opt/pool", POOL)
    machine.run("chmod +x /opt/pool; mkdir /sys/fs/cgroup/pool; echo 20M >/sys/fs/cgroup/pool/memory.max")
    script = "echo $$ >/sys/fs/cgroup/pool/cgroup.procs; exec /opt/pool pool"
    machine.watch({"pool": {"command": ["sh", "-c", script], "incident_window": "1s"}})
    machine.awaits(1, "service_up", "pool")

    machine.run("until kill -KILL $(cat /run/pool.pid); do sleep 0.2; done; sleep 2; touch /run/pool.eat")
    machine.awaits(1, "failures_total", "pool", kind="worker")

    [failure] = machine.failures()
    assert failure["message"].endswith("killed by the kernel, out of memory")
    assert "Killed process" in machine.run("fieldwatch failures --id 1")
    assert machine.metrics()("restarts_total", "pool") == 0


def test_the_watching_unit_sees_workers_with_the_documented_capability(machine):
    page = (REPOSITORY / "docs/explanation/failures.md").read_text()
    drop_in = "/etc/systemd/system/fieldwatch-watch.service.d/workers.conf"
    machine.write("/opt/pool", POOL)
    machine.define(farm=("ExecStart=/bin/sh /opt/pool farm", "MemoryMax=20M", "OOMPolicy=continue"))
    machine.write(drop_in, page.partition("```ini\n")[2].partition("```")[0])
    machine.run("systemctl daemon-reload; systemctl start farm")
    machine.watch({"farm": {"unit": "farm", "incident_window": "1s"}}, by="fieldwatch-watch")
    machine.awaits(1, "service_up", "farm")

    machine.run("kill -SEGV $(cat /run/farm.pid)")
    machine.awaits(1, "failures_total", "farm", kind="worker")
    machine.run("touch /run/farm.eat")
    machine.awaits(2, "failures_total", "farm", kind="worker")

    assert [each["signal"] for each in machine.failures()] == ["SIGSEGV", "SIGKILL"]
    machine.run(f"rm {drop_in}; systemctl daemon-reload")


def test_a_full_disk_is_named_as_the_cause_of_a_crash(machine):
    machine.run("mkdir -p /mnt; mount -t tmpfs -o size=2M small /mnt")
    service = {"command": ["sh", "-c", "cat /dev/zero >data"], "directory": "/mnt"}
    machine.watch({"writer": service | {"restart": {"when": "never"}}})

    machine.awaits(1, "failures_total", "writer")

    assert machine.failures()[0]["message"] == "disk full (/mnt): exited with code 1"
