"""The real daemon, watching the units of a stand-in systemd."""

import contextlib
import shutil
import signal
import time
from datetime import datetime

import psutil
import pytest

from support.systemd_stand_in import Systemd
from support.waiting import wait_for

API = "api.service"


@pytest.fixture
def systemd(tmp_path):
    return Systemd.install(tmp_path / "systemd")


@pytest.fixture
def watch(daemon, systemd):
    def start(top=None, **settings):
        pid = systemd.do(API, "start")
        daemon.start(
            {"api": {"unit": "api", "import_journal": False} | settings}, env=systemd.env, **(top or {})
        )
        assert daemon.running("api") == pid

    return start


def runs_as(daemon, pid):
    wait_for(lambda: daemon.service("api").pid == pid)


def problem(daemon, name="api"):
    return daemon.service(name).collectors["process"]


def restarts(daemon):
    daemon.samples()
    return dict(daemon.sql("SELECT label, value FROM counters WHERE counter = 'restarts' AND value"))


def counts_no_uptime(daemon, name="api"):
    daemon.samples()
    before = daemon.metric("uptime_seconds_total", name)
    daemon.samples()
    return daemon.metric("uptime_seconds_total", name) == before and daemon.service(name).state == "unknown"


def test_crashes_between_two_samples_each_count_once_with_their_cause(daemon, systemd, watch):
    watch({"sample_interval": "1h"})

    with systemd.unit(API) as unit:
        unit.crash(3, revive=True)
        unit.crash(11, "dumped", "core-dump", revive=True)
        unit.crash(6, "killed", "watchdog", revive=True)
        pid = unit.crash(9, "killed", "oom-kill", revive=True)
    runs_as(daemon, pid)
    daemon.stop()
    daemon.start(env=systemd.env)
    runs_as(daemon, pid)

    assert [(each["kind"], each["exit_code"], each["signal"]) for each in daemon.failures()] == [
        ("crash", 3, None),
        ("crash", None, "SIGSEGV"),
        ("hang", None, "SIGABRT"),
        ("oom", None, "SIGKILL"),
    ]
    assert all(each["observed"] for each in daemon.failures())
    assert daemon.metric("restarts_total", "api", reason="failure") == daemon.metric("restarts_total") == 4
    assert not systemd.calls("--no-block")


def test_systemctl_restart_and_stop_are_planned(daemon, systemd, watch):
    watch()

    runs_as(daemon, systemd.do(API, "try_restart"))
    systemd.do(API, "stop", status=143)
    daemon.reaches("api", "stopped")
    assert daemon.metric("service_wanted", "api") == 0
    daemon.stop()
    daemon.start(env=systemd.env)
    daemon.reaches("api", "stopped")
    runs_as(daemon, systemd.do(API, "start"))

    assert daemon.metric("service_wanted", "api") == 1
    assert daemon.failures() == []
    assert restarts(daemon) == {"operator": 1}
    assert daemon.sql("SELECT outcome FROM runs") == [("operator",), ("operator",), (None,)]


def test_a_clean_or_expected_exit_is_no_failure(daemon, systemd, watch):
    watch(expected_exits=[75])

    with systemd.unit(API) as unit:
        unit.end()
        pid = unit.revive()
    runs_as(daemon, pid)
    systemd.do(API, "crash", 75)

    wait_for(lambda: daemon.metric("service_wanted", "api") == 0)
    assert daemon.failures() == []
    assert restarts(daemon) == {"exit": 1}


def test_failures_while_the_daemon_was_stopped_are_kept_out_of_the_fits(daemon, systemd, watch):
    systemd.do(API, "start")
    systemd.do(API, "crash", 1)
    watch()
    daemon.samples()
    daemon.kill()

    crashed = time.time()
    systemd.do(API, "crash", 2, revive=True)
    pid = systemd.do(API, "crash", 3, revive=True)
    returned = time.time()
    daemon.start(env=systemd.env)
    runs_as(daemon, pid)
    systemd.do(API, "crash", 4)

    failures = daemon.failed("api", 3)
    assert [(each["exit_code"], each["observed"]) for each in failures] == [(2, False), (3, False), (4, True)]
    assert crashed - 0.001 <= datetime.fromisoformat(failures[0]["time"]).timestamp() <= returned
    assert restarts(daemon) == {"failure": 2}
    assert (daemon.service("api").state, daemon.metric("service_wanted", "api")) == ("down", 1)


