import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import EXPORTED_MODELS, fit, rank, summarise_growth
from fieldwatch.tracker.models.summary import GrowthSummary

FEW = ("constant", "musa-basic", "musa-okumoto", "duane", "musa-1975")


def test_each_forecast_uses_only_the_failures_before_it():
    gaps = np.random.default_rng(1).exponential(np.arange(1, 21))
    times, total = gaps.cumsum(), 0.0
    for seen in range(5, 20):
        past, densities = History.from_gaps(gaps[:seen]), []
        for curve in (fit(past, "duane"), fit(past, "constant")):
            densities.append(
                curve.intensity(times[seen]) * np.exp(seen - curve.expected_failures(times[seen]))
            )
        total += np.log(np.dot([0.99, 0.01], densities))
    [entry] = rank(History.from_gaps(gaps), ["duane"])
    assert entry.prequential.forecasts == 15
    assert entry.prequential.log_likelihood == pytest.approx(total)


def test_counts_are_scored_as_poisson_forecasts():
    counts = np.array([3, 5, 2, 4, 6, 1, 0, 7, 3, 2, 4])
    [entry] = rank(History.from_counts(counts), ["constant"])
    expected = sum(stats.poisson(counts[:seen].mean()).logpmf(counts[seen]) for seen in range(5, 11))
    assert entry.prequential.log_likelihood == pytest.approx(expected)


def test_a_quiet_tail_counts_against_the_constant_rate(steady):
    [short], [long] = (rank(History.from_gaps(steady.gaps, quiet), ["constant"]) for quiet in (0, 500))
    assert short.prequential.log_likelihood - long.prequential.log_likelihood == pytest.approx(50, rel=0.25)


def test_a_long_quiet_tail_is_forecast_in_pieces_each_from_the_time_before_it(steady):
    last = steady.times[-1]
    [none], [long] = (
        rank(History.from_times(steady.times, end), ["constant"], refits=60) for end in (last, 8 * last)
    )
    # The last gap's fit forecasts the first doubling; each later one expects as many failures as were seen.
    expected = 59 / steady.times[-2] * last + 60 + 60
    assert none.prequential.log_likelihood - long.prequential.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(6))
def test_the_constant_rate_does_not_lead_after_a_burst_and_months_of_quiet(seed):
    history = History.from_gaps(np.random.default_rng(seed).exponential(5, 30), quiet=1e7)
    assert summarise_growth(history).leading_model in EXPORTED_MODELS


def test_the_model_that_made_the_data_leads():
    history = History.from_times(np.expm1(6 * np.random.default_rng(1).random(400)))
    assert rank(history, FEW)[0].curve.name == "musa-okumoto"


def test_the_order_does_not_depend_on_the_unit(improving):
    plain = rank(improving, refits=4)
    scaled = rank(History.from_times(improving.times * 1000, 900_000), refits=4)
    assert [entry.curve.name for entry in scaled] == [entry.curve.name for entry in plain]
    assert [e.prequential.gain for e in scaled] == pytest.approx(
        [e.prequential.gain for e in plain], abs=1e-5
    )


def test_no_growth_model_leads_without_a_trend(steady):
    ranking = rank(steady, FEW)
    assert (
        [entry.curve.name for entry in ranking if entry.supported] == ["constant"] == [ranking[0].curve.name]
    )


def test_a_rising_curve_leads_for_a_worsening_service(worsening):
    assert [entry.curve.name for entry in rank(worsening, FEW) if entry.supported] == ["duane", "constant"]


def test_the_u_plot_shows_which_way_forecasts_err(improving, worsening, steady):
    plots = [rank(history, ["constant"])[0].prequential.u_plot for history in (improving, worsening, steady)]
    assert [plot.bias for plot in plots] == ["pessimistic", "optimistic", None]
    assert plots[0].distance == pytest.approx(stats.kstest(plots[0].values, "uniform").statistic)


def test_the_u_plot_of_sound_forecasts_of_small_counts_is_straight():
    [entry] = rank(History.from_counts(np.random.default_rng(1).poisson(0.5, 500)), ["constant"])
    assert entry.prequential.u_plot.bias is None


