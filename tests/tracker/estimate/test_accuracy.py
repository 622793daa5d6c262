"""The estimate against simulated histories whose true rate is known."""

import numpy as np
import pytest

from fieldwatch.tracker import History, assess
from support.shared_data import shared_path


def power_law(rng, expected, shape):
    return History.from_times(rng.random(rng.poisson(expected)) ** (1 / shape), end=1), expected * shape


def bursts(rng):
    times = rng.gamma(0.3, 1 / 0.3, 600).cumsum() - 100
    return History.from_times(times[(times > 0) & (times < 100)], end=100), 1


def thin_fleet(rng):
    lengths = rng.lognormal(-0.5, 1, 3000)
    return History.from_counts(rng.poisson(0.03 * lengths), lengths), 0.03


CASES = {
    "sparse": (lambda rng: power_law(rng, 5, 1), 15),
    "steady": (lambda rng: power_law(rng, 100, 1), 2.2),
    "improving": (lambda rng: power_law(rng, 100, 0.5), 3),
    "worsening": (lambda rng: power_law(rng, 100, 2), 3),
    "bursty": (bursts, 5),
    "mostly empty periods": (thin_fleet, 3),
    "scattered counts": (lambda rng: (History.from_counts(rng.negative_binomial(10, 0.01, 60)), 990), 1.5),
}


@pytest.mark.parametrize("case", CASES)
def test_the_interval_holds_the_truth_without_being_wide(case):
    (simulate, widest), rng = CASES[case], np.random.default_rng(1)
    runs = [simulate(rng) for _ in range(100)]
    low, high = np.array([assess(history).intensity_interval for history, _ in runs]).T
    truth = runs[0][1]
    assert np.mean((low <= truth) & (truth <= high)) >= 0.85
    assert np.median(low / high) >= 1 / widest


@pytest.mark.parametrize("factor", [0.1, 10])
def test_the_estimate_follows_a_step_either_way(factor):
    runs = np.random.default_rng(2).exponential(np.repeat([1, factor], [200, 20]), (20, 220))
    assert np.median([assess(History.from_gaps(gaps)).mttf for gaps in runs]) == pytest.approx(
        factor, rel=0.3
    )


def test_finer_periods_approach_the_exact_times():
    times = np.random.default_rng(3).random(40) ** 0.5
    exact = assess(History.from_times(times, end=1))
    counts, edges = np.histogram(times, 20_000, (0, 1))
    binned = assess(History.from_counts(counts, np.diff(edges)))
    assert binned.intensity_interval == pytest.approx(exact.intensity_interval, rel=0.05)


@pytest.mark.parametrize("shape", [0.4, 1, 5])
def test_the_forecast_is_near_the_truth_for_bursty_random_and_regular_gaps(shape):
    runs = np.random.default_rng(4).weibull(shape, (150, 41))
    chances = np.array([assess(History.from_gaps(gaps[:-1])).reliability(gaps[-1]) for gaps in runs])
    assert np.mean(np.abs(chances - np.exp(-(runs[:, -1] ** shape)))) < 0.07  # a constant rate errs by 0.2


def test_the_forecast_beats_a_constant_rate_on_field_data():
    gaps, gains = np.loadtxt(shared_path("musa/ss3.txt"))[:-1], []
    for seen in range(10, len(gaps), 3):
        edges = np.maximum(gaps[seen] + np.array([-0.5, 0.5]), 0)
        estimate = assess(History.from_gaps(gaps[:seen]))
        ours = np.diff([estimate.reliability(edge) for edge in edges])
        gains.append(np.log(ours / np.diff(np.exp(-edges / gaps[:seen].mean()))))
    assert np.mean(gains) > 0.3
