import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.tracker import History
from fieldwatch.tracker.demonstration import DemonstrationChart, demonstrate


def judged(times, end, *more):
    return demonstrate(History.from_times(times, end), *more)


def test_the_published_boundaries():
    chart = DemonstrationChart()
    assert [round(chart.accept_time(n), 3) for n in range(4)] == [2.197, 2.890, 3.584, 4.277]
    assert [round(chart.reject_time(n), 3) for n in (4, 5, 6)] == [0.575, 1.269, 1.962]
    assert chart.reject_time(3) < 0


def test_musas_example_continues_twice_and_then_accepts():
    times = [0.1875, 0.3125, 1.25]
    decisions = [judged(times[:n], times[n - 1], 0.25).decision for n in (1, 2, 3)]
    assert decisions == ["continue", "continue", "accept"]


def test_the_lines_to_draw_are_the_boundaries():
    chart = DemonstrationChart(3, 0.05, 0.2)
    assert all(time == pytest.approx(chart.accept_time(n)) for time, n in chart.accept_line(10))
    assert all(time == pytest.approx(chart.reject_time(n), abs=1e-12) for time, n in chart.reject_line(10))


def test_a_decision_holds_until_the_other_line_is_crossed():
    drifted = judged([3, 3.1, 3.2], 3.2, 1)
    assert (drifted.decision, drifted.region) == ("accept", "continue")
    overturned = judged([3 + n / 100 for n in range(10)], 3.2, 1)
    assert [crossing.decision for crossing in overturned.crossings] == ["accept", "reject"]
    assert overturned.decision == "reject"


def test_a_period_with_failures_is_judged_only_at_its_end():
    assert demonstrate(History.from_counts([2], [3]), 1).decision == "continue"
    assert demonstrate(History.from_counts([0, 2], [3, 0.1]), 1).decision == "accept"


@given(st.lists(st.floats(0, 2), max_size=12), st.floats(0.1, 10))
def test_the_time_still_needed_is_just_enough(gaps, objective):
    times, end = np.cumsum(gaps), History.from_gaps(gaps).end
    needed = judged(times, end, objective).failure_free_needed
    assert judged(times, end + needed + 1e-9, objective).decision == "accept"
    assert needed < 1e-6 or judged(times, end + 0.999 * needed, objective).decision != "accept"


def share_ever(decision, mttf, chart, shape=1.0):
    histories = np.random.default_rng(1).gamma(shape, mttf / shape, (1000, 120)).cumsum(axis=1).tolist()
    found = [judged(times, times[-1], 1, chart).crossings for times in histories]
    return np.mean([any(crossing.decision == decision for crossing in each) for each in found])


def test_the_risks_hold_at_the_objective_and_at_twice_its_rate():
    assert 0.06 < share_ever("reject", 1, DemonstrationChart()) < 0.125
    assert 0.06 < share_ever("accept", 0.5, DemonstrationChart()) < 0.135


def test_bursts_break_the_risk_unless_the_chart_allows_for_them():
    assert share_ever("reject", 1, DemonstrationChart(), shape=0.25) > 0.3
    assert share_ever("reject", 1, DemonstrationChart(dispersion=4), shape=0.25) < 0.125


@pytest.mark.parametrize("values", [(1,), (2, 0), (2, 0.6, 0.6), (float("nan"),), (2, 0.1, 0.1, 0.5)])
def test_an_impossible_chart_is_refused(values):
    with pytest.raises(ValueError, match="must"):
        DemonstrationChart(*values)
