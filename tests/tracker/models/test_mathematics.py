"""Each curve against its textbook formula, written here afresh from the published parameters."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import MODEL_NAMES, fit


def lifetimes(distribution):
    return lambda t, total_faults, **rest: total_faults * distribution(**rest).cdf(t)


MEANS = {
    "constant": lambda t, rate: rate * t,
    "musa-basic": lifetimes(lambda rate: stats.expon(scale=1 / rate)),
    "musa-okumoto": lambda t, initial_intensity, decay: np.log1p(initial_intensity * decay * t) / decay,
    "duane": lambda t, scale, shape: (t / scale) ** shape,
    "delayed-s": lifetimes(lambda rate: stats.gamma(2, scale=1 / rate)),
    "inflection-s": lambda t, total_faults, rate, midpoint: (
        total_faults * (1 - np.exp(-rate * t)) / (1 + np.exp(rate * (midpoint - t)))
    ),
    "gamma": lifetimes(lambda shape, rate: stats.gamma(shape, scale=1 / rate)),
    "weibull": lifetimes(lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "pareto": lifetimes(lambda shape, scale: stats.lomax(shape, scale=scale)),
    "log-normal": lifetimes(lambda log_median, sigma: stats.lognorm(sigma, scale=np.exp(log_median))),
    "log-logistic": lifetimes(lambda shape, scale: stats.fisk(shape, scale=scale)),
    "log-linear": lambda t, log_initial_intensity, slope: (
        np.exp(log_initial_intensity) * np.expm1(slope * t) / slope
    ),
}
GAPS = {
    "musa-1975": lambda i, start, M0, T0: stats.expon(scale=T0 / (1 - i / M0)),
    "geometric": lambda i, start, initial_intensity, ratio: stats.expon(scale=ratio**-i / initial_intensity),
    "littlewood": lambda i, start, total_faults, alpha, beta: stats.lomax(
        (total_faults - i) * alpha, scale=beta + start
    ),
    "littlewood-verrall": lambda i, start, initial_intensity, growth, dispersion: stats.lomax(
        1 / dispersion, scale=(1 + growth * i) / (dispersion * initial_intensity)
    ),
}


@pytest.fixture
def inside(improving):
    """Fits a model to a history on which it is not at a limit."""
    rng = np.random.default_rng(1)
    others = [
        rng.gamma(4, 100, 80),
        100 * rng.pareto(1, 200),
        np.cumsum(rng.pareto(3, 80) * np.arange(5, 85)),
    ]

    def first_inside(name):
        curves = (fit(h, name) for h in [improving, *(History.from_times(t[t < 900], 900) for t in others)])
        return next(curve for curve in curves if curve.status == "ok")

    return first_inside


def test_every_model_has_a_formula_here():
    assert sorted(MEANS | GAPS) == sorted(MODEL_NAMES)


@pytest.mark.parametrize("name", MEANS)
def test_poisson_parameters_give_the_curve(name, inside):
    curve, times = inside(name), np.linspace(0, 2000, 9)
    assert curve.expected_failures(times) == pytest.approx(MEANS[name](times, **curve.parameters))


@pytest.mark.parametrize("name", MEANS)
def test_poisson_likelihood_is_that_of_the_curve(name, inside):
    curve = inside(name)
    recomputed = np.log(curve.intensity(curve.history.times)).sum() - curve.expected_failures(900)
    assert curve.log_likelihood == pytest.approx(recomputed)


@pytest.mark.parametrize("name", MEANS)
def test_counted_likelihood_is_poisson_in_each_period(name, improving):
    edges = np.array([0, 10, 50, 60, 200, 350, 400, 700, 900.0])
    counts = np.histogram(improving.times, edges)[0]
    curve = fit(History.from_counts(counts, np.diff(edges)), name)
    means = np.diff(curve.expected_failures(edges))
    assert curve.log_likelihood == pytest.approx(stats.poisson(means).logpmf(counts).sum())


@pytest.mark.parametrize("name", GAPS)
def test_gap_parameters_maximise_the_textbook_likelihood(name, inside):
    curve = inside(name)
    history, names = curve.history, list(curve.parameters)
    seen, starts = np.arange(history.failures), history.times - history.gaps

    def log_likelihood(values):
        parameters = dict(zip(names, values, strict=True))
        tail = GAPS[name](history.failures, history.times[-1], **parameters).logsf(history.quiet)
        return GAPS[name](seen, starts, **parameters).logpdf(history.gaps).sum() + tail

    best = np.array(list(curve.parameters.values()))
    polished = optimize.minimize(
        lambda by: -log_likelihood(best * by), np.ones(len(best)), method="Nelder-Mead"
    )
    assert curve.log_likelihood == pytest.approx(log_likelihood(best))
    assert -polished.fun < curve.log_likelihood + 1e-5


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_intensity_integrates_to_expected_failures(name, inside):
    curve, times = inside(name), np.linspace(20, 3000, 200_001)
    area = integrate.trapezoid(curve.intensity(times), times)
    assert area == pytest.approx(curve.expected_failures(3000) - curve.expected_failures(20), rel=1e-3)
    assert curve.expected_failures(0) == 0
    assert curve.expected_failures(900) == pytest.approx(curve.history.failures)


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_remaining_faults_are_all_the_failures_to_come(name, inside):
    curve = inside(name)
    if name in ("constant", "musa-okumoto", "duane", "geometric", "littlewood-verrall"):
        assert curve.remaining_faults is None
    else:
        assert curve.remaining_faults == pytest.approx(
            curve.expected_failures(1e100) - curve.history.failures
        )


def test_the_outlook_remembers_a_long_quiet_period():
    curve = fit(
        History.from_gaps(np.random.default_rng(1).exponential(5, 40), quiet=130), "littlewood-verrall"
    )
    end = curve.history.end
    assert curve.intensity(1.01 * end) == pytest.approx(curve.intensity(end), rel=0.5)


def test_effort_matches_the_logarithmic_model_in_closed_form(improving):
    curve = fit(improving, "musa-okumoto")
    effort, decay = curve.to_objective(5 * curve.mttf), curve.parameters["decay"]
    assert effort.time == pytest.approx(4 * curve.mttf / decay)
    assert effort.failures == pytest.approx(np.log(5) / decay)


@pytest.mark.parametrize("name", MODEL_NAMES[1:])
def test_effort_ends_where_the_curve_meets_the_objective(name, inside):
    curve = inside(name)
    effort = curve.to_objective(10 * curve.mttf)
    assert curve.intensity(900 + effort.time) == pytest.approx(curve.present_intensity / 10)
    assert effort.failures == pytest.approx(
        curve.expected_failures(900 + effort.time) - curve.history.failures
    )


def test_an_objective_is_met_already_or_out_of_reach(steady, worsening):
    constant, rising = fit(steady, "constant"), fit(worsening, "duane")
    effort = constant.to_objective(constant.mttf / 2)
    assert (effort.time, effort.failures) == (0, 0)
    assert constant.to_objective(constant.mttf * 2) is None
    assert rising.to_objective(rising.mttf / 2) is None
