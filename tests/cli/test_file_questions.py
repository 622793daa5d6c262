"""Files whose rows are not one failure each, through the commands that read them."""

import csv
import json
import re
import shlex
from pathlib import Path

import pytest

from support.records import ServiceRecord, invoke

CASES = Path(__file__).parents[1] / "readers" / "cases"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
QUICK = ("--json", "--model", "constant")


def suggestions(result):
    """Each suggested command's arguments, with the number of failures that the message promises."""
    found = re.findall(r"\(([\d,]+) failures?\):\n  fieldwatch (.*)", result.stderr)
    return [(shlex.split(line), int(count.replace(",", ""))) for count, line in found]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case['file']} {case['flags']}")
def test_a_file_is_read_rightly_or_its_first_suggestion_is(case):
    result = invoke("analyze", CASES / case["file"], *case["flags"].split(), *QUICK)
    if result.exit_code:
        assert result.exit_code == 2 and case["or_asks_about"]
        assert case["or_asks_about"] in result.stderr.replace(case["file"], "")
        if case["file"] == "last-xF.txt":  # It does not hold the times of the crashes.
            return
        outcomes = [(invoke(*arguments), promised) for arguments, promised in suggestions(result)]
        assert all(json.loads(each.stdout)["failures"] == promised for each, promised in outcomes)
        result = outcomes[0][0]
    found = json.loads(result.stdout)
    assert found["failures"] == int(case["failures"])
    assert found["exposure"] == pytest.approx(float(case["exposure"] or found["exposure"]))


def test_one_command_settles_several_questions(tmp_path):
    path = tmp_path / "an export.csv"
    path.write_text("when,Issue type\n01/02/2026,Bug\n02/02/2026,New Feature\n05/02/2026,Bug\n")
    arguments, _ = suggestions(invoke("analyze", *QUICK, "--", path))[0]
    found = json.loads(invoke(*arguments).stdout)
    assert (found["failures"], found["exposure"]) == (2, 4 * 86400)


@pytest.mark.parametrize("condition", ["n>=3", "n<>3", "n~=3", "n=~3", "n==3", "n!==3", "!n=3", "n>3"])
def test_an_unknown_operator_is_refused(condition):
    result = invoke("analyze", CASES / "where-not.csv", "--where", condition)
    assert result.exit_code == 2 and "COLUMN!=VALUE" in result.stderr


def test_import_stores_nothing_until_the_question_is_answered(tmp_path):
    service = ServiceRecord(tmp_path)
    asked = invoke("import", CASES / "where-not.csv", *service.flags)
    assert asked.exit_code == 2
    assert "9 failures added" in invoke(*suggestions(asked)[0][0]).output
    assert "several units" in invoke("import", CASES / "recurrent-censored.csv", *service.flags).stderr


def test_several_units_get_a_pooled_estimate_and_no_alarms():
    flags = (CASES / "life-censored.csv", "--column", "hours", "--censored", "status=0")
    found = json.loads(invoke("analyze", *flags, "--json").stdout)
    assert (found["units"], found["mttf"], found["alarms"]) == (12, pytest.approx(11000), [])
    assert "weibull" in invoke("analyze", *flags).stdout


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "certify-floats.csv").read_text(),
        (CASES / "certify-order.csv").read_text(),
        "Releases of the shop\n\nExposure;Version;Failures\n10d;1.0;12\n15d;1.1;7\n20d;1.2;3\nTotal;;22\n",
    ],
)
def test_a_plans_table_may_be_written_like_any_other(text, tmp_path):
    (tmp_path / "versions.csv").write_text(text)
    versions = json.loads(invoke("plan", "certify", tmp_path / "versions.csv", "--json").stdout)["versions"]
    assert [(each["name"], each["failures"]) for each in versions] == [("1.0", 12), ("1.1", 7), ("1.2", 3)]
