"""The Prometheus rules: their promtool cases, their metrics and their runbook."""

import json
import re
import subprocess

import pytest

from fieldwatch.cli.main import cli
from fieldwatch.config.settings import Settings
from support.deploy import DEPLOY, ROOT, rules, shipped, unknown_metrics
from support.programs import require

CASES = sorted(DEPLOY.glob("prometheus/tests/*.yml"))
ALERTS = rules("alert")
RUNBOOK = (ROOT / "docs" / "how-to" / "alerts.md").read_text()


def promtool(*arguments):
    result = subprocess.run([require("promtool"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_configuration_loads_the_rules_and_scrapes_the_default_address():
    report = promtool("check", "config", "--lint=all", "--lint-fatal", DEPLOY / "prometheus/prometheus.yml")

    assert all(path.name in report for path in DEPLOY.glob("prometheus/rules/*"))
    (job,) = shipped("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [str(Settings().listen)]}]


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_cases(path):
    promtool("test", "rules", path)


def test_each_alert_has_a_case_where_it_fires_and_one_where_it_must_not():
    checks = [c for path in CASES for case in shipped(path)["tests"] for c in case.get("alert_rule_test", ())]

    assert {(check["alertname"], bool(check["exp_alerts"])) for check in checks} == {
        (name, fires) for name in ALERTS for fires in (True, False)
    }


def test_rules_cases_and_runbook_name_only_metrics_that_exist():
    for path in [*DEPLOY.glob("prometheus/*/*.yml"), ROOT / "docs" / "how-to" / "alerts.md"]:
        assert not unknown_metrics(path.read_text()), path


def test_alerts_and_runbook_advise_only_commands_that_exist():
    advised = set(re.findall(r"`fieldwatch (\w+)", json.dumps(ALERTS) + RUNBOOK))

    assert advised and advised <= set(cli.list_commands(None))


def test_each_alert_has_a_runbook_section_that_gives_its_severity_and_wait():
    sections = re.findall(r"^### (Fieldwatch\w+)\n\n(\w+)(?:, after (\w+))?\.", RUNBOOK, re.MULTILINE)

    assert sections == [
        (name, rule["labels"]["severity"].title(), rule.get("for", "")) for name, rule in ALERTS.items()
    ]
    for name, rule in ALERTS.items():
        assert rule["annotations"]["runbook"] == f"docs/how-to/alerts.md#{name.lower()}"


def test_each_recording_rule_is_documented():
    assert [name for name in rules("record") if f"`{name}`" not in RUNBOOK] == []