def test_a_failure_while_the_daemon_was_stalled_is_unobserved(daemon, systemd, watch):
    watch()

    daemon.process.send_signal(signal.SIGSTOP)
    pid = systemd.do(API, "crash", 1, revive=True)
    time.sleep(2)
    daemon.process.send_signal(signal.SIGCONT)

    runs_as(daemon, pid)
    assert [each["observed"] for each in daemon.failed("api")] == [False]


def test_a_stop_that_began_before_the_daemon_stopped_is_still_planned(daemon, systemd, watch):
    watch()
    systemd.do(API, "begin_stop")
    daemon.reaches("api", "stopped")
    daemon.stop()

    systemd.do(API, "stop", status=143)
    pid = systemd.do(API, "start")
    daemon.start(env=systemd.env)

    runs_as(daemon, pid)
    assert daemon.failures() == []


def test_a_slow_clean_up_neither_delays_a_failure_nor_doubles_it(daemon, systemd, watch):
    watch()

    with systemd.unit(API) as unit:
        unit.set(ActiveState="deactivating", SubState="stop-post", Result="watchdog")
        unit.die(6, "killed")
    daemon.failed("api")
    systemd.do(API, "end", "watchdog")
    runs_as(daemon, systemd.do(API, "revive"))

    assert [each["kind"] for each in daemon.failures()] == ["hang"]


def test_a_start_that_fails_is_a_failure_whoever_asked(daemon, systemd, watch):
    watch()
    daemon.run("stop", "api")
    systemd.do(API, "set", broken=True)

    systemd.do(API, "start")
    daemon.failed("api")
    daemon.reaches("api", "down")
    assert "ExecStartPre exited with code 1" in daemon.run("start", "api", status=1)

    assert [(each["kind"], each["observed"]) for each in daemon.failed("api", 2)] == [("start", True)] * 2
    assert len(systemd.calls("stop")) == 1


def test_start_stop_and_restart_act_through_systemd(daemon, systemd, watch):
    watch()

    reply = daemon.run("restart", "api")
    assert reply.strip().endswith(str(systemd.do(API, "start")))
    daemon.run("stop", "api")
    assert daemon.metric("service_wanted", "api") == 0
    daemon.run("start", "api")
    daemon.stop()

    assert [call.split()[1] for call in systemd.calls("--no-block")] == ["try-restart", "stop", "start"]
    assert daemon.sql("SELECT label, value FROM counters WHERE value") == [("operator", 1)]


def test_a_stop_also_ends_systemds_wait_to_restart(daemon, systemd, watch):
    watch()
    with systemd.unit(API) as unit:
        unit.crash(1)
        unit.set(ActiveState="activating", SubState="auto-restart")
    daemon.reaches("api", "down")

    daemon.run("stop", "api")

    wait_for(lambda: '"stop", "JOB_RESULT"' in systemd.journal.read_text())
    daemon.samples()
    assert daemon.service("api").state == "stopped"


def file_probe(flag):
    flag.touch()
    return {"exec": ["test", "-e", flag], "interval": "100ms", "timeout": "30s", "failures": 2}


def test_a_failed_probe_restarts_the_unit(daemon, systemd, watch, tmp_path):
    watch(probe=file_probe(tmp_path / "healthy"))
    first = daemon.running("api")

    (tmp_path / "healthy").unlink()
    runs_as(daemon, first + 1)
    (tmp_path / "healthy").touch()
    daemon.running("api")

    assert restarts(daemon) == {"failure": 1}
    assert [(each["kind"], each["restore_seconds"] > 0) for each in daemon.failures()] == [("hang", True)]
    assert len(systemd.calls("--no-block")) == 1


def test_when_never_leaves_a_hung_unit_alone(daemon, systemd, watch, tmp_path):
    watch(probe=file_probe(tmp_path / "healthy"), restart={"when": "never"})

    (tmp_path / "healthy").unlink()
    daemon.reaches("api", "failing")

    daemon.samples()
    assert not systemd.calls("--no-block")


def test_a_refused_restart_or_stop_shows_and_the_run_goes_on(daemon, systemd, watch, tmp_path):
    watch(probe=file_probe(tmp_path / "healthy") | {"startup": "300ms"})
    systemd.refuse("--no-block", "Failed to stop api.service: Access denied")

    assert "Access denied" in daemon.run("stop", "api", status=1)
    assert daemon.metric("service_wanted", "api") == daemon.metric("service_up", "api") == 1
    (tmp_path / "healthy").unlink()
    daemon.reaches("api", "failing")
    daemon.samples(10)
    assert "Access denied" in problem(daemon)
    (tmp_path / "healthy").touch()
    daemon.running("api")

    assert len(daemon.failures()) == 1
    assert restarts(daemon) == {}
    assert daemon.sql("SELECT count(*) FROM runs") == [(1,)]


