"""A database of each released format must open whole in every later version. Never change these files."""

import shutil
from pathlib import Path

import pytest

from fieldwatch.store.connections import open_for_reading
from fieldwatch.store.migrations import FORMAT
from fieldwatch.store.reading import read_evidence, read_history
from fieldwatch.store.resuming import read_saved

FORMATS = Path(__file__).parent / "formats"
each_format = pytest.mark.parametrize("number", range(1, FORMAT + 1))


def restore(daemon, number):
    daemon.database.parent.mkdir()
    shutil.copyfile(FORMATS / f"{number}.db", daemon.database)
    return daemon.configure({"api": {"pidfile": "none"}, "batch": {"command": ["false"]}})


@each_format
def test_readers_find_all_that_was_stored(daemon, number):
    failures = restore(daemon, number).failures("api")

    assert [(each["kind"], each["release"], each["uptime"], each["dismissed"]) for each in failures] == [
        ("manual", None, 1000, False),
        ("manual", None, 5000, False),
        ("crash", "1.0", 10800, False),
        ("hang", "1.1", 14400, False),
        ("manual", "1.1", 16200, True),
    ]
    assert (failures[2]["message"], failures[3]["severity"]) == ("KeyError: 'größe'", "major")
    with open_for_reading(daemon.database) as db:
        history, saved = read_history(db, "api"), read_saved(db, "api")
        assert (history.times, history.end) == ([1000, 5000, 10800, 14400], 16200)
        assert [each.channel for each in read_evidence(db, 3)] == ["log", "exit"]
    assert (saved.assessment.alarm.factor, saved.tuned["backoff_max"].seconds) == (3, 15)


@each_format
def test_the_daemon_carries_on_from_it(daemon, number):
    restore(daemon, number).start().run("record", "api")

    metrics = daemon.metrics()

    assert [metrics(f"{name}_total", "api") for name in ("failures", "uptime_seconds", "uses")] == [
        4,
        9000,
        9000,
    ]
    assert metrics("service_state", "batch", state="stopped") == 1
    assert len(daemon.failures("api")) == 6 and daemon.sql("PRAGMA user_version") == [(FORMAT,)]


def test_format_2_keeps_its_episodes_dismissed_periods_and_forced_stops(daemon):
    failures = restore(daemon, 2).failures("web")

    assert [(each["kind"], each["dismissed"]) for each in failures] == [("worker", False)] * 2 + [
        ("error", True)
    ] * 2
    assert failures[0]["episode"] == failures[1]["episode"] != failures[2]["episode"]
    with open_for_reading(daemon.database) as db:
        assert read_history(db, "web").end == pytest.approx(1100)
        assert db.execute("SELECT forced FROM runs WHERE service = 'web'").fetchall() == [(1,)]


@each_format
def test_an_upgraded_database_has_the_schema_of_a_new_one(daemon, tmp_path, number):
    query = "SELECT name, sql FROM sqlite_master WHERE name NOT LIKE '%sqlite%' ORDER BY name"
    restore(daemon, number)

    with open_for_reading(daemon.database) as released, open_for_reading(tmp_path / "none") as fresh:
        assert fresh.execute(query).fetchall() == released.execute(query).fetchall()
