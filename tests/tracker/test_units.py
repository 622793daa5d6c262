"""Pooled exposure and censored fits, against known answers."""

import numpy as np
import pytest
from scipy.stats import chi2

from fieldwatch.tracker.units import UnitHistories, fit_units


def lives(failed, censored):
    ages = [np.array([age]) for age in failed] + [np.array([])] * len(censored)
    return UnitHistories(ages, np.array([*failed, *censored], dtype=float))


def fit(units, name):
    return next(each for each in fit_units(units) if each.name == name)


LIVES = lives([300, 1300, 3000], [700, 900, 1800, 2100, 2600, 3900, 4400, 5200, 6800])


def test_a_censored_weibull_fit_agrees_with_lifelines():
    found = fit(LIVES, "weibull")  # The expected values are those of lifelines 0.30's WeibullFitter.
    assert found.parameters == pytest.approx({"shape": 0.867792, "scale": 13140.0}, rel=1e-4)
    assert found.log_likelihood == pytest.approx(-30.874847)


def test_the_pooled_rate_has_the_chi_squared_interval():
    assert LIVES.rate_interval() == pytest.approx((chi2.ppf(0.05, 6) / 66000, chi2.ppf(0.95, 8) / 66000))


def test_equally_observed_units_give_crows_closed_form():
    ages = [np.array([20.0, 110, 170]), np.array([65.0, 190]), np.array([])]
    found = fit(UnitHistories(ages, np.full(3, 200.0)), "power-law").parameters
    shape = 5 / np.log(200 / np.concatenate(ages)).sum()
    assert found == pytest.approx({"shape": shape, "scale": 200 * (3 / 5) ** (1 / shape)})


def test_failures_are_placed_by_the_total_time_on_test():
    history = lives([10, 30], [20, 40]).pooled()
    assert (history.times.tolist(), history.end) == ([40, 90], 100)


def test_intervals_cover_the_truth_when_units_differ():
    generator, covered = np.random.default_rng(0), np.zeros(2)
    for _ in range(200):
        ends = generator.uniform(5, 15, 30)
        counts = generator.poisson(ends * generator.gamma(2, 0.25, 30))
        units = UnitHistories(
            [generator.uniform(0, end, n) for end, n in zip(ends, counts, strict=True)], ends
        )
        rate, growth = units.rate_interval(), fit(units, "log-linear").parameter_intervals["growth"]
        covered += rate.low < 0.5 < rate.high, growth.low < 0 < growth.high
    assert covered.min() >= 0.84 * 200


def test_without_failures_there_is_only_a_bound():
    assert fit_units(lives([], [5, 5])) == []
    assert lives([], [5, 5]).rate_interval() == pytest.approx((0, 0.29957), abs=1e-5)