def test_cpu_time_comes_from_the_cgroup_and_the_closing_record(daemon, systemd, processes, tmp_path):
    cgroup = tmp_path / "cgroup"
    cgroup.mkdir()
    (cgroup / "cpu.stat").write_text("usage_usec 100000000\n")
    (cgroup / "cgroup.procs").write_text(f"{processes.start(['sleep', '1000']).pid}\n")
    (cgroup / "memory.stat").write_text("anon 3000\nfile 900000\nfile_mapped 500\n")
    systemd.do(API, "start")
    # The path leads out of /sys/fs/cgroup, which the tests leave alone.
    systemd.do(API, "set", CPUUsageNSec=100 * 10**9, ControlGroup=f"/../../..{cgroup}")
    daemon.start({"api": {"unit": API}}, env=systemd.env)
    daemon.running("api")

    (cgroup / "new").write_text("usage_usec 102500000\n")
    (cgroup / "new").replace(cgroup / "cpu.stat")
    wait_for(lambda: daemon.metric("cpu_seconds_total", "api") == 2.5)
    wait_for(lambda: daemon.service("api").memory == 3500)
    with systemd.unit(API) as unit:
        shutil.rmtree(cgroup)
        unit.crash(1)
        unit.log("consumed", CPU_USAGE_NSEC=103 * 10**9)
        unit.revive()
        unit.set(CPUUsageNSec=4 * 10**9)

    wait_for(lambda: daemon.metric("cpu_seconds_total", "api") == 7)
    assert daemon.failures()[0]["cpu"] in (2.5, 3)


def test_many_units_share_one_follower_and_cost_no_fork_at_a_sample(daemon, systemd, tmp_path):
    cgroup = tmp_path / "cgroup"
    cgroup.mkdir()
    (cgroup / "cpu.stat").write_text("usage_usec 0\n")
    names = [f"s{number}" for number in range(30)]
    for name in names:
        systemd.do(f"{name}.service", "start")
        systemd.do(f"{name}.service", "set", ControlGroup=f"/../../..{cgroup}")
    daemon.start({name: {"unit": name, "import_journal": False} for name in names}, env=systemd.env)
    wait_for(lambda: daemon.metric("service_up") == len(names))

    calls = len(systemd.calls("systemctl"))
    daemon.samples(20)

    assert len(systemd.calls("systemctl")) - calls <= 2
    assert len(systemd.calls("--follow")) == 1


def test_a_unit_added_by_a_reload_disturbs_no_other(daemon, systemd, watch):
    watch()
    systemd.do("db.service", "start")
    systemd.do("sql.service", "set", **{"alias of": "db.service"})

    daemon.configure({"api": {"unit": "api"}, "db": {"unit": "sql"}}).run("reload")
    systemd.do(API, "crash", 1)
    daemon.running("db")
    systemd.do("db.service", "crash", 2)

    assert [each["observed"] for each in daemon.failed("api") + daemon.failed("db")] == [True, True]
    daemon.configure({}).run("reload")
    wait_for(lambda: not followers(daemon))


def followers(daemon):
    found = []
    for child in psutil.Process(daemon.process.pid).children():
        with contextlib.suppress(psutil.Error):
            found += [child] * ("--follow" in child.cmdline())
    return found


def test_units_that_cannot_be_watched_say_why_and_affect_no_other(daemon, systemd):
    systemd.do(API, "start")
    systemd.do("quiet.service", "start")
    systemd.do("quiet.service", "set", LogLevelMax=3)
    systemd.do("off.service", "set", LoadState="masked")
    causes = {
        "late": "there is no unit late.service",
        "getty@": "is a template",
        "apt.timer": "is not a service",
        "quiet": "LogLevelMax",
        "off": "masked",
    }
    daemon.start({name: {"unit": name} for name in ["api", *causes]}, env=systemd.env)

    daemon.running("api")
    for name, cause in causes.items():
        assert cause in problem(daemon, name)
        assert (daemon.service(name).state, daemon.metric("uptime_seconds_total", name)) == ("unknown", 0)
    assert "there is no unit" in daemon.run("restart", "late", status=2)
    systemd.do("late.service", "start")
    daemon.running("late")
    assert problem(daemon, "late") is None


def test_while_the_journal_is_unreadable_no_uptime_counts_and_no_failure_is_lost(daemon, systemd, watch):
    watch()
    systemd.refuse("journalctl", "No journal files were opened due to insufficient permissions.")

    wait_for(lambda: followers(daemon))[0].kill()
    wait_for(lambda: "systemd-journal" in (problem(daemon) or ""))
    assert counts_no_uptime(daemon)
    pid = systemd.do(API, "crash", 1, revive=True)
    systemd.refuse("journalctl", None)

    runs_as(daemon, pid)
    assert [each["observed"] for each in daemon.failed("api")] == [False]
    assert problem(daemon) is None


