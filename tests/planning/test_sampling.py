import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from fieldwatch.planning import sampling

TABLE_A = {
    0.9: [22, 29, 44, 66],
    0.95: [45, 59, 90, 135],
    0.99: [230, 299, 459, 688],
    0.999: [2302, 2995, 4603, 6905],
}


@pytest.mark.parametrize("reliability", TABLE_A)
def test_poores_table_a(reliability):
    found = [sampling.tests_needed(reliability, confidence) for confidence in (0.9, 0.95, 0.99, 0.999)]
    assert found == TABLE_A[reliability]


def test_the_counts_that_poores_later_tables_round_down():
    assert [sampling.tests_needed(r, 0.9) for r in (0.999, 0.9999, 0.99999)] == [2302, 23025, 230258]


def test_allowing_two_failures_costs_tests_and_refuses_less():
    assert sampling.tests_needed(0.99, 0.9, 2) == 531
    assert sampling.refusal_chance(230, 1 - 1 / 500) == pytest.approx(0.369, abs=5e-4)
    assert sampling.refusal_chance(531, 1 - 1 / 500, 2) == pytest.approx(0.092, abs=5e-4)
    assert sampling.failures_to_allow(0.99, 0.9, 1 - 1 / 500, 0.1) == 2


def test_a_plan_that_allows_no_failure_often_refuses_good_software():
    assert sampling.refusal_chance(230, 1 - 1 / 200) > 2 / 3
    assert sampling.refusal_chance(230, 1 - 1 / 1000) > 0.2


def test_a_confidence_that_is_met_exactly_takes_no_further_test():
    assert sampling.tests_needed(0.5, 0.75) == 2
    assert sampling.tests_needed(0.9, 0.19) == 2


def test_a_reliability_very_close_to_one_keeps_its_precision():
    assert sampling.tests_needed(1 - 1e-9, 0.9) == math.ceil(math.log(0.1) / math.log(1 - 1e-9))


@given(st.floats(0.01, 0.99999), st.floats(0.01, 0.999), st.integers(0, 50))
def test_the_plan_is_the_smallest_and_its_inverse_agrees(reliability, confidence, failures):
    tests = sampling.tests_needed(reliability, confidence, failures)
    assert binom.cdf(failures, tests, 1 - reliability) <= 1 - confidence + 1e-9
    assert binom.cdf(failures, tests - 1, 1 - reliability) > 1 - confidence - 1e-9
    assert sampling.reliability_shown(tests, confidence, failures) >= reliability - 1e-9
