import math
from pathlib import Path

import pytest

from support.shared_data import shared_path

GROWING = [100 / (30 - n) for n in range(24)]


def test_typed_figures_for_both_models(plan):
    found = plan.json("growth --total-failures 100 --initial-mttf 30m --objective-mttf 50 --compression 2")
    assert found["execution_time"] == {"value": pytest.approx(25 * math.log(100)), "interval": None}
    assert found["failures"]["value"] == pytest.approx(99)
    found = plan.json("growth --present-mttf 1 --decay 0.02 --objective-mttf 10")
    assert (found["execution_time"]["value"], found["failures"]["value"]) == pytest.approx(
        (450, math.log(10) / 0.02)
    )


def test_a_prediction_from_size(plan):
    found = plan.json("growth example:growth")
    assert found["total_failures"]["value"] == pytest.approx(90 / 0.955)
    assert found["initial_mttf"]["value"] == pytest.approx(40_000 * 4.5 / (5e6 * 4.2e-7 * 90) / 3600)
    for key in ("total_failures", "initial_mttf", "execution_time", "failures", "calendar_hours", "cost"):
        assert found[key]["interval"][0] < found[key]["value"] < found[key]["interval"][1]


def test_the_unit_of_the_plan_changes_no_work_or_cost(plan):
    in_hours = plan.json("growth example:growth example:system-test")
    in_seconds = plan.json(
        "growth plan.toml example:system-test", 'unit = "seconds"\n' + plan.text("example growth")
    )
    for key in ("calendar_hours", "cost", "failures"):
        assert in_seconds[key]["value"] == pytest.approx(in_hours[key]["value"])
    assert in_seconds["best_objective_mttf"] == pytest.approx(3600 * in_hours["best_objective_mttf"])


def test_musas_first_project(plan):
    Path("sys1.txt").write_text("\n".join(shared_path("musa/sys1.txt").read_text().split()[:-1]))
    found = plan.json("growth sys1.txt --unit seconds --objective-mttf 27.8h --field-mttf 14.6h")
    assert found["present_mttf"]["value"] == pytest.approx(4844.9, abs=0.05)
    assert found["field_compression"]["value"] == pytest.approx(14.6 * 3600 / 4844.9, rel=1e-4)
    assert "--unit" in plan.error("growth example:growth sys1.txt")


def test_a_service_in_test_and_one_in_the_field(plan, record):
    record("staging", GROWING, configured='objective_mttf = "100h"')
    record("live", [60] * 12)
    found = plan.json("growth --service staging --field-service live")
    assert found["objective_mttf"] == 360_000
    compression = found["field_compression"]
    assert compression["value"] == pytest.approx(60 * 3600 / found["present_mttf"]["value"], rel=0.1)
    on_cpu = plan.json("growth --service staging --time-base cpu --objective-mttf 9h --field-service live")
    assert on_cpu["field_compression"]["value"] == pytest.approx(compression["value"])


def test_failures_without_growth_give_no_estimate(plan, record):
    record("api", GROWING[::-1])
    found = plan.json("growth example:growth --service api")
    assert found["execution_time"]["value"] is found["cost"]["value"] is found["best_objective_mttf"] is None
    assert "no growth" in found["notes"][-1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--objective-mttf 1h", "nothing to start from"),
        ("--total-failures 9 --initial-mttf 1", "no objective"),
        ("--total-failures 9 --objective-mttf 1", "with the initial MTTF"),
        ("--total-failures 9 --initial-mttf 2 --present-mttf 1 --objective-mttf 5", "only grows"),
        ("example:growth --compression 0", "--compression"),
        ("example:growth --field-mttf 5h", "test's failures"),
        ("two.txt --objective-mttf 5", "three or more"),
    ],
)
def test_invalid_requests_are_refused(plan, line, message):
    Path("two.txt").write_text("5\n3\n")
    assert message in plan.error(f"growth {line}")