def test_a_journal_that_keeps_nothing_is_noticed(daemon, systemd, watch):
    watch()

    systemd.logging = False
    systemd.do(API, "crash", 1, revive=True)
    wait_for(lambda: "the journal did not tell" in (problem(daemon) or ""))
    assert counts_no_uptime(daemon)

    systemd.logging = True
    runs_as(daemon, systemd.do(API, "try_restart"))
    assert problem(daemon) is None


def test_a_lost_record_of_an_end_does_not_hide_the_next_run(daemon, systemd, watch):
    watch()

    with systemd.unit(API) as unit:
        unit.set(ActiveState="inactive")
        pid = unit.start()
    runs_as(daemon, pid)
    systemd.do(API, "crash", 1)

    assert [each["observed"] for each in daemon.failed("api")] == [True]
    assert daemon.sql("SELECT outcome FROM runs") == [("unobserved",), ("crash",)]


def test_a_new_main_process_is_a_handover(daemon, systemd, watch):
    watch()

    systemd.do(API, "set", MainPID=6_000_000)

    runs_as(daemon, 6_000_000)
    assert (daemon.failures(), restarts(daemon)) == ([], {})


def test_a_unit_without_a_process_has_no_uptime_and_names_the_unit_that_has_one(daemon, systemd):
    with systemd.unit(API) as unit:
        unit.set(Type="oneshot", ConsistsOf="api@15-main.service api.timer")
        unit.start()
        unit.finish(remain=True)
    daemon.start({"api": {"unit": "api"}}, env=systemd.env)

    wait_for(
        lambda: (problem(daemon) or "").endswith("watch the unit that does the work: api@15-main.service")
    )
    assert counts_no_uptime(daemon) and daemon.metric("uptime_seconds_total", "api") == 0
    daemon.run("stop", "api")
    wait_for(lambda: systemd.calls("stop") and daemon.service("api").state == "stopped")
    assert daemon.failures() == []


def test_an_init_scripts_cgroup_that_empties_is_a_crash(daemon, systemd):
    systemd.do(API, "set", Type="forking")
    systemd.do(API, "start")
    daemon.start({"api": {"unit": "api"}}, env=systemd.env)
    daemon.reaches("api", "running")

    systemd.do(API, "set", SubState="exited")
    daemon.reaches("api", "down")
    assert "will not restart it" in problem(daemon)
    daemon.run("start", "api")
    daemon.reaches("api", "running")
    systemd.do(API, "try_restart")
    wait_for(lambda: daemon.sql("SELECT count(*) FROM runs") == [(3,)])
    daemon.stop()
    systemd.do(API, "set", SubState="exited")
    daemon.start(env=systemd.env)

    assert [(each["kind"], each["observed"]) for each in daemon.failed("api", 2)] == [
        ("crash", True),
        ("crash", False),
    ]
    assert (daemon.service("api").state, daemon.metric("service_wanted", "api")) == ("down", 1)


def test_a_jobs_activation_is_its_run(daemon, systemd):
    systemd.do(API, "set", Type="oneshot")
    daemon.start({"api": {"unit": "api"}}, env=systemd.env)
    daemon.reaches("api", "stopped")

    runs_as(daemon, systemd.do(API, "start"))
    wait_for(lambda: daemon.metric("uptime_seconds_total", "api") > 0)
    assert daemon.metric("service_up", "api") == 1
    systemd.do(API, "finish")
    wait_for(lambda: daemon.metric("service_wanted", "api") == 0)
    runs_as(daemon, systemd.do(API, "start"))
    systemd.do(API, "finish", 4)

    assert [(each["kind"], each["message"]) for each in daemon.failed("api")] == [
        ("crash", "exited with code 4")
    ]
    assert daemon.sql("SELECT outcome FROM runs") == [("exit",), ("crash",)]


def test_a_worker_killed_for_memory_and_a_forced_stop_are_counted(daemon, systemd, watch):
    watch()

    systemd.do(API, "log", "oom")
    assert [(each["kind"], each["observed"]) for each in daemon.failed("api")] == [("worker", True)]
    with systemd.unit(API) as unit:
        unit.begin_stop()
        unit.crash(9, "killed", "timeout")
        unit.log("stopped", JOB_TYPE="stop", JOB_RESULT="done")

    wait_for(lambda: daemon.metric("forced_stops_total", "api") == 1)
    assert len(daemon.failures()) == 1


