"""Supervision goes on whatever happens to the database, the tracker or the sockets."""

import grp
import json
import os
import random
import resource
import shutil
import signal
import socket
import sqlite3
import stat
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from support.daemon import FIELDWATCH, QUICK_RESTARTS, Daemon
from support.processes import alive, python
from support.programs import require
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}
NOBODY = 65534
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to change user")


def crash(daemon, times):
    for _ in range(times):
        pid = daemon.running("api")
        os.kill(pid, signal.SIGKILL)
        daemon.running("api", other_than=pid)


def survives_database_trouble(daemon, end_trouble):
    crash(daemon, 3)
    wait_for(lambda: daemon.metric("agent_database_success") == 0)
    assert daemon.metric("agent_waiting_changes") > 0
    assert not daemon.metric("failures_total", "api"), "a failure was exported before it was durable"
    assert "nothing was stored" in daemon.run("record", "api", status=1)
    assert "wait for the database" in daemon.run("status")

    end_trouble()

    wait_for(lambda: daemon.metric("failures_total", "api") == 3)
    assert daemon.metric("agent_database_success") == 1 and len(daemon.failures()) == 3


def test_a_locked_database(daemon):
    daemon.start({"api": SLEEPER})
    with closing(sqlite3.connect(daemon.database, timeout=30)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        survives_database_trouble(daemon, other_program.rollback)


def test_a_writer_that_runs_out_of_memory_carries_on(daemon):
    switch = daemon.folder / "starved"
    patch = f"""
import os
from fieldwatch.store import writer
def apply(db, change, apply=writer.apply):
    if os.path.exists({str(switch)!r}):
        raise MemoryError
    return apply(db, change)
writer.apply = apply
import fieldwatch.__main__
"""
    daemon.start({"api": SLEEPER}, command=[sys.executable, "-c", patch])
    switch.touch()

    survives_database_trouble(daemon, switch.unlink)


def test_a_full_disk(daemon):
    """A limit on the size of the daemon's files stands in for it."""
    daemon.start({"api": SLEEPER}).samples()
    unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))

    survives_database_trouble(
        daemon, lambda: resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
    )


