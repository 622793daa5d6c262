from pathlib import Path

import pytest


def test_musas_example(plan):
    Path("calls.txt").write_text("0.1875\n0.125\n0.9375\n")
    found = plan.json("demonstrate calls.txt --objective-mttf 0.25")
    assert found["decision"] == "accept"
    assert [step["region"] for step in found["steps"]] == ["continue", "continue", "accept"]
    assert "--unit" in plan.error("demonstrate calls.txt --objective-mttf 1d")


@pytest.mark.parametrize(
    ("failures", "exposure", "decision"), [(0, "2d", "continue"), (0, "53h", "accept"), (6, "1d", "reject")]
)
def test_typed_totals(plan, failures, exposure, decision):
    found = plan.json(f"demonstrate --failures {failures} --exposure {exposure} --objective-mttf 1d")
    assert found["decision"] == decision


def test_a_plain_objective_beside_a_duration_needs_a_unit(plan):
    line = "demonstrate --failures 0 --exposure 5d --objective-mttf 720"
    assert "720 has no unit" in plan.error(line)
    assert plan.json(f"{line} --unit hours")["decision"] == "continue"


def test_a_duration_may_be_written_as_the_answers_write_it(plan):
    assert plan.json("demonstrate example:soak-test --objective-mttf '2 days'")["objective_mttf"] == 48


def test_totals_have_no_releases_or_bursts(plan):
    assert "not totals" in plan.error("demonstrate --failures 9 --exposure 5d --objective-mttf 1d --bursts")


def test_a_service_is_judged_on_its_present_release_and_its_own_clock(plan, record):
    record("api", [1] * 8, release="1", configured='time_base = "cpu"\nobjective_mttf = "1h"')
    record("api", [5], quiet=5, release="2")
    found = plan.json("demonstrate --service api")
    assert (found["decision"], found["failures"]) == ("continue", 1)
    assert found["failure_free_needed"] == pytest.approx(1.890 * 3600, rel=1e-3)
    assert plan.json("demonstrate --service api --release 1")["decision"] == "reject"
    assert "no release '3'" in plan.error("demonstrate --service api --release 3")


def test_a_service_that_never_ran_continues(plan, record):
    record("api", configured="")
    assert "has no objective" in plan.error("demonstrate --service api")
    assert plan.json("demonstrate --service api --objective-mttf 1d")["decision"] == "continue"
    assert "did you mean api?" in plan.error("demonstrate --service apo")


def test_a_crash_loop_counts_once(plan, record):
    record("api", [20] + [0.01] * 7, quiet=20)
    found = plan.json("demonstrate --service api --objective-mttf 1d")
    assert (found["decision"], found["failures"], len(found["steps"])) == ("continue", 1, 1)


def test_a_burst_is_pointed_out_and_can_be_allowed_for(plan, tmp_path):
    (tmp_path / "gaps.txt").write_text("20\n" + "0.01\n" * 7 + "-20\n")
    found = plan.json("demonstrate gaps.txt --objective-mttf 24")
    assert found["decision"] == "reject"
    assert "--bursts" in found["notes"][-1]
    assert plan.json("demonstrate gaps.txt --objective-mttf 24 --bursts")["decision"] == "continue"


@pytest.mark.parametrize(
    "flags", ["--objective-mttf 0", "--objective-mttf soon", "--objective-mttf 1h --discrimination 1"]
)
def test_invalid_figures_are_refused(plan, flags):
    assert "Error" in plan.error(f"demonstrate example:soak-test {flags}")
