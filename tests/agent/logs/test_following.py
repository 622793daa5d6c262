"""The real daemon follows a log through rotation, its own restarts, and invalid bytes."""

import json
import os
import shutil
import signal
import time
from contextlib import contextmanager

import psutil
import pytest

from fieldwatch.agent.logs.files import Cursor
from support.waiting import wait_for

FILLER = "INFO all is well\n"


@contextmanager
def between_two_polls(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: psutil.Process(daemon.process.pid).status() == psutil.STATUS_STOPPED)
    yield
    daemon.process.send_signal(signal.SIGCONT)


def open_logs(daemon):
    return [file.path for file in psutil.Process(daemon.process.pid).open_files() if "app.log" in file.path]


def test_after_a_truncation_each_new_line_counts_once(daemon, log):
    log.write(FILLER * 100)
    daemon.start(log.service())
    log.write("ERROR first\n")
    log.assert_errors("first")

    log.path.write_text("ERROR short\n")
    log.assert_errors("first", "short")
    with between_two_polls(daemon):
        log.path.write_text("ERROR regrown\n" + FILLER * 200)

    log.assert_errors("first", "short", "regrown")


def test_lines_that_copytruncate_took_away_unread_are_found_in_the_copy(daemon, log):
    log.write(FILLER)
    daemon.start(log.service())

    with log.path.open("r+b", buffering=0) as writer, between_two_polls(daemon):
        writer.seek(0, os.SEEK_END)
        writer.write(FILLER.encode() * 1000 + b"ERROR unread\n")
        shutil.copy(log.path, f"{log.path}.1")
        os.truncate(log.path, 0)
        writer.write(b"ERROR behind a hole\n")

    log.assert_errors("unread", "behind a hole")


def test_a_log_that_is_missing_renamed_unreadable_or_swapped_is_followed(daemon, log):
    daemon.start(log.service())
    wait_for(lambda: not log.is_readable())
    assert "app.log: No such file" in daemon.service("api").collectors["log"]
    log.write("ERROR created\n")
    log.assert_errors("created")
    assert log.is_readable()

    renamed = log.path.rename(f"{log.path}.1")
    os.mkfifo(log.path)
    wait_for(lambda: "not a regular file" in (daemon.service("api").collectors["log"] or ""))
    log.write("ERROR renamed\n", renamed)
    log.path.unlink()
    log.write("ERROR recreated\n")
    log.assert_errors("created", "renamed", "recreated")

    log.path.parent.rename(daemon.folder / "old")
    log.path.parent.mkdir()
    log.write("ERROR swapped\n")
    log.assert_errors("created", "renamed", "recreated", "swapped")
    wait_for(lambda: open_logs(daemon) == [str(log.path)], pause=0.2)

    shutil.rmtree(log.path.parent)
    (daemon.folder / "old").rename(log.path.parent)
    log.write("ERROR rolled back\n")
    log.assert_errors("created", "renamed", "recreated", "swapped", "rolled back")


def test_a_new_file_with_the_same_content_is_new(daemon, log):
    daemon.start(log.service())
    log.write("ERROR again\n")
    log.assert_errors("again")

    log.path.unlink()
    log.write("ERROR again\n")

    wait_for(lambda: len(log.evidence()) == 2)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_a_link_does_not_make_root_read_what_its_owner_could_not(daemon, log):
    private = daemon.folder / "private"
    private.write_text("ERROR root's secret\n")
    private.chmod(0o600)
    os.chown(log.path.parent, 61002, 61002)
    daemon.start(log.service())

    log.path.symlink_to(private)

    wait_for(lambda: "controls its path" in (daemon.service("api").collectors["log"] or ""))
    log.path.unlink()
    log.write("ERROR its own\n")
    os.chown(log.path, 61002, 61002)
    log.assert_errors("its own")


def test_history_is_skipped_and_errors_from_the_daemons_absence_are_kept_unobserved(daemon, log):
    log.write("ERROR history\n")
    daemon.start(log.service())
    log.write("ERROR watched\n")
    log.assert_errors("watched")
    daemon.kill()

    log.write("ERROR before rotation\n")
    log.path.rename(f"{log.path}.1")
    log.write("ERROR after rotation\n")
    daemon.start()
    log.assert_errors("watched", "before rotation", "after rotation")
    log.write("ERROR watched again\n")
    log.assert_errors("watched", "before rotation", "after rotation", "watched again")
    daemon.stop()

    daemon.start().samples(5)
    query = "SELECT text FROM evidence JOIN failures ON failure = failures.id WHERE NOT observed ORDER BY 1"
    assert daemon.sql(query) == [("ERROR after rotation",), ("ERROR before rotation",)]
    assert len(log.evidence()) == 4


