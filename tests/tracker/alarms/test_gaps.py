"""Alarms on exact failure times."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.tracker import History, assess, degradations
from support.histories import DAY, gap_lists, histories, rescaled

pytestmark = pytest.mark.filterwarnings("error")

SPREADS = {
    "poisson": lambda rng, size: rng.exponential(size=size),
    "weibull": lambda rng, size: rng.weibull(0.5, size),
    "log-normal": lambda rng, size: rng.lognormal(0, 2, size),
    "clustered": lambda rng, size: rng.exponential(size=size) * rng.choice([1e-4, 1], size),
}


def alarms(gaps, quiet=0.0, **options):
    return degradations(History.from_gaps(gaps, quiet), **options)


def delay(gaps, **options):
    """Failures after the fiftieth until the next alarm."""
    return min((a.failure - 50 for a in alarms(gaps, **options) if a.failure > 50), default=math.inf)


@pytest.mark.parametrize("spread", SPREADS)
def test_false_alarms_keep_to_the_budget_whatever_the_gaps(spread):
    runs = SPREADS[spread](np.random.default_rng(1), (400, 250))
    assert np.mean([delay(gaps) < math.inf for gaps in runs]) <= (0.12 if spread == "poisson" else 0.15)


@pytest.mark.parametrize(("spread", "most"), [("weibull", 0.05), ("log-normal", 0.07), ("clustered", 0.14)])
def test_a_young_bursty_record_seldom_alarms(spread, most):
    runs = SPREADS[spread](np.random.default_rng(9), (400, 50))
    assert np.mean([bool(alarms(gaps)) for gaps in runs]) <= most


def test_the_budget_sets_the_false_alarm_rate():
    runs = np.random.default_rng(2).exponential(size=(300, 250))
    assert np.mean([delay(gaps, budget=0.01) < math.inf for gaps in runs]) <= 0.02
    assert 0.3 <= np.mean([delay(gaps, budget=0.5) < math.inf for gaps in runs]) <= 0.55


@pytest.mark.parametrize(("factor", "most"), [(3, 18), (5, 10), (10, 7)])
def test_a_rise_is_caught_quickly(factor, most):
    runs = np.random.default_rng(3).exponential(np.repeat([factor, 1], 50), (400, 100))
    assert np.median([delay(gaps) for gaps in runs]) <= most


@pytest.mark.parametrize("earlier", [[], [20, 45, 31], [0.5, 2, 1, 0.3, 1.4] * 20, [0]])
def test_six_failures_in_a_day_after_four_quiet_months(earlier):
    gaps = np.array([*earlier, 120, 0.3, 0.05, 0.25, 0.1, 0.28]) * DAY
    alarm = assess(History.from_gaps(gaps)).alarm
    assert alarm.since == pytest.approx((sum(earlier) + 120) * DAY)
    assert alarm.factor > 10
    assert alarm.factor_interval[0] > 0.1
    assert not assess(History.from_gaps(gaps, 30 * DAY)).degraded


def test_a_bad_release_alarms_and_its_rollback_clears():
    for gaps in np.repeat([5, 0.3, 5], [30, 60, 10]) * np.random.default_rng(4).uniform(0.9, 1.1, (20, 100)):
        (alarm,), times = alarms(gaps), gaps.cumsum()
        assert 30 < alarm.failure <= 35
        assert alarm.raised == times[alarm.failure - 1]
        assert alarm.since == times[29]
        assert alarm.factor_interval[0] < alarm.factor < alarm.factor_interval[1]
        assert alarm.factor == pytest.approx(5 / 0.3, rel=0.15)
        assert times[89] < alarm.cleared < times[95]
        assert assess(History.from_gaps(gaps[:90])).degraded


def test_a_crash_loop_is_dated_and_clears_in_quiet():
    gaps = [*np.random.default_rng(5).uniform(DAY / 2, 2 * DAY, 30), DAY / 10, *[2] * 50]
    assert alarms(gaps, 10)[0].cleared is None
    (alarm,) = alarms(gaps, DAY)
    assert alarm.since == pytest.approx(sum(gaps[:31]), abs=DAY / 9)
    assert alarm.cleared < sum(gaps) + DAY / 12


def test_failures_that_took_no_time_are_no_baseline():
    assert alarms([1, 1] + [0] * 17 + [1e-6] * 6) == []


def test_a_second_incident_is_a_second_alarm():
    first, second = alarms(([5] * 30 + [0.3] * 30) * 2)
    assert first.cleared < second.since
    assert second.cleared is None


def test_a_relapse_is_judged_against_the_improved_rate():
    gaps = np.repeat([1, 20, 2], [200, 40, 15]) * np.random.default_rng(6).uniform(0.5, 1.5, 255)
    (alarm,) = alarms(gaps)
    assert alarm.failure > 240


@pytest.mark.parametrize(
    "gaps",
    [
        [5.0] * 1000,
        [0.1] * 1000,
        [0.0] * 50,
        np.random.default_rng(7).normal(5, 0.1, 2000),
        np.linspace(5, 4.5, 300),
        np.geomspace(1, 1000, 300),
        [0.01, 0, 0] * 100,
    ],
    ids=["regular", "rounded", "no exposure", "jittered", "slight drift", "improving", "clock ticks"],
)
def test_an_unchanged_or_improving_service_stays_silent(gaps):
    assert alarms(gaps) == []


@given(gap_lists, st.floats(0, 1))
def test_a_longer_history_repeats_the_earlier_alarms(gaps, share):
    seen = int(share * len(gaps))
    now = History.from_gaps(gaps[:seen]).end
    for early, late in zip(alarms(gaps[:seen]), (a for a in alarms(gaps) if a.failure <= seen), strict=True):
        assert early == late if late.cleared is not None and late.cleared <= now else early.cleared is None
        assert (early.failure, early.since, early.raised) == (late.failure, late.since, late.raised)


def test_replays_agree_on_long_histories_too():
    rng = np.random.default_rng(8)
    gaps = rng.exponential(np.repeat(rng.choice([1, 1, 1, 0.1], 30), 100))
    whole = alarms(gaps)
    assert len(whole) >= 3
    for number, alarm in enumerate(whole):
        *earlier, fresh = alarms(gaps[: alarm.failure])
        assert earlier == whole[:number]
        assert (fresh.failure, fresh.since, fresh.cleared) == (alarm.failure, alarm.since, None)


def test_the_factor_of_an_active_alarm_approaches_the_true_one():
    runs = np.random.default_rng(10).exponential(np.repeat([5, 1], [100, 200]), (100, 300))
    standing = [found[-1] for gaps in runs if (found := alarms(gaps)) and found[-1].cleared is None]
    assert np.median([alarm.factor for alarm in standing]) == pytest.approx(5, rel=0.1)
    assert np.mean([low < 5 < high for low, high in (alarm.factor_interval for alarm in standing)]) >= 0.8


@given(histories)
def test_alarms_are_ordered_and_do_not_depend_on_the_unit(history):
    found, other = degradations(history), degradations(rescaled(history, 1 / DAY))
    assert [alarm.failure for alarm in found] == [alarm.failure for alarm in other]
    assert [alarm.factor for alarm in found] == pytest.approx([alarm.factor for alarm in other], rel=1e-3)
    for alarm in found:
        assert 1 < alarm.factor < math.inf
        assert alarm.since <= alarm.raised <= (alarm.cleared or history.end) <= history.end
    assert all(alarm.cleared is not None for alarm in found[:-1])


def test_a_lucky_run_does_not_turn_the_usual_rate_into_a_lasting_alarm():
    for seed in range(3):
        history = History.from_gaps(np.random.default_rng(seed).exponential(1, 100_000))

        stood = [(alarm.cleared or history.end) - alarm.raised for alarm in degradations(history)]

        assert max(stood) < 200
