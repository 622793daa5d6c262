import csv
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import MODEL_NAMES, condense, fit, fitter, rank
from fieldwatch.tracker.models.likelihood import Likelihood
from fieldwatch.tracker.models.registry import MODELS
from fieldwatch.tracker.models.sample import Sample
from fieldwatch.tracker.models.search import Peak
from support.shared_data import shared_path

amounts = st.one_of(st.just(0.0), st.integers(1, 5).map(float), st.floats(1e-6, 1e9))
histories = st.one_of(
    st.builds(History.from_gaps, st.lists(amounts, max_size=25), amounts),
    st.builds(
        History.from_counts, st.lists(st.one_of(st.integers(0, 3), st.integers(0, 10**5)), max_size=25)
    ),
)


def test_public_data_sets_reach_the_best_known_likelihood(musa):
    with shared_path("reference-fits.csv").open() as file:
        for row in csv.DictReader(file):
            curve = fit(musa(row["data"]), row["model"])
            assert curve.log_likelihood == pytest.approx(float(row["best_log_likelihood"]), abs=0.01), row


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_dense_grid_beats_the_fit(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(5, 40)
    times = [
        rng.random(size) ** rng.uniform(0.3, 3),
        rng.lognormal(0, 2, size),
        rng.weibull(0.4, size).cumsum(),
    ]
    history = History.from_times(times[seed % 3], end=times[seed % 3].max() * rng.choice([1, 1.2, 100]))
    sample = Sample(history)
    for name in MODEL_NAMES[1:]:
        model = MODELS[name]
        lines = [np.linspace(max(axis.low, -10), min(axis.high, 14), 70) for axis in model.axes]
        grid = np.column_stack([line.ravel() for line in np.meshgrid(*lines)])
        likelihood = Likelihood(model, sample, sample.terms)
        with np.errstate(all="ignore"):
            _, brute = likelihood.exact(grid[likelihood(grid).argmax()])
        assert fit(history, name).log_likelihood >= brute - 1e-4, name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MODEL_NAMES)
@given(history=histories)
def test_any_history_gives_finite_numbers_or_none(name, history):
    curve = fit(history, name)
    test, effort = curve.goodness_of_fit, curve.to_objective(100.0)
    numbers = [curve.log_likelihood, curve.aic, curve.bic, curve.mttf, curve.remaining_faults]
    numbers += [curve.intensity(0), curve.expected_failures(2 * history.end), *curve.parameters.values()]
    numbers += [test and test.statistic, test and test.p_value, effort and effort.time]
    assert all(number is None or np.isfinite(number) for number in numbers)
    assert curve.fitted == (curve.status in ("ok", "boundary")) == (curve.log_likelihood is not None)
    assert (curve.note is None) == (curve.status == "ok")
    if curve.fitted:
        assert curve.expected_failures(history.end) == pytest.approx(history.failures)


@pytest.mark.parametrize("name", MODEL_NAMES)
@pytest.mark.parametrize("unit", [1e-9, 86_400_000])
def test_results_do_not_depend_on_the_unit(name, unit, improving):
    plain, scaled = fit(improving, name), fit(History.from_times(improving.times * unit, 900 * unit), name)
    assert scaled.status == plain.status
    assert scaled.mttf / unit == pytest.approx(plain.mttf, rel=1e-5)
    assert scaled.log_likelihood + improving.failures * np.log(unit) == pytest.approx(plain.log_likelihood)


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_a_quiet_tail_lowers_the_intensity(name, steady):
    longer = History.from_times(steady.times, steady.end * 1.3)
    assert fit(longer, name).intensity(longer.end) < fit(steady, name).intensity(steady.end)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        *((name, "constant") for name in ("musa-basic", "musa-okumoto", "pareto", "musa-1975", "geometric")),
        ("littlewood", "constant"),
        ("delayed-s", "quadratic"),
    ],
)
def test_growth_models_claim_no_growth_for_a_worsening_service(name, limit, worsening):
    curve = fit(worsening, name)
    assert (curve.status, curve.limit, curve.remaining_faults) == ("boundary", limit, None)
    assert curve.present_intensity >= worsening.failures / worsening.end * (1 - 1e-12)


@pytest.mark.parametrize("name", ["gamma", "weibull", "log-normal", "log-logistic"])
def test_lifetime_models_become_the_power_law(name):
    accelerating = History.from_times(np.log(np.arange(2, 40)))
    curve = fit(accelerating, name)
    assert (curve.status, curve.limit) == ("boundary", "duane")
    assert curve.parameters == fit(accelerating, "duane").parameters


