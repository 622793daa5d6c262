from pathlib import Path

import pytest

from fieldwatch.config.loading import parse_settings

ACHIEVABLE = """
method = "achievable"
unit = "seconds"
objective_rate = 5e-5
test_time = "250h"
averages.mips = 4
[parts]
a = { lines = 12200, new_lines = 10200, mips = 3, utilisation = 0.2 }
b = { lines = 20000, utilisation = 0.2 }
c = { lines = 45000, utilisation = 0.4 }
"""
THREE_PARTS = """
objective_rate = 0.002
mission = 4
[parts]
a = { criticality = 4, complexity = 1, active = 2 }
b = { criticality = 2, complexity = 1, active = 1 }
c = { criticality = 1, complexity = 1, active = 2 }
"""
FIVE_PARTS = "--objective-mttf 20h --part a --part b --part c --part d --part e"


def rates(found):
    return [part["rate"]["value"] for part in found["parts"]]


def as_settings(text):
    return parse_settings(text.replace("]\n", ']\ncommand = ["true"]\n'), Path("settings.toml")).services


def test_the_published_examples(plan):
    assert rates(plan.json(f"allocate {FIVE_PARTS} --method sequential")) == pytest.approx([0.05] * 5)
    assert rates(plan.json(f"allocate {FIVE_PARTS}")) == pytest.approx([0.01] * 5)
    found = plan.json("allocate plan.toml --method criticality", THREE_PARTS)
    assert rates(found) == pytest.approx([0.002667, 0.001333, 0.000667], abs=5e-7)
    found = plan.json("allocate plan.toml", ACHIEVABLE)
    assert rates(found) == pytest.approx([3.611e-6, 1.2028e-5, 3.4361e-5], abs=5e-10)


@pytest.mark.parametrize(
    "line",
    [
        *(
            f"example:allocation --method {m}"
            for m in ("concurrent", "criticality", "complexity", "predicted")
        ),
        "example:modes",
        "example:achievable --objective-mttf 3y",
    ],
)
def test_goals_and_printed_settings_meet_the_objective_together(plan, line):
    found, services = plan.json(f"allocate {line}"), as_settings(plan.text(f"allocate {line} --settings"))
    left = found["objective_rate"] - sum(part["active"] / part["mttf"]["value"] for part in found["known"])
    assert sum(part["active"] * part["rate"]["value"] for part in found["parts"]) == pytest.approx(left)
    printed = sum(part["active"] * 3600 / services[part["name"]].objective_mttf for part in found["parts"])
    assert 0.99 * left < printed <= left * (1 + 1e-9)


def test_measured_services_get_goals_with_intervals_and_settings_on_their_own_clocks(plan, record):
    record("api", [10] * 20, configured="")
    record("job", [10] * 20, configured='time_base = "cpu"')
    record("web.1", [10] * 20)
    record("queue", [10] * 20, configured='time_base = "uses"')
    line = "allocate --objective-mttf 25h --service api --service job --service web.1 --service queue"
    found = plan.json(line)
    assert found["verdict"] == "missed"
    assert found["parts"][0]["mttf"]["interval"][0] < 90 < 110 < found["parts"][0]["mttf"]["interval"][1]
    objectives = {name: each.objective for name, each in as_settings(plan.text(f"{line} --settings")).items()}
    assert objectives == pytest.approx(
        {"api": 360_000, "job": 36_000, "web.1": 360_000, "queue": 1000}, rel=0.01
    )


def test_the_least_cost_allows_for_known_parts(plan):
    found = plan.json("allocate example:least-cost")
    assert found["reliability"]["value"] == pytest.approx(1 - (1 - 0.995 * 0.98 * 0.96) ** 2)
    assert found["cost"] == 305_000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("example:allocation --objective-mttf 1y", "leaves nothing to allocate"),
        ("example:allocation --method sequential --objective-mttf 0", "--objective-mttf"),
        ("example:allocation --method modes", "parts.api: a prediction needs lines"),
        ("example:modes --method criticality", "parts.idle: needs criticality"),
        ("example:least-cost --objective-mttf 99999y", "reach only"),
        ("plan.toml --method sequential", "exceed the mission"),
        ("--part a --part b", "give --objective-mttf"),
        ("--part 'a b' --objective-mttf 1d --settings", "no service's name"),
    ],
)
def test_invalid_requests_are_refused(plan, line, message):
    assert message in plan.error(f"allocate {line}", THREE_PARTS)


def test_a_mistyped_method_gets_a_suggestion(plan):
    assert "did you mean achievable?" in plan.error(
        "allocate plan.toml", ACHIEVABLE.replace("ievable", "ivable")
    )
