import numpy as np
import pytest
from scipy import stats

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import fit


def test_kolmogorov_smirnov_agrees_with_scipy(improving):
    curve = fit(improving, "duane")
    expected = stats.kstest(curve.expected_failures(improving.times) / improving.failures, "uniform")
    assert curve.goodness_of_fit.statistic == pytest.approx(expected.statistic)
    assert curve.goodness_of_fit.p_value == pytest.approx(expected.pvalue, abs=0.01)


def test_chi_square_pools_thin_periods_and_agrees_with_scipy():
    result = fit(History.from_counts([1, 2, 5, 4, 3, 3, 0, 6, 3]), "constant").goodness_of_fit
    expected = stats.chisquare([3, 9, 6, 9], [6, 6, 6, 9])
    assert (result.test, result.degrees_of_freedom) == ("chi-square", 3)
    assert (result.statistic, result.p_value) == pytest.approx(tuple(expected))


def test_the_wrong_model_is_rejected_and_the_right_one_is_not(improving):
    assert fit(improving, "constant").goodness_of_fit.rejected
    assert not fit(improving, "weibull").goodness_of_fit.rejected


def test_bursts_are_rejected_though_the_curve_tracks_the_count():
    result = fit(History.from_gaps([100, 1, 1, 1] * 30), "constant").goodness_of_fit
    assert result.p_value > 0.5
    assert result.rejected


@pytest.mark.parametrize("history", [History.from_gaps([1, 2, 3]), History.from_counts([4, 3])])
def test_a_short_history_is_not_tested(history):
    assert fit(history, "constant").goodness_of_fit is None


def test_information_criteria_charge_for_each_parameter(improving):
    curve = fit(improving, "gamma")
    assert curve.aic == pytest.approx(6 - 2 * curve.log_likelihood)
    assert curve.bic == pytest.approx(3 * np.log(improving.failures) - 2 * curve.log_likelihood)