def test_a_service_that_floods_a_failing_output_is_not_blocked_or_blamed(daemon):
    flood = """
        import os, time
        for _ in range(100):
            for stream in (1, 2):
                try: os.write(stream, bytes(2**20))
                except OSError: pass
        open("flooded", "w").close()
        time.sleep(1000)
    """
    daemon.start({"api": SLEEPER | {"command": python(flood), "output": "/dev/full"}})
    with closing(sqlite3.connect(daemon.database, timeout=30)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        wait_for((daemon.folder / "flooded").exists)
        crash(daemon, 1)

    assert [each["kind"] for each in daemon.failed("api")] == ["crash"]


@pytest.mark.parametrize("offset", [0, 4096], ids=["header", "pages"])
def test_a_damaged_database_is_kept_and_a_new_record_begins(daemon, offset):
    daemon.start({"api": SLEEPER}).stop()
    sound = daemon.database.read_bytes()
    damaged = sound[:offset] + random.Random(1).randbytes(len(sound) - offset)
    daemon.database.write_bytes(damaged)
    assert "restore a backup" in daemon.run("failures", status=2)

    crash(daemon.start(), 1)

    wait_for(lambda: daemon.metric("failures_total", "api") == 1)
    [kept] = [
        path for path in daemon.database.parent.glob("*.damaged-*") if path.name[-4:] not in ("-wal", "-shm")
    ]
    assert kept.read_bytes() == damaged
    assert daemon.metric("agent_damaged_databases") == 1


def test_a_stopped_service_stays_stopped_though_the_database_is_lost(daemon):
    daemon.start({"api": SLEEPER, "resumed": SLEEPER})
    for order in (["stop", "api"], ["stop", "resumed"], ["start", "resumed"]):
        daemon.run(*order)
    daemon.stop()
    daemon.database.write_bytes(b"garbage" * 1000)

    daemon.start().running("resumed")

    assert daemon.service("api").state == "stopped"
    wait_for(lambda: not daemon.snapshot().agent.database_problem)
    wait_for(lambda: daemon.sql("SELECT name FROM services WHERE held") == [("api",)])


def test_a_newer_format_is_refused_untouched(daemon):
    daemon.start({"api": SLEEPER}).stop()
    with closing(sqlite3.connect(daemon.database)) as db:
        db.execute("PRAGMA user_version = 999")
    before = daemon.database.read_bytes()

    refusal = daemon.run_in_subprocess("run")

    assert refusal.returncode == 2 and "newer fieldwatch" in refusal.stderr
    assert "newer fieldwatch" in daemon.run("record", "api", status=2)
    assert daemon.database.read_bytes() == before and not daemon.processes.running("sleep", "1000")


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("exec sleep 2000", "longer than refit_timeout"),
        ("kill -SEGV $$", "killed by SIGSEGV"),
        ("echo garbage; exit", "makes no sense"),
        ('echo \'{"assessments": {}, "problems": {}}\'; exit', "no sound estimate"),
        ('"$@" | sed s/\\"mttf\\":/\\"mttf\\":-/g; exit', "no sound estimate"),
    ],
    ids=["hangs", "crashes", "garbage", "nothing", "negative"],
)
def test_a_failing_tracker_leaves_the_last_estimates_in_place(daemon, fault, complaint):
    switch = daemon.folder / "fault"
    wrapper = ("sh", "-c", f'if [ -e {switch} ]; then {fault}; fi; exec "$@"', "sh")
    patch = f"from fieldwatch.agent import refits; refits.TRACKER = {wrapper} + refits.TRACKER"
    daemon.start({"api": SLEEPER}, command=[sys.executable, "-c", f"{patch}; import fieldwatch.__main__"])
    crash(daemon, 2)
    wait_for(lambda: (found := daemon.service("api").assessment) and found.estimates["uptime"].failures == 2)

    switch.touch()
    daemon.configure({"api": SLEEPER}, refit_timeout="1s" if "sleep" in fault else "1m").run("reload")
    wait_for(lambda: complaint in (daemon.snapshot().agent.refit_problem or ""))
    mttf = daemon.metric("mttf_seconds", "api", time_base="uptime")
    crash(daemon, 1)
    wait_for(lambda: daemon.metric("agent_refit_errors_total") >= 2)

    assert daemon.metric("mttf_seconds", "api", time_base="uptime") == mttf > 0
    assert "estimates are out of date" in daemon.run("status")
    switch.unlink()
    daemon.configure({"api": SLEEPER}).run("reload")
    wait_for(lambda: daemon.snapshot().agent.refit_problem is None)
    assert not daemon.processes.running("sleep", "2000")


def test_garbage_and_idle_clients_on_the_control_socket_and_the_http_port(daemon):
    daemon.start({"api": SLEEPER})
    places = {
        socket.AF_UNIX: f"{daemon.database}.sock",
        socket.AF_INET: ("127.0.0.1", int(daemon.url.split(":")[2])),
    }
    garbage = [
        b"\n",
        b"{}\n",
        b"[" * 10**5 + b"\n",
        b'{"type": "Act"}\n',
        b"GET /" + b"x" * 10**6,
        b"\xff\0\r\n\r\n",
    ]
    with ExitStack() as idle:
        for family, address in places.items():
            for message in [*garbage, *(random.Random(seed).randbytes(999) for seed in range(200))]:
                client = idle.enter_context(socket.socket(family))
                client.connect(address)
                with suppress(OSError):
                    client.sendall(message.replace(b"\n", b"") if len(message) == 999 else message)

        crash(daemon, 1)

        wait_for(lambda: daemon.metric("failures_total", "api") == 1)
        wait_for(lambda: len(os.listdir(f"/proc/{daemon.process.pid}/fd")) < 100)
    assert daemon.metric("agent_database_success") == 1


