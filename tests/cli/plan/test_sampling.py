import pytest


def test_two_of_reliability_confidence_and_tests_give_the_third(plan):
    assert plan.json("tests --reliability 0.99 --confidence 0.9")["tests"] == 230
    assert plan.json("tests --mttf 100 --failures 2")["tests"] == 531
    assert plan.json("tests --tests 230")["reliability"] == pytest.approx(0.1 ** (1 / 230))
    assert plan.json("tests --tests 230 --reliability 0.99")["confidence"] == pytest.approx(1 - 0.99**230)


def test_a_refusal_risk_chooses_the_failures(plan):
    found = plan.json("tests --mttf 100 --true-mttf 500 --refusal-risk 0.1")
    assert (found["tests"], found["failures"]) == (531, 2)
    assert found["refusals"][0]["chance"] == pytest.approx(0.092, abs=5e-4)


def test_flags_override_the_file(plan):
    assert (
        plan.json("tests plan.toml --confidence 0.99", "reliability = 0.9\nconfidence = 0.5")["tests"] == 44
    )


def test_the_present_releases_uses_count_as_tests(plan, record):
    record("api", [1] * 9, release="1")
    record("api", [10, 20], quiet=10, release="2")
    found = plan.json("tests --service api --reliability 0.99")
    assert (found["tests"], found["recorded"]["uses"], found["recorded"]["further_uses"]) == (531, 400, 131)
    assert plan.json("tests --service api --release 1")["failures"] == 9


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --reliability"),
        ("--reliability 1", "--reliability: expected a number below 1"),
        ("--reliability nan", "--reliability"),
        ("--reliability 0.9 --confidence 90", "--confidence: expected a number below 1"),
        ("--reliability 0.9 --failures -1", "--failures"),
        ("--reliability 0.9 --mttf 10", "only one"),
        ("--tests 2 --failures 2", "more tests"),
        ("--tests 9 --reliability 0.9 --confidence 0.9", "leave out"),
        ("--reliability 0.9999999999999999", "lower reliability"),
        ("--mttf 100 --true-mttf 50 --refusal-risk 0.1", "must be above"),
    ],
)
def test_invalid_figures_are_refused(plan, flags, message):
    assert message in plan.error(f"tests {flags}")
