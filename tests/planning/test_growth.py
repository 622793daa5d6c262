import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.planning.calendar_time import Resource, correction_utilisation, transition
from fieldwatch.planning.growth import Logarithmic, best_objective, field_compression, plan_growth
from fieldwatch.planning.uncertainty import Rate
from fieldwatch.tracker import History
from fieldwatch.tracker.models.execution_time import MusaPoint, estimate_musa
from support.shared_data import shared_path

TEAM = [
    Resource("identification", 2, 2.15, 5.28, 1, cost=60),
    Resource("correction", 9, 0, 6.93, correction_utilisation(9), cost=80),
    Resource("computer", 1, 1.11, 1.67, 0.8, cost=20),
]
START = MusaPoint(140, None, 0.5, 0.5, 10.9)
SIZES = st.floats(0.1, 10)
RESOURCES = st.builds(Resource, st.uuids().map(str), SIZES, SIZES | st.just(0.0), SIZES, st.floats(0.1, 1))


def project(name):
    gaps = np.loadtxt(shared_path(f"musa/{name}.txt"))
    return History.from_gaps(gaps[gaps >= 0])


def test_musas_first_two_projects():
    first, second = (estimate_musa(project(name)) for name in ("sys1", "sys2"))
    point = first.most_likely
    assert first.moment == pytest.approx(0.720917, abs=5e-7)
    assert (point.total_failures, point.initial_mttf) == pytest.approx((141.903, 201.54), abs=0.005)
    assert second.most_likely.total_failures == pytest.approx(56.099, abs=5e-4)
    assert second.most_likely.initial_mttf == pytest.approx(630.21, abs=0.005)
    plan = plan_growth(point, 27.8 * 3600, band=first.bands[0.75])
    assert plan.present_mttf.value == pytest.approx(4844.9, abs=0.05)
    assert plan.execution_time.value == pytest.approx(141.903 * 201.54 * math.log(100_080 / 4844.9), rel=1e-4)
    assert plan.execution_time.interval[0] < plan.execution_time.value < plan.execution_time.interval[1]


@pytest.mark.parametrize("name", ["sys3", "sys4"])
def test_projects_at_the_boundary_get_bounds_and_no_estimate(name):
    estimate = estimate_musa(project(name))
    plan = plan_growth(estimate.most_likely, 1e6, TEAM, estimate.bands[0.75])
    assert plan.present_mttf.value is plan.execution_time.value is plan.calendar_hours.value is None
    assert plan.present_mttf.interval[0] > 0
    assert plan.execution_time.interval[1] > 0


def test_the_compression_is_musas_equation_52():
    history = project("sys1")
    estimate, field = estimate_musa(history, compression=3), 14.6 * 3600
    total, seen = estimate.most_likely.total_failures, history.failures
    expected = (total - seen) / (total - seen * estimate.moment) * field / (history.end / seen)
    found = field_compression(estimate.most_likely, Rate.counted(9, 9 * field), estimate.bands[0.5])
    assert found.value == pytest.approx(expected)
    assert found.interval[0] < expected / 2 < expected * 2 < found.interval[1]


def test_further_failures_and_time_in_the_logarithmic_model():
    effort = Logarithmic(1 / 3.33, 0.02).to_objective(1 / 0.476)
    assert effort.failures == pytest.approx(math.log(3.33 / 0.476) / 0.02)
    assert effort.time == pytest.approx((1 / 0.476 - 1 / 3.33) / 0.02)


def test_the_debuggers_utilisation_gives_the_assurance_asked_for():
    assert (1 - correction_utilisation(9, 3, 0.9) ** 3) ** 9 == pytest.approx(0.9)


def pace(resource, mttf, compression):
    """Musa's (31)."""
    used = resource.per_time * mttf + compression * resource.per_failure
    return used / (resource.available * resource.utilisation * mttf)


@given(RESOURCES, RESOURCES, SIZES)
def test_two_resources_set_the_same_pace_at_their_transition(one, other, compression):
    grid = np.geomspace(1e-3, 1e3, 50)
    difference = pace(one, grid, compression) - pace(other, grid, compression)
    if mttf := transition(one, other, compression):
        assert pace(one, mttf, compression) == pytest.approx(pace(other, mttf, compression))
    else:
        assert difference.min() > -1e-9 or difference.max() < 1e-9


@given(st.lists(RESOURCES, min_size=1, max_size=3), st.floats(0.6, 1000))
def test_calendar_time_is_the_integral_of_the_slowest_pace(resources, objective):
    logs = np.linspace(math.log(0.5), math.log(objective), 20_001)
    slowest = np.max([pace(resource, np.exp(logs), 10.9) for resource in resources], axis=0)
    basic = plan_growth(START, objective, resources).calendar_hours.value
    assert basic == pytest.approx(140 * 0.5 / 10.9 * np.trapezoid(slowest, logs), rel=1e-5)
    logarithmic = plan_growth(Logarithmic(0.5, 0.02, 10.9), objective, resources).calendar_hours.value
    assert logarithmic == pytest.approx(np.trapezoid(slowest * np.exp(logs), logs) / 0.02 / 10.9, rel=1e-5)


def test_the_limit_passes_from_correction_to_identification_to_the_computer():
    periods = plan_growth(START, 500, TEAM).periods
    assert [period.limited_by for period in periods] == ["correction", "identification", "computer"]


def test_an_objective_that_is_met_costs_nothing():
    plan = plan_growth(START, 0.4, TEAM)
    assert (plan.execution_time.value, plan.calendar_hours.value, plan.cost.value, plan.periods) == (
        0,
        0,
        0,
        [],
    )


@pytest.mark.parametrize("model", [START, Logarithmic(0.5, 0.02, 10.9)])
def test_the_best_objective_has_the_least_total_cost(model):
    def total(objective):
        return plan_growth(model, objective, TEAM).cost.value + 1e6 / objective

    best = best_objective(model, TEAM, 1e6)
    assert total(best) < min(total(best * 0.99), total(best * 1.01))