@pytest.mark.parametrize("name", MODEL_NAMES[1:])
@pytest.mark.parametrize("times", [[], [4], [4, 9], [7] * 20, [0] * 20])
def test_too_few_different_times_are_insufficient(name, times):
    curve = fit(History.from_times(times, end=10), name)
    assert (curve.status, curve.parameters, curve.mttf, curve.intervals()) == (
        "insufficient-data",
        {},
        None,
        {},
    )
    assert curve.intensity(5) == (pytest.approx(len(times) / 10) if times else None)


def test_models_that_step_need_times():
    curve = fit(History.from_counts([9, 6, 4, 3, 1]), "musa-1975")
    assert (curve.status, curve.note) == ("insufficient-data", "it needs failure times, not counts")


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_ties_and_a_failure_at_zero_are_fitted(name):
    assert fit(History.from_gaps([0, 0, 2, 0, 3, 8, 0, 5, 20, 31], quiet=9), name).fitted


def test_a_failure_at_zero_counts_at_half_the_shortest_gap():
    at_zero, moved = (fit(History.from_times([first, 4, 10, 30], 50), "duane") for first in (0, 2))
    assert at_zero.parameters == pytest.approx(moved.parameters)


def test_a_very_late_failure_keeps_its_likelihood():
    curve = fit(History.from_counts([90_000, 9_000, 900] + [0] * 40 + [1]), "musa-basic")
    assert curve.parameters["rate"] == pytest.approx(np.log(1 + 99_901 / 10_843), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "lifetimes"),
    [
        ("log-normal", stats.norm),
        ("log-logistic", stats.logistic),
        ("inflection-s", stats.logistic),
        ("weibull", stats.gumbel_l),
    ],
)
def test_one_burst_between_long_calms_is_fitted_as_its_limiting_distribution(name, lifetimes):
    burst = np.random.default_rng(1).exponential(3, 25).cumsum()
    expected = lifetimes(*lifetimes.fit(burst)).logpdf(burst).sum() + 25 * (np.log(25) - 1)
    curve = fit(History.from_times(1e7 + burst, end=1e8), name)
    assert curve.log_likelihood == pytest.approx(expected, abs=1e-3)


def test_the_logarithmic_model_fits_counts_that_fall_nearly_all_in_the_first_period():
    curve = fit(History.from_counts([900, 2, 1, 0, 0, 1, 0, 0]), "musa-okumoto")
    assert curve.expected_failures(1) == pytest.approx(900)
    assert curve.intensity(8) == pytest.approx(4 / np.log(8) / 8, rel=1e-4)


def test_a_hundred_thousand_failures_give_back_the_parameters_that_made_them():
    history = History.from_times(np.random.default_rng(0).exponential(50, 100_000))
    assert all(fit(history, name).fitted for name in MODEL_NAMES)
    assert fit(history, "musa-basic").parameters == pytest.approx(
        {"total_faults": 1e5, "rate": 0.02}, rel=0.01
    )


def raises(objective, axes):
    raise FloatingPointError("overflow")


@pytest.mark.parametrize(
    "search",
    [
        raises,
        lambda objective, axes: Peak(np.array([1.0]), 0.0, converged=False),
        lambda objective, axes: Peak(np.array([np.nan]), np.nan, converged=True),
    ],
    ids=["raises", "stalls", "nan"],
)
def test_a_broken_search_fails_falls_back_and_is_not_ranked(search, improving, monkeypatch):
    monkeypatch.setattr(fitter, "maximise", search)
    curve = fit(improving, "musa-basic")
    assert (curve.status, curve.log_likelihood, curve.mttf) == ("failed", None, None)
    assert curve.intensity(900) == pytest.approx(improving.failures / 900)
    assert [entry.curve.name for entry in rank(improving, ["musa-basic", "constant"])] == ["constant"]


@pytest.mark.parametrize("counted", [False, True])
def test_condensing_a_long_history_does_not_change_the_fit(counted, monkeypatch):
    history = History.from_times(np.expm1(4 * np.random.default_rng(2).random(2500)))
    if counted:
        history = History.from_counts(np.histogram(history.times, 1600)[0])
    condensed = [fit(history, name).log_likelihood for name in MODEL_NAMES]
    monkeypatch.setattr(condense, "EXACT_UP_TO", 10**6)
    assert condensed == pytest.approx([fit(history, name).log_likelihood for name in MODEL_NAMES], abs=0.01)


def test_bad_arguments_are_named(steady):
    with pytest.raises(ValueError, match="no model 'goel'; choose from constant"):
        fit(steady, "goel")
    with pytest.raises(ValueError, match="not negative"):
        fit(steady, "duane").intensity([1.0, -1.0])
    with pytest.raises(ValueError, match="objective must be finite and above zero"):
        fit(steady, "duane").to_objective(0)
    with pytest.raises(ValueError, match="between 0 and 1"):
        fit(steady, "duane").intervals(90)


def test_the_slow_parts_of_scipy_stay_unloaded():
    code = "import sys, fieldwatch.tracker.models; print('scipy.stats' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
