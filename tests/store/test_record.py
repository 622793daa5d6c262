"""Changes go in through the writer, and come back through the readers."""

import sqlite3
import time
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.domain import changes as c
from fieldwatch.domain.records import Clocks
from fieldwatch.store import compaction
from fieldwatch.store import writer as writer_module
from fieldwatch.store.applying import apply
from fieldwatch.store.backlog import Backlog, BacklogEntry
from fieldwatch.store.connections import open_for_reading
from fieldwatch.store.files import StateFiles, StoreError
from fieldwatch.store.library import Database
from fieldwatch.store.migrations import migrations
from fieldwatch.store.reading import read_evidence, read_failures, read_history, read_runs
from fieldwatch.store.resuming import read_totals
from fieldwatch.store.writer import Writer
from support.waiting import wait_for

DAY, START = 86400, 1.8e9


def seen(incident, kind="crash", channel="exit", message="boom", **more):
    return c.FailureSeen("api", str(incident), START, kind, channel, message, message, **more)


def up(seconds, at=START):
    return c.Exposed("api", at, Clocks(seconds, seconds / 2, 1, seconds))


def database(*changes):
    db = Database(memory=True)
    migrations.apply(db)
    for change in (c.Enrolled("api"), *changes):
        apply(db, change)
    return db


def test_a_failure_holds_the_three_clocks_and_the_release_at_its_time():
    db = database(c.Released("api", START, "1.0", "settings"), up(10), seen(1), up(4))

    [failure] = read_failures(db)

    assert (failure.uptime, failure.cpu, failure.uses, failure.release) == (10, 5, 1, "1.0")
    assert (read_history(db, "api", "cpu").times, read_history(db, "api", "cpu").end) == ([5], 7)


def test_evidence_of_one_incident_makes_one_failure_counted_under_its_final_kind():
    db = database(seen(1, "error", "log", "KeyError", settled=False))
    assert read_totals(db, {}, set())["api"].counters == {}

    apply(db, seen(1, "crash", "exit", "exited with code 1", exit_code=1))

    [failure] = read_failures(db)
    assert (failure.kind, failure.message, failure.exit_code) == ("crash", "KeyError", 1)
    assert [each.channel for each in read_evidence(db, failure.id)] == ["log", "exit"]
    assert read_totals(db, {}, set())["api"].counters == {"failures": {"crash": 1}, "episodes": {"": 1}}


def test_dismissed_and_unobserved_failures_are_counted_but_not_fitted():
    db = database(up(1), seen(1), up(1), seen(2), up(1), seen(3, observed=False), c.Dismissed(1))

    assert read_history(db, "api").times == [2]
    assert read_totals(db, {}, set())["api"].count("failures", "crash") == 3


def test_text_from_a_process_is_stored_whatever_its_bytes():
    db = database(c.FailureSeen("api", "1", START, "crash", "exit", "a\udcff\0'; DROP TABLE runs; --", "f"))

    assert next(read_failures(db)).message == "a?\ufffd'; DROP TABLE runs; --"


STEPS = st.lists(
    st.tuples(st.sampled_from(["up", "up", "fail", "release", "count"]), st.integers(0, 99)), max_size=40
)


def changes_of(steps):
    now = START
    for number, (step, amount) in enumerate(steps):
        now += amount * DAY / 20
        yield {
            "up": up(amount, now),
            "fail": seen(number, message=str(amount % 3)),
            "release": c.Released("api", now, str(amount % 3), "command"),
            "count": c.Counted("api", "restarts", "failure"),
        }[step]


def summary(db):
    releases = db.execute("SELECT * FROM release_totals WHERE uses ORDER BY 2").fetchall()
    totals = {
        name: (each.clocks, each.counters, each.release) for name, each in read_totals(db, {}, set()).items()
    }
    return list(read_failures(db)), read_history(db, "api"), totals, releases


@given(STEPS)
def test_merging_what_waits_for_the_database_changes_no_figure(steps):
    backlog = Backlog()
    for change in changes_of(steps):
        backlog.add(BacklogEntry(change))

    assert summary(database(*(entry.change for entry in backlog.take()))) == summary(
        database(*changes_of(steps))
    )


@given(STEPS, st.integers(0, 250))
def test_compaction_changes_no_total_and_keeps_every_failure(steps, days):
    db = database(*changes_of(steps))
    before = summary(db)

    apply(db, c.Compacted(START + days * DAY))

    assert summary(db) == before


def test_compaction_bounds_hours_runs_and_evidence(monkeypatch):
    monkeypatch.setattr(compaction, "KEPT_IN_DETAIL", 10)
    db = database(*(up(1, START + hour * 3600) for hour in range(24 * 100)))
    for number in range(50):
        apply(db, c.RunStarted("api", START, number))
        apply(db, seen(number))

    apply(db, c.Compacted(START + 100 * DAY))

    assert db["exposure"].count <= 24 * (compaction.HOURLY_DAYS + 1) + 100 - compaction.HOURLY_DAYS
    assert (db["failures"].count, db["runs"].count, db["evidence"].count) == (50, 11, 11)


@pytest.fixture
def writer(tmp_path):
    writer = Writer(StateFiles(tmp_path / "db"))
    writer.start()
    yield writer
    writer.close()


def test_an_acknowledged_failure_is_on_disk_in_wal_mode(writer, tmp_path):
    assert writer.submit_now(seen(1)).result(30) == "recorded failure 1 of api"

    with closing(sqlite3.connect(tmp_path / "db")) as db:
        assert db.execute("SELECT count(*) FROM failures").fetchone() == (1,)
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_refused_change_does_not_block_others(writer):
    refused, stored = writer.submit_now(c.Dismissed(7)), writer.submit_now(seen(1))

    assert "there is no failure 7" in str(refused.exception(30)) and stored.result(30)


def test_the_buffer_is_bounded_and_drops_exposure_together_with_failures(writer, tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "MAX_WAITING", 20)
    with closing(sqlite3.connect(tmp_path / "db")) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        writer.submit_now(c.AgentSeen(time.time()))
        wait_for(lambda: writer.problem)
        for number in range(100):
            writer.submit(up(1))
            writer.submit(seen(number))
            writer.flush()
        assert writer.waiting <= 22 and writer.dropped == 90
    wait_for(lambda: not writer.problem)
    writer.submit_now(c.AgentSeen(time.time())).result(30)

    with open_for_reading(tmp_path / "db") as db:
        history = read_history(db, "api")
        assert len(history.times) == history.end == 10
        assert db.execute("SELECT reason FROM unobserved").fetchall() == [("buffer-full",)]


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "db")) as theirs:
        theirs.execute("CREATE TABLE orders (id)")
    before = (tmp_path / "db").read_bytes()

    with pytest.raises(StoreError, match="another program's"):
        Writer(StateFiles(tmp_path / "db")).start()

    assert (tmp_path / "db").read_bytes() == before


def test_a_run_whose_failure_was_dismissed_reads_as_a_planned_stop():
    db = database()
    for number in (1, 2):
        for change in (
            c.RunStarted("api", START, number),
            up(5),
            seen(number),
            c.RunEnded("api", START, "crash"),
        ):
            apply(db, change)

    apply(db, c.Dismissed(1))

    assert [(run.lifetime, run.outcome) for run in read_runs(db, "api")] == [(5, "operator"), (5, "crash")]
