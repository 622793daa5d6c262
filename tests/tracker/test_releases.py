import math

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import binomtest

from fieldwatch.tracker import History
from fieldwatch.tracker.releases import compare
from support.histories import DAY, histories


def test_without_bursts_the_interval_is_the_exact_conditional_one():
    change = compare(History.from_gaps([5] * 30), History.from_gaps([0.5] * 8))
    shares = binomtest(8, 38).proportion_ci(0.9)
    assert change.interval == pytest.approx([share / (1 - share) * 150 / 4 for share in shares])
    assert (change.ratio, change.verdict) == (pytest.approx(10), "worse")


@pytest.mark.parametrize(("quiet", "verdict"), [(200, "undecided"), (2000, "better")])
def test_a_release_without_failures_is_better_only_after_long_enough(quiet, verdict):
    change = compare(History.from_gaps([100] * 30), History.from_gaps([], quiet))
    assert (change.ratio, change.interval[0], change.verdict) == (None, 0, verdict)


def test_a_crash_loop_after_a_faultless_release_is_worse():
    change = compare(History.from_gaps([], 30 * DAY), History.from_gaps([2] * 5))
    assert (change.interval[1], change.verdict) == (math.inf, "worse")


def test_a_release_without_exposure_is_undecided():
    change = compare(History.from_gaps([5] * 30), History.from_gaps([0, 0]))
    assert (change.ratio, change.interval, change.verdict) == (None, (0, math.inf), "undecided")


@pytest.mark.parametrize("shape", [1, 0.3])
def test_equal_releases_are_seldom_told_apart_and_a_fivefold_rise_usually_is(shape):
    rng = np.random.default_rng(1)

    def changes(factor):
        pairs = rng.gamma(shape, size=(300, 2, 50))
        return [compare(History.from_gaps(a), History.from_gaps(b / factor)) for a, b in pairs]

    same = changes(1)
    assert np.mean([change.verdict != "undecided" for change in same]) < 0.04
    assert np.mean([change.interval[0] <= 1 <= change.interval[1] for change in same]) > 0.87
    assert np.mean([change.verdict == "worse" for change in changes(5)]) > 0.85


@given(histories, histories)
def test_swapping_the_releases_mirrors_the_answer(first, second):
    there, back = compare(first, second), compare(second, first)
    assert {there.verdict, back.verdict} in ({"undecided"}, {"better", "worse"})
    assert there.interval[0] == pytest.approx(1 / back.interval[1])
    assert there.ratio is None or there.interval[0] <= there.ratio <= there.interval[1]
