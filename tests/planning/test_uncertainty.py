import numpy as np
import pytest
from scipy.stats import chi2

from fieldwatch.planning.priorities import prioritise, share_of
from fieldwatch.planning.uncertainty import Quantity, Rate, RateSamples
from fieldwatch.tracker import History, assess


def total(rates):
    return RateSamples(rates).propagate(lambda rows: rows.sum(axis=1))[0]


def shares(rows):
    return share_of(rows, rows.sum(axis=1, keepdims=True))


def test_a_count_gives_the_exact_poisson_interval():
    assert Rate.counted(4, 10).interval == pytest.approx((chi2.ppf(0.05, 8) / 20, chi2.ppf(0.95, 10) / 20))


@pytest.mark.parametrize("gaps", [[], [5], [5, 1, 9, 2], [0.01, 0.01, 0.01, 90] * 10])
def test_one_measured_rate_keeps_the_interval_of_the_headline_estimate(gaps):
    history = History.from_gaps(gaps, quiet=3)
    assert total([Rate.measured(history)]).interval == pytest.approx(
        assess(history).intensity_interval, rel=0.002
    )


def test_given_figures_carry_no_interval():
    assert total([Rate(1), Rate(2)]) == Quantity(3)


def test_without_a_failure_there_is_only_a_bound():
    rate = total([Rate.counted(0, 10), Rate.counted(0, 20)])
    assert rate.inverse().value is None
    assert rate.inverse().interval[1] is None
    assert rate.complement().value is None


def test_a_sum_is_covered_and_narrower_than_the_sum_of_the_extremes():
    truth, exposures = np.array([1.0, 0.3, 2.0]), [4, 10, 6]
    covered = []
    for counts in np.random.default_rng(1).poisson(truth * exposures, (80, 3)).tolist():
        rates = list(map(Rate.counted, counts, exposures))
        low, high = total(rates).interval
        covered.append(low <= truth.sum() <= high)
        assert high - low < 0.9 * sum(rate.interval[1] - rate.interval[0] for rate in rates)
    assert np.mean(covered) >= 0.9


def test_a_longer_record_makes_the_part_to_fix_first_more_certain():
    thin = prioritise("ab", RateSamples([Rate.counted(2, 1), Rate.counted(3, 1)]), shares)
    thick = prioritise("ab", RateSamples([Rate.counted(200, 100), Rate.counted(300, 100)]), shares)
    assert thin[0].name == thick[0].name == "b"
    assert 0.55 < thin[0].chance_first < 0.75
    assert thick[0].chance_first > 0.999
