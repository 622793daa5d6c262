from pathlib import Path

import pytest


def test_poores_first_increment(plan):
    found = plan.json("certify --mttfs 1,6,1,16,560 --unit uses")
    assert found["next_mttf"]["value"] == pytest.approx(437.95, abs=0.005)
    assert found["next_reliability"]["value"] == pytest.approx(1 - 1 / 437.95)


def test_recorded_releases_give_what_the_same_figures_in_a_file_do(plan, record):
    record("api", [2] * 30, release="a", configured='objective_mttf = "2h"')
    record("api", [4] * 20, release="b")
    record("api", quiet=1, release="c")
    record("api", [16] * 10, release="d")
    Path("v.csv").write_text("Release;Failures;Exposure\na;30;60h\nb;20;80h\nc;0;1h\nd;10;160h\n")
    found = plan.json("certify --service api")
    assert found["factor"] == plan.json("certify v.csv")["factor"]
    assert found["factor"]["value"] == pytest.approx(2, rel=0.03)
    assert found["objective"]["verdict"] == "met"
    assert found["versions"][2]["observed_mttf"] is None
    assert "3 versions or more" in plan.error("certify --service api --last 3")


def test_decline_is_said_plainly(plan):
    Path("v.csv").write_text("version,mttf,failures\n1,80,50\n2,40,50\n3,20,50\n4,10,50\n")
    text = plan.text("certify v.csv --objective-mttf 100")
    assert "falling" in text
    assert "never reached" in text


@pytest.mark.parametrize(
    ("mttfs", "message"),
    [("1,2", "3 versions"), ("1d,48,3d", "48 has no unit"), ("1,0,3", "above zero"), ("1,,3", "''")],
)
def test_invalid_figures_are_refused(plan, mttfs, message):
    assert message in plan.error(f"certify --mttfs {mttfs}")
