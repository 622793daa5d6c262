"""The real daemon follows every file that matches a glob."""

import os
import shutil

from support.waiting import wait_for


def test_new_renamed_and_truncated_files_are_each_read_once(daemon, log):
    folder = log.path.parent
    log.write("ERROR history\n", folder / "app-1.log")
    daemon.start(log.service(path=folder / "app-*"))

    log.write("ERROR appended\n", folder / "app-1.log")
    log.write("ERROR created\n", folder / "app-2.log")
    log.write("ERROR unrelated\n", folder / "other.log")
    wait_for(lambda: len(log.evidence()) == 2)
    (folder / "app-2.log").rename(folder / "app-old.log")
    shutil.copy(folder / "app-1.log", folder / "app-1.log.1")
    os.truncate(folder / "app-1.log", 0)
    log.write("ERROR truncated\n", folder / "app-1.log")
    log.assert_errors("appended", "created", "truncated")

    daemon.stop()
    log.write("ERROR unobserved\n", folder / "app-3.log")
    daemon.start()
    log.assert_errors("appended", "created", "truncated", "unobserved")
    assert not daemon.failures()[-1]["observed"]


def test_a_glob_without_a_match_says_so_and_old_files_stay_closed(daemon, log):
    daemon.start(log.service(path=log.path.parent / "*" / "*.log"))
    wait_for(lambda: "no file matches" in (daemon.service("api").collectors["log"] or ""))

    for day in range(100):
        (log.path.parent / str(day)).mkdir()
        log.write("ERROR last\n" if day == 99 else "INFO fine\n", log.path.parent / str(day) / "app.log")

    log.assert_errors("last")
    assert log.is_readable() and len(os.listdir(f"/proc/{daemon.process.pid}/fd")) < 80


def test_brackets_in_a_files_own_name_are_no_glob(daemon, log):
    path = log.path.with_name("app[1].log")
    daemon.start(log.service(path=path))

    log.write("ERROR found\n", path)

    log.assert_errors("found")
