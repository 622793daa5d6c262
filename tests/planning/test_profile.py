from collections import Counter

import pytest
from scipy.stats import binomtest, chisquare

from fieldwatch.planning.profile import probabilities, select_tests

RATES = {"a": 60.0, "b": 30.0, "c": 10.0, "never": 0.0}


def test_the_fone_follower_profile():
    rates = [10_000, 50, 50, 18_000, 17_000, 17_000, 12_000, 10_000, 15_000, 900, 0.1]
    profile = probabilities({str(index): rate for index, rate in enumerate(rates)})
    published = [0.1, 0.0005, 0.0005, 0.18, 0.17, 0.17, 0.12, 0.1, 0.15, 0.009, 0.000001]
    assert [profile[str(index)].value for index in range(11)] == pytest.approx(published, rel=1e-5)


def test_counts_have_exact_intervals():
    for name, found in probabilities(RATES, counted=True).items():
        assert found.interval == pytest.approx(tuple(binomtest(int(RATES[name]), 100).proportion_ci(0.9)))


def test_selection_follows_the_profile():
    drawn = Counter(select_tests(RATES, 10_000, 1))
    assert "never" not in drawn
    assert chisquare([drawn[name] for name in "abc"], [6000, 3000, 1000]).pvalue > 0.01


def test_a_seed_gives_the_same_tests_in_any_order_and_number():
    tests = select_tests(RATES, 50, 7)
    assert select_tests(dict(reversed(RATES.items())), 80, 7)[:50] == tests
    assert select_tests(RATES, 50, 8) != tests