def test_maintenance_and_a_dependencys_outage_excuse_a_units_crash(daemon, systemd):
    for name in (API, "db.service"):
        systemd.do(name, "start")
    daemon.start({"api": {"unit": "api", "after": ["db"]}, "db": {"unit": "db"}}, env=systemd.env)
    wait_for(lambda: daemon.metric("service_ready") == 2)

    daemon.run("maintenance", "db", "--for", "1h")
    systemd.do("db.service", "crash", 1)
    wait_for(lambda: daemon.metric("service_dependency_down", "api") == 1)
    runs_as(daemon, systemd.do(API, "crash", 2, revive=True))
    systemd.do("db.service", "start")
    daemon.run("maintenance", "db", "--end")
    daemon.running("db")
    daemon.samples()
    assert daemon.failures() == [] and not systemd.calls("--no-block")

    systemd.do("db.service", "crash", 3)
    assert [each["exit_code"] for each in daemon.failed("db")] == [3]


def test_a_crash_keeps_its_own_runs_last_output_as_evidence_and_cause(daemon, systemd, watch):
    watch()

    with systemd.unit(API) as unit:
        unit.write(
            "connecting with password=hunter2\nTraceback (most recent call last):\n"
            "  File \"/srv/shop/api.py\", line 7, in price\nKeyError: 'pen'"
        )
        unit.crash(1, revive=True)
        unit.crash(1, revive=True)

    explained, silent = daemon.failed("api", 2)
    assert "KeyError: 'pen'" in explained["message"] and silent["message"] == "exited with code 1"
    evidence = daemon.run("failures", "--id", explained["id"])
    assert "connecting with password" in evidence and "hunter2" not in evidence


def imported(daemon):
    return daemon.sql("SELECT message FROM failures WHERE imported ORDER BY id")


def test_a_new_unit_starts_from_its_past_once_and_without_moving_a_counter(daemon, systemd, tmp_path):
    for name in (API, "db.service"):
        systemd.do(name, "start")
        for status in (3, 75, 4):
            systemd.do(name, "crash", status, revive=True)
    services = {"api": {"unit": "api", "expected_exits": [75]}, "db": {"unit": "db", "import_journal": False}}
    # The first attempt fails, and a later daemon must end the past where the first began to watch.
    systemd.refuse("_HOSTNAME", "Out of memory")
    daemon.start(services, env=systemd.env)
    wait_for(lambda: "cannot read its past" in daemon.log)
    systemd.do(API, "crash", 5, revive=True)
    daemon.failed("api")
    daemon.stop()
    systemd.refuse("_HOSTNAME", None)

    daemon.start(env=systemd.env)
    wait_for(lambda: (found := daemon.service("api").assessment) and found.estimates["uptime"].failures == 3)
    assert imported(daemon) == [("exited with code 3",), ("exited with code 4",)]
    assert daemon.metric("failures_total") == daemon.metric("episodes_total") == 1
    assert daemon.sql("SELECT service, exposure > 0 FROM imports") == [("api", 1)]

    (tmp_path / "gaps.txt").write_text("10\n20\n30\n")
    reply = daemon.run("import", tmp_path / "gaps.txt", "--service", "api", "--unit", "hours")
    assert "2 removed, which came from the systemd journal" in reply
    daemon.stop()
    assert daemon.sql("SELECT position FROM bookmarks WHERE stream LIKE 'past:%'") == [("",)]


def test_a_host_without_systemd_says_so(daemon, tmp_path):
    daemon.start({"api": {"unit": "api"}}, env={"PATH": str(tmp_path)})

    wait_for(lambda: "cannot run systemctl" in (problem(daemon) or ""))
    assert counts_no_uptime(daemon)


def test_only_systemd_itself_can_report_a_failure(daemon, systemd, watch):
    watch()

    with systemd.unit(API) as unit:
        unit.log("failed", UNIT_RESULT="signal", _PID=4242)
        pid = unit.try_restart()

    runs_as(daemon, pid)
    assert daemon.failures() == []


@pytest.mark.parametrize(("state", "outcome"), [("running", "unobserved"), ("stopping", "shutdown")])
def test_services_are_left_running_unless_the_host_goes_down(daemon, systemd, tmp_path, state, outcome):
    systemd.do("", "set", SystemState=state)
    env = systemd.env | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
    daemon.start({"api": {"command": ["sleep", "1000"]}}, env=env, on_shutdown="leave")
    daemon.running("api")

    daemon.stop()

    assert daemon.sql("SELECT outcome FROM runs") == [(outcome,)]
