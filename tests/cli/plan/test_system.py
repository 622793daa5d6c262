import math
from dataclasses import replace

import pytest

from fieldwatch.tracker import History, assess

NETWORK = """
[components.front]
reliability = 0.99
next = { back = 0.5, exit = 0.5 }
[components.back]
reliability = 0.9
next = { exit = 1 }
"""


def test_a_network_with_a_what_if_and_an_allocation(plan):
    found = plan.json("system plan.toml --what-if back=1 --target 0.999", NETWORK)
    assert found["reliability"] == {"value": pytest.approx(0.99 * 0.95), "interval": None}
    assert found["fix_first"] == "back"
    assert found["what_if"]["reliability"]["value"] == pytest.approx(0.99)
    back, front = (part["allocation"] for part in found["parts"])
    assert front * (0.5 + 0.5 * back) == pytest.approx(0.999)


def test_components_are_measured_per_use_or_over_a_visits_duration(plan, record):
    record("api", [10] * 20)
    for extra, per_visit in (("", 0.01), ('\nduration = "36s"', 0.001)):
        found = plan.json(
            "system plan.toml", NETWORK.replace("reliability = 0.9\n", f'service = "api"{extra}\n')
        )
        (back,) = (part["reliability"] for part in found["parts"] if part["name"] == "back")
        assert 1 - back["value"] == pytest.approx(per_visit, rel=0.1)
        assert found["reliability"]["interval"][0] == pytest.approx(
            0.99 * (1 + back["interval"][0]) / 2, rel=1e-4
        )


def test_one_service_has_the_mttf_and_interval_of_its_headline_estimate(plan, record):
    record("api", [5, 30, 2, 11], quiet=7)
    history = replace(History.from_gaps([5, 30, 2, 11], 7), day_length=24)
    estimate, found = assess(history), plan.json("system --service api")["mttf"]
    assert [found["value"], *found["interval"]] == pytest.approx(
        [estimate.mttf, *estimate.mttf_interval], rel=0.005
    )


def test_it_names_the_service_to_fix_first(plan, record):
    record("api", [3] * 40)
    record("db", [60] * 2)
    record("cache", quiet=120)
    found = plan.json("system --service db --service api --service cache")
    assert found["fix_first"] == "api"
    assert found["parts"][0]["chance_first"] > 0.95
    assert "cache has not failed yet" in found["notes"][0]


def test_services_that_never_failed_give_only_a_bound(plan, record):
    record("api", quiet=300)
    found = plan.json("system --service api")
    assert found["mttf"] == {
        "value": None,
        "interval": [pytest.approx(300 / -math.log(0.05), rel=0.002), None],
    }
    assert found["reliability"]["value"] is found["fix_first"] is None


def test_a_service_without_exposure_is_refused(plan, record):
    record("api")
    assert "api has nothing on its uptime clock" in plan.error("system --service api")


@pytest.mark.parametrize(
    ("block", "mttf"),
    [
        ('series = ["a", "a"]', 50),
        ('parallel = ["a", "a"]', 150),
        ('standby = ["a", "a"]', 200),
        ('needed = 2\nof = ["a", "a", "a"]', 250 / 3),
    ],
)
def test_each_kind_of_block(plan, block, mttf):
    found = plan.json("system plan.toml --what-if a=200h", f"parts.a.mttf = 100\n[blocks.top]\n{block}")
    assert (found["mttf"]["value"], found["what_if"]["mttf"]["value"]) == pytest.approx((mttf, 2 * mttf))


def test_a_parts_reliability_is_over_the_files_mission(plan):
    found = plan.json("system plan.toml --mission 20", "mission = 10\nparts.a.reliability = 0.9")
    assert found["reliability"]["value"] == pytest.approx(0.81)


def test_markup_in_a_name_is_printed_as_text(plan):
    text = plan.text("system plan.toml", 'parts."[bold]\\u001b[2J".mttf = 5')
    assert "[bold]\\x1b[2J" in text
    assert "\x1b" not in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{ exit = 1 }", "{ back = 1 }", "line 5: components.back: back has no path to exit"),
        ("back = 0.5, exit = 0.5", "exit = 1", "back cannot be reached"),
        ("exit = 0.5", "exit = 0.4", "front has transition probabilities that add up to 0.9"),
        (
            "reliability = 0.9\n",
            "reliabilty = 0.9\n",
            "line 6: components.back.reliabilty: unknown key; did you",
        ),
        (
            "reliability = 0.9\n",
            "reliability = 1.2\n",
            "line 6: components.back.reliability: expected a number",
        ),
        ("reliability = 0.9\n", 'mttf = "3d"\n', "duration"),
        ("reliability = 0.9\n", "mttf = 0.5\n", "more than once a use"),
        ("reliability = 0.9\n", "", "set exactly one of"),
    ],
)
def test_a_wrong_network_is_refused_at_its_place(plan, old, new, message):
    assert message in plan.error("system plan.toml", NETWORK.replace(old, new))


def test_a_what_if_must_name_a_part(plan):
    assert "did you mean payment?" in plan.error("system example:network --what-if paymnt=1")


def test_a_reliability_is_not_taken_for_a_parts_mttf(plan):
    assert "takes an MTTF" in plan.error("system example:blocks --what-if web=0.999")
