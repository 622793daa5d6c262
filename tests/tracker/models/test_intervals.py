import numpy as np
import pytest
from scipy import optimize, stats

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import MODEL_NAMES, fit

DROP = stats.chi2(1).ppf(0.9) / 2


def test_a_constant_rate_has_the_likelihood_ratio_interval():
    for rate in fit(History.from_times([1, 5, 8], end=10), "constant").intervals()["rate"]:
        assert 3 * np.log(0.3 / rate) + 10 * rate - 3 == pytest.approx(DROP, abs=1e-4)


@pytest.mark.parametrize("held", ["total_faults", "shape", "scale"])
def test_interval_ends_lie_on_the_profile_likelihood(held, improving):
    curve = fit(improving, "weibull")
    free = [name for name in curve.parameters if name != held]

    def log_likelihood(total_faults, shape, scale):
        log_rates = np.log(total_faults) + stats.weibull_min.logpdf(improving.times, shape, scale=scale)
        return log_rates.sum() - total_faults * stats.weibull_min.cdf(900, shape, scale=scale)

    for end in curve.intervals()[held]:
        profile = optimize.minimize(
            lambda logs, end=end: (
                -log_likelihood(**{held: end}, **dict(zip(free, np.exp(logs), strict=True)))
            ),
            np.log([curve.parameters[name] for name in free]),
        )
        assert curve.log_likelihood + profile.fun == pytest.approx(DROP, abs=0.03)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MODEL_NAMES)
def test_intervals_hold_their_estimates(name, improving):
    curve = fit(improving, name)
    pairs = [(curve.parameters[key], interval) for key, interval in curve.intervals().items()]
    pairs += [(curve.present_intensity, curve.present_intensity_interval())]
    if curve.remaining_faults:
        pairs += [(curve.remaining_faults, curve.remaining_faults_interval())]
    if effort := curve.to_objective(500):
        pairs += [(getattr(effort, key), ends) for key, ends in curve.to_objective_intervals(500).items()]
    for estimate, (low, high) in pairs:
        assert low is None or low <= estimate
        assert high is None or estimate <= high


def test_weak_growth_sets_no_upper_bound_on_faults():
    curve = fit(History.from_gaps([8, 10, 9, 12, 11, 14, 12, 15], quiet=14), "musa-basic")
    assert curve.status == "ok"
    assert curve.remaining_faults_interval().high is None
    assert curve.intervals()["total_faults"].high is None
    assert curve.intervals()["rate"].low == 0


def test_a_curve_at_its_limit_keeps_the_uncertainty_of_the_whole_model():
    even = History.from_gaps([10] * 12)
    at_limit, constant = fit(even, "musa-basic"), fit(even, "constant")
    assert at_limit.limit == "constant"
    assert at_limit.present_intensity_interval().low < 0.8 * constant.present_intensity_interval().low


def test_intervals_cover_the_truth_nine_times_in_ten():
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):
        lifetimes = rng.exponential(1.0, rng.poisson(60))
        low, high = fit(
            History.from_times(lifetimes[lifetimes < 2], 2), "musa-basic"
        ).present_intensity_interval()
        covered.append(low <= 60 * np.exp(-2) <= high)
    assert 0.85 <= np.mean(covered) <= 0.95
