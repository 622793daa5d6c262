"""Expected values are those of Musa (1975), recomputed independently from his data."""

import numpy as np
import pytest
from scipy.special import digamma, polygamma

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import estimate_musa, fit


def moment(gaps):
    return np.arange(len(gaps)) @ gaps / (len(gaps) * gaps.sum())


@pytest.mark.parametrize(("name", "total", "initial"), [("sys1", 141.903, 201.54), ("sys2", 56.099, 630.21)])
def test_the_papers_projects(name, total, initial, musa):
    history = musa(name, quiet=False)
    best = estimate_musa(history).most_likely
    assert (best.total_failures, best.initial_mttf) == pytest.approx((total, initial), rel=3e-5)
    assert fit(history, "musa-1975").parameters == pytest.approx({"M0": total, "T0": initial}, rel=3e-5)


def test_the_first_projects_moment_and_present_mttf(musa):
    history = musa("sys1", quiet=False)
    estimate = estimate_musa(history)
    assert estimate.moment == pytest.approx(0.720917, abs=1e-6)
    assert estimate.most_likely.present_mttf == pytest.approx(4844.9, abs=0.05)
    assert fit(history, "musa-1975").mttf == pytest.approx(4844.9, abs=0.05)


@pytest.mark.parametrize("name", ["sys3", "sys4"])
def test_a_root_below_the_failures_seen_is_a_boundary_without_an_mttf(name, musa):
    history = musa(name, quiet=False)
    estimate, curve = estimate_musa(history), fit(history, "musa-1975")
    assert estimate.status == curve.status == "boundary"
    assert estimate.most_likely.total_failures == curve.parameters["M0"] == history.failures
    assert estimate.most_likely.initial_mttf == pytest.approx(curve.parameters["T0"])
    assert estimate.most_likely.present_mttf is curve.mttf is curve.remaining_faults is None
    assert estimate.bands[0.75].present_mttf.low > 0
    assert all(band.initial_mttf.low > 0 for band in estimate.bands.values())


def test_a_quiet_tail_is_taken_in_as_the_likelihood_does(improving):
    best, curve = estimate_musa(improving).most_likely, fit(improving, "musa-1975")
    assert (best.total_failures, best.present_mttf) == pytest.approx(
        (curve.parameters["M0"], curve.mttf), rel=1e-5
    )
    ours, theirs = best.to_objective(1000), curve.to_objective(1000)
    assert (ours.time, ours.failures) == pytest.approx((theirs.time, theirs.failures), rel=1e-5)


def test_bands_are_chebyshev_bounds_on_the_moment(improving):
    estimate, seen = estimate_musa(improving), improving.failures

    def difference(function, total):
        return function(total + 1) - function(total + 1 - seen)

    total = estimate.most_likely.total_failures
    first, second = difference(digamma, total), difference(lambda x: polygamma(1, x), total)
    deviation = np.sqrt(-(second / first**2 + 1 / seen) / first**2)
    assert list(estimate.bands) == [0.5, 0.75, 0.9, 0.95]
    for level, band in estimate.bands.items():
        most = band.total_failures.high
        lowest_moment = most / seen - 1 / difference(digamma, most)
        assert lowest_moment == pytest.approx(estimate.moment - deviation / np.sqrt(1 - level))
        assert band.present_mttf.low < estimate.most_likely.present_mttf


def test_reduction_scales_faults_and_compression_scales_mttf(improving):
    plain = estimate_musa(improving).most_likely
    scaled = estimate_musa(improving, reduction=0.9, compression=10).most_likely
    assert scaled.inherent_faults == pytest.approx(0.9 * plain.total_failures)
    assert scaled.present_mttf == pytest.approx(10 * plain.present_mttf)
    assert scaled.to_objective(10_000).time == pytest.approx(plain.to_objective(1000).time)


@pytest.mark.parametrize(("seen", "length"), [(10, 10), (40, 40), (41, 39), (78, 2), (79, 1), (85, 1)])
def test_the_smoother_grows_to_forty_then_shrinks(seen, length):
    gaps = np.random.default_rng(1).exponential(np.arange(10, 10 + seen))
    counts = np.arange(seen - length + 1, seen + 1)
    expected = np.average([moment(gaps[:count]) for count in counts], weights=np.sqrt(counts))
    assert estimate_musa(History.from_gaps(gaps), smooth=True).moment == pytest.approx(expected)


def test_no_growth_gives_the_mean_gap_and_no_fault_count(worsening):
    estimate = estimate_musa(worsening)
    assert (estimate.status, estimate.most_likely.total_failures) == ("boundary", None)
    assert estimate.most_likely.present_mttf == pytest.approx(worsening.end / worsening.failures)
    assert estimate.most_likely.to_objective(1000) is None


def test_bands_hold_a_constant_mttf_although_there_is_no_growth_to_be_unsure_of():
    runs = np.random.default_rng(2).exponential(size=(100, 30))
    bands = [estimate_musa(History.from_gaps(gaps)).bands[0.75].present_mttf for gaps in runs]
    assert np.mean([low < 1 < (high or np.inf) for low, high in bands]) >= 0.75


def test_unusable_input(improving):
    assert estimate_musa(History.from_gaps([1, 2])) is None
    assert estimate_musa(History.from_counts([5, 3, 1, 1])) is None
    with pytest.raises(ValueError, match="compression factor"):
        estimate_musa(improving, compression=0)