def test_short_histories_are_ranked_without_forecasts():
    assert rank(History.from_gaps([], quiet=5)) == []
    assert [(e.curve.name, e.prequential) for e in rank(History.from_gaps([3, 4]))] == [("constant", None)]


def test_a_long_history_is_refitted_a_bounded_number_of_times():
    steps = []
    rank(History.from_gaps(np.ones(100_000)), ["duane"], progress=lambda *step: steps.append(step))
    assert steps == [(done, 5) for done in range(1, 6)]


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 1, 3, 50, 10**5]), min_size=10, max_size=40), st.booleans())
def test_scores_are_always_finite(values, counted):
    history = History.from_counts(values) if counted else History.from_gaps(values, quiet=values[0])
    for entry in rank(history, refits=2):
        if entry.prequential:
            assert np.isfinite([entry.prequential.gain, entry.prequential.u_plot.distance]).all()
    assert all(0 < intensity < np.inf for intensity in summarise_growth(history).intensities.values())


magnitudes = st.one_of(st.just(0.0), st.integers(-323, 300).map(lambda power: 10.0**power))


@pytest.mark.filterwarnings("error")
@given(st.lists(magnitudes, max_size=30).map(sorted), magnitudes, st.booleans())
def test_the_summary_never_raises(gaps, quiet, reverse):
    summary = summarise_growth(History.from_gaps(gaps[::-1] if reverse else gaps, quiet))
    assert all(0 < intensity < np.inf for intensity in summary.intensities.values())
    assert summary.remaining_faults is None or 0 <= summary.remaining_faults < np.inf


def test_periods_too_short_to_move_the_clock_leave_no_forecasts():
    history = History.from_counts([5, 4, 3, 3, 2, 1, 1, 1, 1, 1, 1, 1], [1e20] + [1] * 11)
    assert all(entry.prequential is None for entry in rank(history))


def test_the_summary_of_an_improving_service_matches_the_fits(improving):
    summary = summarise_growth(improving)
    assert summary.leading_model in EXPORTED_MODELS
    assert summary.intensities == {name: fit(improving, name).present_intensity for name in EXPORTED_MODELS}
    assert summary.remaining_faults == fit(improving, summary.remaining_faults_model).remaining_faults


def test_remaining_faults_have_no_upper_bound_when_the_leader_has_none(musa):
    summary = summarise_growth(musa("sys1"))
    assert (summary.leading_model, summary.remaining_faults_model) == ("musa-okumoto", "musa-basic")
    assert summary.remaining_faults_interval.high is None


def test_the_summary_claims_no_growth_without_a_trend(steady, worsening):
    assert summarise_growth(History.from_gaps([], quiet=9)) == GrowthSummary()
    assert summarise_growth(History.from_gaps([1, 50])) == GrowthSummary("constant")
    level = summarise_growth(steady)
    assert (level.leading_model, level.remaining_faults) == ("constant", None)
    assert level.intensities == pytest.approx(dict.fromkeys(EXPORTED_MODELS, steady.failures / steady.end))
    assert summarise_growth(worsening) == GrowthSummary(
        "duane", {"duane": fit(worsening, "duane").present_intensity}
    )


def test_a_crash_loop_after_a_long_calm_shows_as_a_steep_power_law():
    summary = summarise_growth(History.from_gaps([1e7] + [3] * 20))
    assert summary.leading_model == "duane"
    # So steep a power law ends at n squared over the summed ages of the failures.
    assert summary.intensities["duane"] == pytest.approx(21**2 / sum(range(0, 61, 3)), rel=1e-4)


def test_a_burst_and_a_long_calm_claim_no_mttf_far_beyond_the_record():
    history = History.from_gaps(np.random.default_rng(1).exponential(600, 20), quiet=86_400)
    exponential = fit(history, "musa-basic")
    assert 0 < exponential.intensity(history.end) < 1e-7
    assert (exponential.mttf, exponential.remaining_faults) == (None, None)
    assert exponential.remaining_faults_interval() == (None, None)
    assert rank(history, refits=3)[0].curve.mttf <= 10 * history.end
    assert "musa-basic" not in summarise_growth(history).intensities
