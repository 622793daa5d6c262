"""Alarms on counts per period."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.tracker import History, degradations
from support.histories import counted

pytestmark = pytest.mark.filterwarnings("error")


def alarms(counts, lengths=None):
    return degradations(History.from_counts(counts, lengths))


@pytest.mark.parametrize("earlier", [[], [1], [0, 0, 1] * 20])
@pytest.mark.parametrize(("quiet", "day"), [(120, [6]), (2880, [1, 0, 0, 0] * 6)], ids=["days", "hours"])
def test_six_failures_in_a_day_after_four_quiet_months(earlier, quiet, day):
    before = np.kron(earlier, [1] + [0] * (len(day) - 1)).tolist() if earlier else []
    (alarm,) = alarms(before + [0] * quiet + day)
    assert alarm.cleared is None
    assert alarm.since >= len(before) + quiet - len(day)


def test_a_busy_fleet_alarms_at_once_and_clears_on_recovery():
    (alarm,) = alarms(np.random.default_rng(1).poisson(np.repeat([1000, 3000, 1000], [100, 5, 5])))
    assert (alarm.since, alarm.raised, alarm.cleared) == (100, 101, 106)
    assert alarm.factor == pytest.approx(3, rel=0.1)


def test_more_hosts_are_not_a_degradation():
    lengths = np.repeat([10, 500], 100)
    assert alarms(np.random.default_rng(2).poisson(lengths), lengths) == []


def test_one_period_is_no_baseline_for_a_modest_rise():
    assert alarms([300, 500]) == []


@pytest.mark.parametrize(("periods", "mean"), [(4000, 0.05), (300, 1), (200, 100)])
def test_false_alarms_keep_to_the_budget_with_uneven_exposure(periods, mean):
    rng = np.random.default_rng(3)
    runs = rng.lognormal(-0.5, 1, (100, periods))
    assert np.mean([bool(alarms(rng.poisson(mean * lengths), lengths)) for lengths in runs]) <= 0.1


@pytest.mark.parametrize(("bursts", "size"), [(0.7, 3), (2, 10)])
def test_a_young_record_of_batches_seldom_alarms(bursts, size):
    rng = np.random.default_rng(5)
    batches = rng.poisson(bursts, (100, 50))
    runs = batches + rng.negative_binomial(np.maximum(batches, 1), 1 / size) * (batches > 0)
    assert np.mean([bool(alarms(counts)) for counts in runs]) <= 0.06


def test_a_rise_in_mostly_empty_periods_is_caught():
    rng, delays = np.random.default_rng(4), []
    for counts in rng.poisson(np.repeat([0.02, 0.1], [2500, 500]), (40, 3000)):
        late = [alarm.failure for alarm in alarms(counts) if alarm.raised > 2500]
        delays.append(min(late, default=np.inf) - counts[:2500].sum())
    assert np.median(delays) <= 15


@given(counted, st.integers(0, 60))
def test_a_longer_history_repeats_the_earlier_alarms(history, seen):
    times = history.times[:seen]
    start = History(times, times[-1] if len(times) else 0.0, history.counts[:seen])
    whole = [(alarm.raised, alarm.since) for alarm in degradations(history) if alarm.raised <= start.end]
    assert [(alarm.raised, alarm.since) for alarm in degradations(start)] == whole
