"""Episodes as the store assigns and counts them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from fieldwatch.domain.changes import Diagnosed, Dismissed, FailureSeen, ImportFailures, PastFailure, Settled
from fieldwatch.store.connections import open_for_reading
from fieldwatch.store.reading import read_history
from fieldwatch.store.resuming import read_totals
from fieldwatch.tracker.stored import history_of
from support.records import BEGAN, ServiceRecord, invoke

DAY = 86400


@pytest.fixture
def service(tmp_path):
    record = ServiceRecord(tmp_path)
    record.start("1")
    return record


def counter(service):
    with open_for_reading(service.database) as db:
        return read_totals(db, {}, set())["api"].count("episodes")


def history(service, time_base="uptime", **selection):
    with open_for_reading(service.database) as db:
        return history_of(read_history(db, "api", time_base, **selection))


@pytest.mark.parametrize("time_base", ["uptime", "cpu"])
def test_a_loop_of_any_length_is_one_episode_and_is_known_to_go_on(service, time_base):
    service.fail_after([DAY, DAY, *[10] * 499])
    looping = history(service, time_base)
    assert (counter(service), looping.episodes, looping.loop_failures) == (2, 2, 500)

    service.run(300)
    assert history(service, time_base).loop_failures == 0
    service.fail_after([DAY])
    assert counter(service) == 3


@pytest.mark.parametrize(
    ("persistence", "message", "gap", "episodes"),
    [
        ("persistent", "exited", 20, 1),
        ("persistent", "another cause", 20, 2),
        ("transient", "exited", 20, 2),
        ("transient", "exited", 2, 1),
        ("transient", "another cause", 2, 2),
    ],
)
def test_restarts_and_causes_decide_before_times_do(service, persistence, message, gap, episodes):
    service.fail_after([100])
    service.write(Diagnosed("api", str(service.now), persistence))
    service.fail_after([gap], message=message)
    assert counter(service) == episodes


def test_a_new_release_begins_a_new_episode(service):
    service.fail_after([DAY, 5])
    service.start("2")
    service.fail_after([5, 5])
    assert counter(service) == 2


def test_a_rollback_ends_a_loop_at_once(service):
    service.fail_after([DAY, *[1] * 9])
    assert history(service).loop_failures == 10
    service.start("0")
    assert history(service).loop_failures == 0


@pytest.mark.parametrize(("later_gaps", "is_noted"), [([], True), ([DAY], False)])
def test_the_releases_table_says_when_a_loop_counts_in_full(service, later_gaps, is_noted):
    service.fail_after([DAY, DAY])
    service.start("2")
    service.fail_after([1] * 9 + later_gaps)

    shown = invoke("analyze", *service.flags, "--model", "constant").output

    assert ("mostly ran in a crash loop counts every failure" in shown) == is_noted


def test_a_failure_counts_when_it_settles_and_stays_counted(service):
    service.write(FailureSeen("api", "x", BEGAN, "error", "log", "oops", "f", settled=False))
    assert counter(service) == 0
    service.write(Settled("api", "x"), Settled("api", "x"), Dismissed(1))
    assert counter(service) == 1


def test_failures_from_a_time_without_uptime_are_grouped_by_the_calendar(service):
    service.fail_after([DAY])
    for after in (5000, 5010, 9000):
        time = service.now + after
        service.write(FailureSeen("api", str(time), time, "crash", "journal", "x", "f", observed=False))
    assert counter(service) == 3


def test_an_imported_past_is_grouped_but_not_counted(service):
    past = tuple(PastFailure(at, BEGAN - 10 * DAY + at) for at in (0, 10, 20, DAY, 2 * DAY, 2 * DAY + 5))
    service.write(ImportFailures("api", "past.csv", past, 3 * DAY))
    assert (history(service).episodes, counter(service)) == (3, 0)

    service.fail_after([10] * 5)  # The past shows that these gaps are unusually short.
    assert counter(service) == 1


def test_an_upgraded_database_starts_with_the_episodes_of_its_failures(tmp_path):
    service = ServiceRecord(tmp_path)
    shutil.copyfile(Path(__file__).parent / "formats/1.db", service.database)
    with closing(sqlite3.connect(service.database)) as db, db:
        for second in range(1, 30):
            db.execute(
                "INSERT INTO failures (service, time, kind, fingerprint, message, release, uptime, cpu, uses)"
                " SELECT service, time, kind, fingerprint, message, release, uptime + ?, cpu, uses"
                " FROM failures WHERE id = 5",
                [second],
            )
    assert counter(service) == 3
    service.write()
    assert counter(service) == 3
