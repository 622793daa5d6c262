import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given

from fieldwatch.tracker import History, assess
from support.histories import DAY, gap_lists, histories, rescaled

pytestmark = pytest.mark.filterwarnings("error")
WEEK = 7 * DAY


@pytest.mark.parametrize("history", [History.from_gaps([], 100), History.from_counts([0] * 100)])
def test_no_failures_give_only_a_bound(history):
    estimate = assess(history)
    assert (estimate.intensity, estimate.mttf, estimate.degraded) == (None, None, False)
    assert estimate.intensity_interval == (0, pytest.approx(0.029957, rel=1e-4))
    assert estimate.mttf_interval == (pytest.approx(33.38, rel=1e-3), None)
    assert estimate.reliability(100) == 0.5


@pytest.mark.parametrize("gaps", [[], [0], [0, 0, 0]])
def test_no_exposure_gives_no_figure(gaps):
    estimate = assess(History.from_gaps(gaps))
    assert (estimate.intensity, estimate.mttf_interval, estimate.trend) == (None, (None, None), "unknown")


@pytest.mark.parametrize("time", [0, 1, 50, 100])
def test_one_failure_gives_the_exact_poisson_interval(time):
    estimate = assess(History.from_times([time], end=100))
    assert estimate.mttf == pytest.approx(100, rel=0.03)
    assert estimate.intensity_interval == pytest.approx((0.0513 / 100, 4.744 / 100), rel=0.06)


def test_five_crashes_two_seconds_apart():
    assert assess(History.from_gaps([2] * 5)).mttf == pytest.approx(2, rel=0.05)


def test_a_crash_loop_shows_while_it_lasts():
    assert assess(History.from_gaps([DAY] * 30 + [2] * 20)).mttf == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize(
    "history",
    [
        History.from_gaps([2] * 5, WEEK),
        History.from_gaps([2] * 5000, WEEK),
        History.from_gaps([DAY] * 30 + [2] * 50, WEEK),
        History.from_gaps([0] * 20, WEEK),
        History.from_counts([150, 140] + [0] * 2016, [300] * 2018),
    ],
)
def test_a_quiet_week_outweighs_a_crash_loop(history):
    estimate = assess(history)
    assert DAY < estimate.mttf < 2 * WEEK
    assert not estimate.degraded


@pytest.mark.parametrize("mean", [0.002, 0.01, 0.05])
def test_a_coarse_clock_does_not_mislead(mean):
    times = np.random.default_rng(1).exponential(mean, 200).cumsum()
    estimate = assess(History.from_times(np.ceil(times * 100) / 100))
    assert estimate.mttf == pytest.approx(mean, rel=0.3)


@given(gap_lists.filter(any))
def test_the_intensity_falls_while_nothing_fails(gaps):
    quiets = sum(gaps) * np.array([0, 1e-6, 1e-4, 1e-2, 0.1, 1, 100])
    intensities = np.array([assess(History.from_gaps(gaps, quiet)).intensity for quiet in quiets])
    assert np.all(np.diff(intensities) < 0)


@given(histories)
def test_any_history_gives_ordered_finite_figures(history):
    estimate = assess(history)
    low, high = estimate.intensity_interval
    if history.failures and history.end:
        assert 0 < low <= estimate.intensity <= high < math.inf
    if history.end:
        chances = [estimate.reliability(history.end * share) for share in (0, 1e-6, 0.01, 1, math.inf)]
        assert chances == sorted(chances, reverse=True)
        assert (chances[0], chances[-1]) == (1, 0)


@pytest.mark.parametrize("factor", [1e9, 1 / DAY])
@given(histories.filter(lambda history: history.failures and history.end))
def test_the_unit_of_time_does_not_matter(factor, history):
    estimate, other = assess(history), assess(rescaled(history, factor))
    assert other.mttf / factor == pytest.approx(estimate.mttf, rel=1e-3)
    assert np.array(other.mttf_interval) / factor == pytest.approx(estimate.mttf_interval, rel=1e-3)
    assert other.reliability(other.mttf) == pytest.approx(estimate.reliability(estimate.mttf), abs=1e-3)


def test_periods_too_short_to_move_the_clock_still_count():
    estimate = assess(History.from_counts([5, 4, 3, 3, 2, 1], [1e20] + [1] * 5))
    assert 0 < estimate.mttf < 1e10
    assert estimate.degraded


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="duration must not be negative"):
        assess(History.from_gaps([1])).reliability(-1)
    with pytest.raises(ValueError, match="budget must be above 0 and below 1"):
        assess(History.from_gaps([1]), budget=1)


def test_a_refit_does_not_load_the_heavy_parts_of_scipy():
    code = "import sys, fieldwatch.tracker.assessment; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy.stats", "scipy.optimize"} & set(loaded.split())
