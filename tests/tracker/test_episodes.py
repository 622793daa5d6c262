"""Dated histories: one outage is one episode, and real services' habits are no news."""

import numpy as np
import pytest
from hypothesis import given

from fieldwatch.tracker import History, assess, compare, degradations, fit, rank
from support.histories import DAY, gap_lists, poisson_times

START = 1.7e9


def dated(times, end=None):
    return History.from_timestamps(START + np.array(times), start=START, end=end and START + end)


def loop(start, failures=30):
    return start + 10.0 * np.arange(failures)


MONTHLY = 30 * DAY * (np.arange(12) + np.random.default_rng(1).uniform(0, 0.9, 12))
YEAR = 360 * DAY


def test_the_clock_counts_seconds_from_the_start_or_from_the_first_failure():
    given_start = History.from_timestamps([130, 110], start=100, end=150)
    assert (given_start.times.tolist(), given_start.end) == ([10, 30], 50)
    own_start = History.from_timestamps([130, 110])
    assert (own_start.times.tolist(), own_start.end) == ([20], 20)


@pytest.mark.parametrize(
    ("stamps", "bounds", "message"),
    [
        ([5], {"start": 6}, "after the first failure"),
        ([5], {"start": 0, "end": 4}, "before the last failure"),
        ([], {"start": 5, "end": 4}, "before start"),
        ([], {}, "needs a start"),
        (["yesterday"], {}, "sequence of numbers"),
        (np.array(["2026-01-01"], dtype="datetime64[D]"), {}, "sequence of numbers"),
    ],
)
def test_bad_timestamps_are_named(stamps, bounds, message):
    with pytest.raises(ValueError, match=message):
        History.from_timestamps(stamps, **bounds)


@pytest.mark.parametrize(
    "call",
    [assess, degradations, rank, lambda value: fit(value, "duane"), lambda value: compare(value, value)],
)
def test_a_list_in_place_of_a_history_is_a_value_error(call):
    with pytest.raises(ValueError, match=r"not list; build one with History\.from_gaps"):
        call([1, 2, 3])


@pytest.mark.parametrize("failures", [30, 1500])
@pytest.mark.parametrize("began", [10, YEAR])
def test_a_past_loop_weighs_as_much_as_one_failure(failures, began):
    end = YEAR + DAY
    looped, single = dated([*MONTHLY, *loop(began, failures)], end), dated([*MONTHLY, began], end)
    assert (looped.failures, looped.episodes) == (12 + failures, 13)
    assert assess(looped).intensity_interval == assess(single).intensity_interval
    assert (assess(looped).trend, degradations(looped)) == ("steady", [])
    assert fit(looped, "constant").mttf == pytest.approx(end / 13)


def test_a_loop_that_goes_on_shows_at_once():
    history = dated([*MONTHLY, *loop(YEAR, 6)], YEAR + 55)
    estimate = assess(history)
    assert history.loop_failures == 6
    assert estimate.mttf < 60
    assert (estimate.alarm.failure, estimate.alarm.since) == (18, YEAR)


def test_a_fast_loop_is_not_over_after_a_short_pause():
    times = [*MONTHLY, *YEAR + 0.2 * np.arange(8)]
    assert [assess(dated(times, YEAR + quiet)).degraded for quiet in (60, 200)] == [True, False]


def test_failures_that_are_always_seconds_apart_are_no_loop():
    history = dated(poisson_times(np.random.default_rng(2), 1 / 3, 0, 900), 900)
    assert history.episodes > 0.93 * history.failures
    assert assess(history).mttf == pytest.approx(3, rel=0.25)


def test_a_loop_neither_hides_a_bad_release_nor_makes_a_good_one_worse():
    looped = dated([*DAY * np.arange(1, 7), *loop(3.5 * DAY)], 7 * DAY)
    assert compare(looped, dated(0.1 * DAY * np.arange(1, 5))).verdict == "worse"
    for end in (10 * DAY + 295, 17 * DAY):
        assert compare(dated(MONTHLY, YEAR), dated(loop(10 * DAY), end)).verdict == "undecided"


def test_a_release_that_does_little_but_loop_is_worse():
    assert compare(dated([], 600), dated(loop(10))).verdict == "worse"


def test_the_daily_cycle_raises_no_alarm_but_a_busier_day_does():
    rng = np.random.default_rng(3)

    def office_hours(daily, first_day, last_day):
        times = poisson_times(rng, 2 * daily / DAY, first_day * DAY, last_day * DAY)
        return times[(abs(times / DAY % 1 - 0.5625) < 0.1875) | (rng.random(len(times)) < 0.2)]

    alarms = degradations(dated([*office_hours(50, 0, 30), *office_hours(250, 30, 31)]))
    assert len([alarm for alarm in alarms if 2 * DAY < alarm.raised < 30 * DAY]) <= 1
    assert alarms[-1].raised > 30 * DAY


def steps(*parts):
    """Nearly regular failures, from pairs of a rate per day and a number of days."""
    gaps = np.concatenate([np.full(round(rate * days), DAY / rate) for rate, days in parts])
    return dated(np.cumsum(gaps * np.random.default_rng(4).uniform(0.7, 1.3, len(gaps))))


def test_a_lasting_rate_becomes_the_baseline_and_hides_no_later_rise():
    first, second = degradations(steps((1, 60), (4, 90), (40, 1)))
    assert first.cleared - first.raised == pytest.approx(30 * DAY)
    assert (second.factor, second.cleared) == (pytest.approx(10, rel=0.2), None)


def test_an_earlier_bad_week_does_not_hide_the_next():
    _, second = degradations(steps((1, 50), (10, 7), (1, 40), (10, 1.5)))
    assert second.cleared is None


def test_the_factor_is_the_present_one():
    (alarm,) = degradations(steps((1, 50), (50, 2), (4, 10)))
    assert (alarm.factor, alarm.cleared) == (pytest.approx(4, rel=0.2), None)


def test_an_alarm_clears_once_the_counts_are_back_near_the_baseline():
    counts = [1, 2, 1, 1, 9, 8, 8, 6, 5, 3, 1, 3, 1, 1, 2, 1, 2, 2]
    (alarm,) = degradations(History.from_counts(counts))
    assert alarm.cleared is not None and alarm.factor_interval[0] > 1


def test_a_wave_is_trusted_less_on_a_service_that_has_often_had_them():
    steady, wavy = steps((1, 100), (10, 2)), steps(*[(0.5, 15), (10, 1.25)] * 4, (0.5, 20), (10, 2))
    assert assess(steady).intensity * DAY == pytest.approx(10, rel=0.25)
    assert assess(wavy).intensity * DAY < 5
    assert assess(wavy).intensity_interval[1] * DAY > 10


@given(gap_lists.filter(any))
def test_any_dated_history_gives_ordered_figures_and_factors_above_one(gaps):
    history = History.from_timestamps(np.cumsum(gaps), start=0)
    estimate = assess(history)
    low, high = estimate.intensity_interval
    assert 0 < low <= estimate.intensity <= high < np.inf
    assert 1 <= history.episodes <= history.failures
    for alarm in degradations(history):
        assert alarm.factor_interval[0] > 1
        assert alarm.raised == history.times[alarm.failure - 1]
