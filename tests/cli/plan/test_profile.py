from collections import Counter

import pytest


def test_the_list_the_json_and_the_counts_show_the_same_selection(plan):
    line = "profile example:operations --select 200 --seed 3"
    found, listed = plan.json(line), plan.text(f"{line} --list").splitlines()
    assert listed == found["selection"]
    assert Counter(listed) == Counter({each["name"]: each["tests"] for each in found["operations"]})


def test_named_uses_from_the_record(plan, record):
    record("api", quiet=50, uses={"search": 300, "pay": 100})
    found = plan.json("profile --service api")
    search = found["operations"][0]
    assert (search["name"], search["rate"], search["probability"]["value"]) == ("search", 6, 0.75)
    assert search["probability"]["interval"] == pytest.approx([0.712, 0.785], abs=0.001)
    assert found["notes"] == ["100 uses had no name, and are left out."]


def test_a_service_without_named_uses_is_told_how_to_get_them(plan, record):
    record("api", quiet=5)
    assert "name them in the client" in plan.error("profile --service api")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rate a=0", "no operation ever occurs"),
        ("--rate a=-1", "not a rate"),
        ("--rate a=1 --rate a=2", "twice"),
        ("--rate a", "no name"),
        ("--rate a=1 --list", "--select"),
    ],
)
def test_invalid_figures_are_refused(plan, flags, message):
    assert message in plan.error(f"profile {flags}")


def test_names_survive_utf_16_and_are_not_guessed_from_a_code_page(plan, tmp_path):
    text = "operation\trate\nlöschen\t3\n"
    (tmp_path / "uses.csv").write_text(text, "utf-16")
    assert plan.json("profile uses.csv")["operations"][0]["name"] == "löschen"
    (tmp_path / "uses.csv").write_text(text, "cp1252")
    assert "UTF-8" in plan.error("profile uses.csv")


def test_semicolons_bring_decimal_commas_and_make_points_ambiguous(plan, tmp_path):
    (tmp_path / "uses.csv").write_text("operation;rate\na;1,5\nb;0.125\n")
    assert [each["rate"] for each in plan.json("profile uses.csv")["operations"]] == [1.5, 0.125]
    (tmp_path / "uses.csv").write_text("operation;rate\na;1.200\n")
    assert "fieldwatch plan profile uses.csv --decimal comma" in plan.error("profile uses.csv")
    assert plan.json("profile uses.csv --decimal comma")["operations"][0]["rate"] == 1200
