import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from fieldwatch.planning import allocation
from fieldwatch.planning.allocation import Modes, RatedPart
from fieldwatch.planning.least_cost import Option, least_cost, parallel_reliability
from fieldwatch.planning.prediction import Program
from fieldwatch.planning.uncertainty import Rate


def program(lines, instruction_rate, new_lines=None, reduction=0.955):
    return Program(
        lines=lines,
        new_lines=new_lines or lines,
        instruction_rate=instruction_rate,
        fault_density=6,
        expansion=4.5,
        fault_exposure=4.2e-7,
        reduction=reduction,
    )


def test_equal_apportionment_in_turn_and_together():
    assert allocation.apportion(0.05, [1] * 5, [1 / 5] * 5) == pytest.approx([0.05] * 5)
    assert allocation.apportion(0.05, [1] * 5, [1] * 5) == pytest.approx([0.01] * 5)


@pytest.mark.parametrize(
    ("goal", "weights", "active", "adjustment", "goals"),
    [
        (0.002, [4, 2, 1], [2 / 4, 1 / 4, 2 / 4], 3, [0.002667, 0.001333, 0.000667]),
        (0.006, [4, 2, 3, 1], [2 / 3, 1 / 3, 1, 2 / 3], 7, [0.003429, 0.001714, 0.002571, 0.000857]),
    ],
    ids=["criticality", "complexity"],
)
def test_weighted_apportionment(goal, weights, active, adjustment, goals):
    assert allocation.adjustment(weights, active) == pytest.approx(adjustment)
    assert allocation.apportion(goal, weights, active) == pytest.approx(goals, abs=5e-7)


def test_achievable_rates():
    programs = [program(12_200, 3e6, 10_200), program(20_000, 4e6), program(45_000, 4e6)]
    assert [each.initial_intensity for each in programs] == pytest.approx(
        [0.0014, 0.00224, 0.00224], abs=5e-6
    )
    assert [each.decay for each in programs] == pytest.approx([2.19e-5, 1.78e-5, 0.79e-5], abs=5e-8)
    weights = allocation.achievable_weights(programs, [0.2, 0.2, 0.4], [900_000] * 3)
    assert weights == pytest.approx([0.07223, 0.24056, 0.68722], abs=5e-6)
    assert allocation.apportion(5e-5, weights, [1] * 3) == pytest.approx(
        [3.611e-6, 1.2028e-5, 3.4361e-5], abs=5e-10
    )


def test_reallocation_by_predicted_rates():
    parts = [RatedPart(Rate(rate), hours / 6) for rate, hours in ((0.5, 2), (0.9, 3), (0.2, 1))]
    found = allocation.reallocate(0.8, parts)
    assert found.predicted.value == pytest.approx(0.65)
    assert [goal.value for goal in found.goals] == pytest.approx([0.615, 1.108, 0.246], abs=5e-4)


@pytest.mark.parametrize("work_per_hour", [1e-3, 2.15, 100])
def test_modes_meet_the_goal_with_less_work_than_the_published_split(work_per_hour):
    goal, active = -math.log(0.98) / 2.5, np.array([120, 20, 10]) / 150
    assert goal == pytest.approx(8.081e-3, abs=5e-7)
    programs = [program(lines, 25e6 * 3600, reduction=0.95) for lines in (7650, 9900, 42_000)]
    modes, published = Modes(programs, active.tolist(), 10, work_per_hour), [8.01e-4, 6.607e-3, 9.8306e-2]
    ours = modes.least_work(goal)
    assert published @ active <= goal
    assert goal * (1 - 1e-6) < ours @ active <= goal
    assert modes.work(ours) <= modes.work(published)

    def work(logs):
        return modes.work(allocation.apportion(goal, np.exp(logs), active))

    assert modes.work(ours) <= minimize(work, np.zeros(3), method="Nelder-Mead").fun + 1e-6


def test_a_mode_that_is_good_enough_already_is_not_tested():
    programs = [program(1000, 1e6, 1), program(1000, 1e6)]
    rates = Modes(programs, [0.5, 0.5], 10, 1e-3).least_work(programs[1].initial_intensity / 4)
    assert rates[0] == pytest.approx(programs[0].initial_intensity)


def test_known_parts_are_subtracted_with_their_uncertainty():
    known = Rate.counted(10, 100)
    found = allocation.allocate(
        0.5, lambda left: allocation.apportion(left, [1, 1], [1, 1]), [RatedPart(known)]
    )
    assert found.goals[0].value == pytest.approx(0.2)
    assert found.goals[0].interval == pytest.approx(
        [(0.5 - end) / 2 for end in known.interval[::-1]], rel=1e-3
    )
    with pytest.raises(ValueError, match="2 times as often"):
        allocation.reallocate(0.05, [RatedPart(Rate(1))], [RatedPart(known)])


def test_a_part_that_has_not_failed_still_gets_a_budget():
    found = allocation.reallocate(1, [RatedPart(Rate.counted(0, 10)), RatedPart(Rate.counted(2, 10))])
    assert [goal.value for goal in found.goals] == pytest.approx([0.2, 0.8])


def test_the_least_cost_split_between_hardware_and_software():
    software = map(Option, [0.91, 0.92, 0.93, 0.94, 0.95, 0.97, 0.99], [3, 3.25, 3.5, 3.75, 4, 4.5, 5])
    hardware = map(Option, [0.91, 0.93, 0.95, 0.96, 0.97, 0.98, 0.99], [0.3, 0.4, 0.5, 0.6, 0.8, 1.5, 5])
    choice = least_cost(0.999, [list(hardware), list(software)], copies=3)
    assert [option.reliability for option in choice.options] == [0.97, 0.93]
    assert choice.cost == pytest.approx(4.3)


OPTIONS = st.lists(st.builds(Option, st.floats(0.7, 1), st.integers(0, 20)), min_size=1, max_size=4)


@given(st.lists(OPTIONS, min_size=1, max_size=4), st.floats(0.3, 0.99), st.integers(1, 3))
def test_least_cost_agrees_with_trying_everything(parts, target, copies):
    costs = [
        sum(option.cost for option in chosen)
        for chosen in itertools.product(*parts)
        if parallel_reliability(math.prod(option.reliability for option in chosen), copies) >= target - 1e-12
    ]
    if costs:
        assert least_cost(target, parts, copies).cost == min(costs)
    else:
        with pytest.raises(ValueError, match="reach only"):
            least_cost(target, parts, copies)