def test_a_request_with_impossible_values_is_refused_and_stores_nothing(daemon):
    daemon.start({"api": SLEEPER})
    failure = {"type": "FailureSeen", "service": "api", "incident": "i", "time": 1, "kind": "manual"}
    failure |= {"channel": "operator", "message": "", "fingerprint": ""}
    past = {"type": "ImportFailures", "service": "api", "file": "f", "exposure": 9}
    requests = [
        ("$.failure", {"type": "Dismissed", "failure": 1e99}),
        ("no failure", {"type": "Dismissed", "failure": 2**63}),
        ("$.time", {"type": "Released", "service": "api", "time": 1e300, "name": "x", "set_by": "command"}),
        ("$.time", failure | {"time": -1e18}),
        ("$.exit_code", failure | {"exit_code": 2**63}),
        ("$.failures[1][1]", past | {"failures": [[1], [2, 1e12]]}),
    ]
    for cause, request in requests:
        with socket.socket(socket.AF_UNIX) as client:
            client.connect(f"{daemon.database}.sock")
            client.sendall(json.dumps(request).encode() + b"\n")
            with client.makefile() as answer:
                reply = json.load(answer)
        assert reply["outcome"] == "refused" and cause in reply["message"], reply

    assert daemon.sql("SELECT 1 FROM failures UNION SELECT 1 FROM releases UNION SELECT 1 FROM imports") == []


def test_state_files_are_private(daemon):
    daemon.start({"api": SLEEPER}).running("api")

    state = daemon.database.parent
    assert {stat.S_IMODE(path.stat().st_mode) & 0o077 for path in [state, *state.rglob("*")]} == {0}


@as_root
def test_a_control_group_may_use_the_socket_and_read_the_database(daemon):
    group = grp.getgrgid(NOBODY).gr_name
    daemon.start({"api": SLEEPER}, control_group=group)

    found = {path.name: path.stat() for path in daemon.database.parent.iterdir()}
    assert (found["fieldwatch.db.sock"].st_gid, stat.S_IMODE(found["fieldwatch.db.sock"].st_mode)) == (
        NOBODY,
        0o660,
    )
    assert (found["fieldwatch.db"].st_gid, stat.S_IMODE(found["fieldwatch.db"].st_mode)) == (NOBODY, 0o640)


@as_root
@pytest.mark.parametrize(("owner", "mode"), [(0, 0o666), (NOBODY, 0o600)])
def test_root_refuses_settings_that_others_can_write(daemon, owner, mode):
    daemon.configure({"api": SLEEPER})
    os.chown(daemon.settings, owner, 0)
    daemon.settings.chmod(mode)

    refusal = daemon.run_in_subprocess("run")

    assert refusal.returncode == 2 and "writable by other users" in refusal.stderr
    assert "root will not run it" in daemon.run("check")


@pytest.fixture
def unprivileged(processes):
    """A daemon that gives up root, but for reading, since the interpreter may live in root's home."""
    folder = Path(tempfile.mkdtemp())
    os.chown(folder, NOBODY, NOBODY)
    yield Daemon(folder, processes)
    processes.close()
    shutil.rmtree(folder)


