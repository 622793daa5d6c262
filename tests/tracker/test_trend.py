import math

import numpy as np
import pytest
from hypothesis import given

from fieldwatch.tracker import History
from fieldwatch.tracker.trend import laplace
from support.histories import histories, rescaled


def test_the_factor_is_the_textbook_one():
    assert laplace(History.from_times([1, 2, 3, 6], end=10)).factor == pytest.approx(-0.2 * math.sqrt(48))
    assert laplace(History.from_times([1, 2, 3, 10])).factor == pytest.approx(-0.3 * math.sqrt(36))
    # Equal periods: (sum of (i - 1) n_i - (k - 1) N / 2) / sqrt((k^2 - 1) N / 12).
    assert laplace(History.from_counts([9, 4, 2])).factor == pytest.approx((8 - 15) / math.sqrt(10))


@pytest.mark.parametrize(("shape", "verdict"), [(0.5, "improving"), (1, "steady"), (2, "worsening")])
def test_power_laws_get_their_verdict_from_times_and_from_counts(shape, verdict):
    times = np.random.default_rng(1).random(200) ** (1 / shape)
    assert laplace(History.from_times(times, end=1)).verdict == verdict
    for periods in (20, 2000):
        assert laplace(History.from_counts(np.histogram(times, periods, (0, 1))[0])).verdict == verdict


@pytest.mark.parametrize("gaps", [[], [5], [100, 1, 1], [0, 0, 0, 0, 0]])
def test_too_few_failures_give_an_unknown_trend(gaps):
    assert laplace(History.from_gaps(gaps)).verdict == "unknown"


def test_bursts_and_daily_cycles_are_not_trends():
    rng = np.random.default_rng(2)
    cycle = 20 + 10 * np.sin(np.arange(240) * math.tau / 24)
    bursty = [laplace(History.from_gaps(rng.gamma(0.25, size=100))) for _ in range(300)]
    cyclic = [laplace(History.from_counts(rng.poisson(cycle))) for _ in range(300)]
    for trends in (bursty, cyclic):
        assert np.mean([abs(trend.factor) > 1.96 for trend in trends]) > 0.25
        assert np.mean([trend.verdict != "steady" for trend in trends]) < 0.1


def test_a_growing_fleet_is_not_a_worsening_one():
    assert laplace(History.from_counts(np.arange(1, 30) * 3, np.arange(1, 30))).verdict == "steady"


@given(histories)
def test_the_unit_of_time_does_not_matter(history):
    trend, other = laplace(history), laplace(rescaled(history, 1000))
    assert (other.verdict, other.factor is None) == (trend.verdict, trend.factor is None)
    assert (other.factor or 0) == pytest.approx(trend.factor or 0, rel=1e-6, abs=1e-6)
