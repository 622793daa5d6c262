"""`release_from` on the real daemon."""

import os
import signal

import psutil
import pytest

from support.daemon import QUICK_RESTARTS
from support.deploy import import_past
from support.waiting import wait_for

SLEEP = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}
SOURCES = {"file": {"file": "VERSION"}, "command": {"command": ["cat", "VERSION"]}}
each_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


def releases(daemon, service="api"):
    return [
        name for (name,) in daemon.sql("SELECT name FROM releases WHERE service = ? ORDER BY id", service)
    ]


def problem(daemon, service="api"):
    return daemon.service(service).collectors["release"]


@each_source
def test_a_new_file_never_takes_the_blame_for_an_old_process(daemon, tmp_path, source):
    (tmp_path / "VERSION").write_text("1.0\nnotes\n")
    pid = daemon.start({"api": SLEEP | {"release_from": source}}).running("api")
    wait_for(lambda: releases(daemon) == ["1.0"])

    (tmp_path / "VERSION").write_text(" 2.0\r\n")
    daemon.run("reload")
    daemon.kill()
    daemon.start().samples()
    os.kill(pid, signal.SIGKILL)

    wait_for(lambda: releases(daemon) == ["1.0", "2.0"])
    assert [each["release"] for each in daemon.failures()] == ["1.0"]
    assert daemon.sql("SELECT release FROM runs ORDER BY id") == [("1.0",), ("1.0",), ("2.0",)]


def test_a_rollback_that_only_the_file_tells_of_ends_the_bad_releases_verdict(daemon, tmp_path):
    def deploy(release):
        (tmp_path / "VERSION").write_text(release)
        daemon.run("restart", "api")

    (tmp_path / "VERSION").write_text("1.0")
    daemon.configure({"api": SLEEP | {"release_from": SOURCES["file"]}})
    # With this past, the estimate would not go stale for hours.
    import_past(daemon, "api", [86400] * 5)
    daemon.start()
    wait_for(lambda: releases(daemon) and daemon.service("api").assessment)

    for release in ("1.1", "1.0"):
        deploy(release)
        wait_for(lambda name=release: daemon.metric("release_verdict", "api", release=name))


def test_a_slow_command_delays_no_start_and_its_release_gets_the_early_crashes(daemon, tmp_path):
    slow = ["sh", "-c", "until [ -e answer ]; do sleep 0.02; done; cat answer"]
    (tmp_path / "answer").write_text("1.0")
    daemon.start({"api": SLEEP | {"release_from": {"command": slow}}})
    wait_for(lambda: releases(daemon))

    (tmp_path / "answer").unlink()
    daemon.run("restart", "api")
    pid = daemon.running("api")
    os.kill(pid, signal.SIGKILL)
    daemon.running("api", other_than=pid)
    daemon.samples()
    (tmp_path / "new").write_text("2.0")
    (tmp_path / "new").rename(tmp_path / "answer")

    wait_for(lambda: releases(daemon) == ["1.0", "2.0"])
    assert [each["release"] for each in daemon.failures()] == ["2.0"]
    runs = daemon.sql("SELECT release, uptime_start FROM runs ORDER BY id")
    assert [release for release, _ in runs] == ["1.0", "2.0", "2.0"]
    assert daemon.sql("SELECT uptime FROM releases WHERE name = '2.0'") == [(runs[1][1],)]


def test_a_process_that_was_running_gets_a_release_only_from_a_file_older_than_it(
    daemon, processes, tmp_path
):
    for version in ("1.0", "2.0"):
        (tmp_path / version).mkdir()
        (tmp_path / version / "VERSION").write_text(version)
    (tmp_path / "current").symlink_to("1.0")
    pid = processes.start(["sleep", "1000"]).pid
    (tmp_path / "pid").write_text(str(pid))
    files = {"unchanged": "1.0/VERSION", "relinked": "current/VERSION", "rewritten": "2.0/VERSION"}
    daemon.start({"plain": {"pidfile": "pid"}}).samples()

    (tmp_path / "current").unlink()
    (tmp_path / "current").symlink_to("1.0/../1.0")
    (tmp_path / "2.0/VERSION").write_text("2.1")
    services = {name: {"pidfile": "pid", "release_from": {"file": path}} for name, path in files.items()}
    daemon.configure(services).run("reload")

    wait_for(lambda: releases(daemon, "unchanged") == ["1.0"] and daemon.log.count("may be older") == 2)
    assert releases(daemon, "relinked") == releases(daemon, "rewritten") == [] and psutil.pid_exists(pid)


def test_an_unusable_source_is_shown_and_harms_nothing(daemon, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "binary").write_bytes(b"\x7fELF\0")
    os.mkfifo(tmp_path / "pipe")
    expected = {
        "absent: No such file": {"file": "absent"},
        "empty is empty": {"file": "empty"},
        "is not a name": {"file": "binary"},
        "not a regular file": {"file": "pipe"},
        "false exited with code 1": {"command": ["false"]},
        "No such file or directory": {"command": ["no-such-program"]},
    }
    daemon.start({f"s{n}": SLEEP | {"release_from": source} for n, source in enumerate(expected.values())})

    for number, message in enumerate(expected):
        assert message in wait_for(lambda number=number: problem(daemon, f"s{number}"))
        daemon.running(f"s{number}")
    assert daemon.failures() == [] and daemon.sql("SELECT * FROM releases") == []