def as_nobody():
    powers = "+dac_read_search"
    drop = [require("setpriv"), f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    return [*drop, f"--inh-caps={powers}", f"--ambient-caps={powers}", *FIELDWATCH]


@as_root
def test_without_root_it_supervises_its_own_and_watches_roots(unprivileged, processes):
    daemon, roots = unprivileged, processes.start(["sleep", "2000"])
    (daemon.folder / "pid").write_text(str(roots.pid))
    daemon.start({"api": SLEEPER, "roots": {"pidfile": "pid"}}, command=as_nobody())

    crash(daemon, 1)
    assert "may not signal" in daemon.run("stop", "roots", status=2) and alive(roots.pid)
    roots.kill()

    # The kernel shows a status of 0 to those who may not look, which must not read as a clean exit.
    assert daemon.failed("roots")[0]["exit_code"] is None
    wait_for(lambda: daemon.metric("mttf_seconds", "api", time_base="uptime"))


@as_root
def test_a_read_only_database(unprivileged):
    daemon = unprivileged
    daemon.start({"api": SLEEPER}, command=as_nobody()).stop()
    daemon.database.chmod(0o400)

    daemon.start(command=as_nobody())

    survives_database_trouble(
        daemon, lambda: [path.chmod(0o600) for path in daemon.database.parent.glob("*.db*") if path.is_file()]
    )


def test_failures_that_wait_at_a_shutdown_are_stored_by_the_next_daemon(daemon):
    daemon.start({"api": SLEEPER})
    with closing(sqlite3.connect(daemon.database, timeout=30)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        crash(daemon, 2)
        daemon.stop()

    for _ in range(2):
        assert daemon.start().metric("failures_total", "api") == 2
        daemon.stop()


def test_a_refit_that_failed_under_a_lock_is_tried_again(daemon):
    daemon.start({"api": SLEEPER})
    with closing(sqlite3.connect(daemon.database, timeout=30)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        crash(daemon, 1)
        wait_for(lambda: daemon.metric("agent_refit_errors_total"))

    wait_for(lambda: daemon.metric("mttf_seconds", "api") and not daemon.snapshot().agent.refit_problem)


def test_a_new_record_gets_the_release_and_the_holds_again(daemon):
    daemon.start({"api": SLEEPER | {"release": "1.4"}, "off": SLEEPER}).run("stop", "off")

    daemon.database.unlink()

    query = "SELECT release, held FROM services ORDER BY name"

    def is_restored():
        # The new file is missing at first, and then has no tables for a moment.
        with suppress(sqlite3.OperationalError):
            return daemon.sql(query) == [("1.4", 0), (None, 1)]

    wait_for(is_restored)


def test_a_deleted_database_is_reported_and_kept_and_the_release_stays(daemon):
    daemon.start({"api": SLEEPER | {"release": "1.4"}}, commit_interval="15m").run("release", "api", "1.5")
    crash(daemon, 1)
    daemon.failed("api")

    daemon.database.unlink()

    wait_for(lambda: daemon.metric("agent_damaged_databases") == 1 and not daemon.metric("failures_total"))
    [kept] = daemon.database.parent.glob("*.damaged-*")
    with closing(sqlite3.connect(kept)) as db:
        assert db.execute("SELECT kind, release FROM failures").fetchall() == [("crash", "1.5")]
    assert "deleted or replaced" in daemon.log and ".damaged-" in daemon.run("status")
    assert "does not include" in daemon.run("backup", daemon.folder / "copy.db")
    daemon.stop()
    assert daemon.start().metric("service_info", "api", release="1.5") == 1


@as_root
def test_the_owner_of_a_read_only_folder_can_read_and_is_told_why_writes_fail(unprivileged):
    daemon = unprivileged
    daemon.start({"api": SLEEPER}, command=as_nobody()).run("record", "api", "wrong prices")
    daemon.stop()
    daemon.database.parent.chmod(0o500)

    def run(*words):
        return subprocess.run([*as_nobody(), *words, "-c", daemon.settings], capture_output=True, text=True)

    assert "wrong prices" in run("failures").stdout
    refusal = run("record", "api").stderr
    assert "is read-only" in refusal and "daemon's user" not in refusal


def test_an_exclusive_lock_is_named_and_is_no_stall(daemon):
    daemon.start({"api": SLEEPER}).stop()
    with closing(sqlite3.connect(daemon.database)) as other_program:
        other_program.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE")

        daemon.start().running("api")

        assert "another program has locked it" in daemon.run("status")
        assert "was paused" not in daemon.log and "daemon's user" not in daemon.log


def test_too_few_descriptors_are_refused_before_anything_starts(daemon):
    daemon.configure({f"s{number}": SLEEPER for number in range(150)})

    refusal = daemon.run_in_subprocess(
        "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))
    )

    assert refusal.returncode == 2 and "hard limit is 128" in refusal.stderr and not daemon.database.exists()