def test_a_kill_in_mid_batch_loses_nothing_and_repeats_nothing(daemon, log):
    words = [f"batch {letter}" for letter in "abcdefgh"]
    # Without words to look for, every line is matched, which is slow enough to interrupt.
    daemon.start(log.service(pattern=r"^[E][R]{2}[O][R]\s|^[XY]{9}"))

    log.write("".join(f"ERROR {word}\n" + FILLER * 50_000 for word in words))
    wait_for(log.evidence, pause=0.001)
    daemon.kill()
    assert len(log.evidence()) < len(words)
    daemon.start()

    log.assert_errors(*words)


def test_harmless_lines_force_no_commit_and_a_kill_then_loses_and_repeats_nothing(daemon, log):
    def position():
        [(text,)] = daemon.sql("SELECT position FROM bookmarks WHERE stream LIKE 'log:%'")
        return [Cursor(*each).resume_offset for each in json.loads(text)["cursors"]]

    def last_sample():
        # A request for the status would cause a commit.
        return daemon.metric("agent_last_sample_timestamp_seconds")

    log.write("")
    services = log.service()
    services["api"]["incident_window"] = "1h"
    daemon.start(services, commit_interval="15m")
    log.write("ERROR repeated\n" * 3)
    wait_for(lambda: len(log.evidence()) == 3)
    # A fourth error with the same cause stores nothing.
    log.write("ERROR repeated\n")
    wait_for(lambda: position() == [log.path.stat().st_size])
    committed = position()
    for _ in range(4):
        log.write(FILLER)
        before = last_sample()
        wait_for(lambda before=before: last_sample() != before)
    assert position() == committed
    daemon.kill()

    log.write("ERROR unseen\n")
    daemon.start(services)

    log.assert_errors(*["repeated"] * 3, "unseen")


def test_errors_from_the_daemons_absence_are_told_apart_by_their_own_times(daemon, log):
    daemon.start(log.service()).stop()
    timestamps = [int(time.time()) - ago for ago in (30, 30, 10)]

    for timestamp in timestamps:
        log.write(time.strftime("%Y-%m-%dT%H:%M:%SZ ERROR late\n", time.gmtime(timestamp)))
    daemon.start()

    wait_for(lambda: len(log.evidence()) == 3)
    assert daemon.sql("SELECT unixepoch(time), observed FROM failures") == [
        (timestamps[0], 0),
        (timestamps[2], 0),
    ]


def test_a_reload_keeps_the_position_and_applies_the_new_settings(daemon, log):
    daemon.start(log.service(), sample_interval="200ms")
    log.write("ERROR one\n")
    log.assert_errors("one")

    log.write("ERROR two\n")
    daemon.configure(log.service(ignore="noise", severity="minor")).run("reload")
    log.write("ERROR noise\n")
    log.assert_errors("one", "two")
    log.write("ERROR three\n")

    log.assert_errors("one", "two", "three")
    assert all(each["observed"] for each in daemon.failures())
    assert daemon.failures()[-1]["severity"] == "minor" and open_logs(daemon) == [str(log.path)]


def test_invalid_bytes_and_a_flood_stop_nothing(daemon, log):
    daemon.start(log.service())
    memory = psutil.Process(daemon.process.pid).memory_info

    log.write(b"\xff\xfe\xef\xbf\xbd\n\0\0\0\n" + "é".encode()[:1])
    daemon.samples()
    before = memory().rss
    log.write("é".encode()[1:] + b"x" * 30_000_000 + b"\n" + FILLER.encode() * 1_000_000 + b"ERR")
    daemon.samples(3)
    log.write("OR real\n")

    log.assert_errors("real")
    assert len(daemon.failures()) == 1 and "real" not in daemon.scrape()
    assert memory().rss - before < 15_000_000


def test_a_storm_of_errors_is_one_failure_and_its_end_is_read(daemon, log):
    service = log.service()
    service["api"]["incident_window"] = "1h"
    daemon.start(service)

    log.write("ERROR again\n" * 3_000_000 + "ERROR last\n  at the end\n")

    wait_for(lambda: "ERROR last\n  at the end" in log.evidence())
    assert len(daemon.failures()) == 1 and len(log.evidence()) == 4
    for reason in ("log_excess", "log_storm"):
        assert wait_for(lambda reason=reason: daemon.metric("dropped_events_total", "api", reason=reason))
