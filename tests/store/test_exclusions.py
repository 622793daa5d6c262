"""A dismissed period leaves the estimates with both its failures and its exposure."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.domain import changes as c
from fieldwatch.domain.records import Clocks
from fieldwatch.store.applying import apply
from fieldwatch.store.library import Database
from fieldwatch.store.migrations import migrations
from fieldwatch.store.reading import read_failures, read_history

START, HOUR = 1_800_000_000, 3600


def record(failure_hours, hours=10):
    db = Database(memory=True)
    migrations.apply(db)
    for change in (c.Enrolled("api"), c.RunStarted("api", START, 1)):
        apply(db, change)
    for half in range(1, 2 * hours + 1):
        time = START + half * HOUR / 2
        apply(db, c.Exposed("api", time - 1, Clocks(HOUR / 2, 10, 1, HOUR / 2)))
        apply(db, c.AgentSeen(time))
        if half / 2 in failure_hours:
            apply(db, c.FailureSeen("api", str(half), time, "crash", "exit", "boom", "f"))
    return db


def dismiss(db, since, until, **options):
    return apply(db, c.PeriodDismissed("api", START + since * HOUR, START + until * HOUR, **options))


def hours(db):
    history = read_history(db, "api")
    return [time / HOUR for time in history.times], history.end / HOUR


def test_a_dismissed_period_is_cut_out_of_the_record_and_undo_restores_it():
    db = record({1, 3.5, 4, 8})

    assert "dismissed 2 failures" in dismiss(db, 3, 5.5)

    assert hours(db) == ([1, 5.5], 7.5)
    assert read_history(db, "api", "cpu").end == 150
    assert [each.dismissed for each in read_failures(db)] == [False, True, True, False]
    dismiss(db, 3, 5.5, dismissed=False)
    assert hours(db) == ([1, 3.5, 4, 8], 10)


@given(st.lists(st.tuples(st.integers(-2, 11), st.integers(1, 5)), max_size=4))
def test_overlapping_and_repeated_periods_remove_each_hour_once(periods):
    db = record({0.5, 4.5, 9.5})

    for since, length in periods:
        dismiss(db, since, since + length)

    kept = [
        hour for hour in range(10) if not any(since <= hour < since + length for since, length in periods)
    ]
    times = [index + 0.5 for index, hour in enumerate(kept) if hour in (0, 4, 9)]
    assert hours(db) == (pytest.approx(times), pytest.approx(len(kept)))


def test_a_period_that_ends_before_it_begins_is_refused():
    with pytest.raises(c.Refused, match="before it begins"):
        dismiss(record({1}), 5, 3)
