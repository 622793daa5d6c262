"""The Alertmanager example, on the real program."""

import re

from support.deploy import rules, shipped
from support.waiting import wait_for

ALERTS = rules("alert")
FAILURE_RATE = {"FrequentFailures", "ReliabilityDegraded", "ObjectiveMissed"}
BUDGET = {"ErrorBudgetBurnFast", "ErrorBudgetBurnSlow"}
SYMPTOMS = FAILURE_RATE | BUDGET | {"WorkersCrashing", "RestartsNotHelping", "CollectorFailing"}
NAMES = {name.removeprefix("Fieldwatch") for name in ALERTS}
SILENCES = {
    "AgentAbsent": NAMES - {"AgentAbsent"},
    "DatabaseFailing": {"FitStale"},
    "ServiceGivenUp": SYMPTOMS | {"CrashLoop", "ServiceDown"},
    "CrashLoop": SYMPTOMS | {"ServiceDown"},
    "ServiceDown": SYMPTOMS,
    "ErrorBudgetBurnFast": {"ErrorBudgetBurnSlow"},
    "ReleaseRegression": FAILURE_RATE,
    "FleetReleaseRegression": {"FleetDegraded", "FleetObjectiveMissed"},
}


def alert(name, instance, **labels):
    rule = ALERTS[f"Fieldwatch{name}"]
    service = {"service": "api"} if "$labels.service" in rule["annotations"]["summary"] else {}
    return (
        {"alertname": rule["alert"], "job": "edge", "instance": instance} | rule["labels"] | service | labels
    )


def test_of_any_two_alerts_on_a_host_only_a_cause_silences_its_symptom(alertmanager):
    names = sorted(NAMES - {"NoServices"})
    pairs = [(one, other) for one in names for other in names if one < other]
    alertmanager.send(*(alert(name, " ".join(pair)) for pair in pairs for name in pair))
    expected = {
        (" ".join(pair), f"Fieldwatch{symptom}")
        for pair in pairs
        for cause, symptom in (pair, pair[::-1])
        if symptom in SILENCES.get(cause, ())
    }

    def silenced():
        return {(labels["instance"], labels["alertname"]) for labels in alertmanager.alerts("suppressed")}

    wait_for(lambda: silenced() >= expected)
    assert silenced() == expected


def test_a_cause_does_not_silence_other_services_jobs_environments_or_programs(alertmanager):
    active = [
        alert("ServiceDown", "a", service="db"),
        alert("ServiceDown", "a", job="staging"),
        alert("ServiceDown", "a", env="staging"),
        {"alertname": "DiskFull", "job": "edge", "instance": "b"},
        alert("CrashLoop", "a"),
        alert("AgentAbsent", "b"),
    ]
    alertmanager.send(*active, alert("ServiceDown", "a"), {"alertname": "FieldwatchNoServices"})

    wait_for(lambda: len(alertmanager.alerts("suppressed")) >= 2)

    assert sorted(alertmanager.alerts("active"), key=active.index) == active


def test_a_service_on_many_hosts_is_one_message_and_only_the_critical_page(alertmanager):
    alertmanager.send(*(alert("CrashLoop", f"host-{number}") for number in range(20)))
    alertmanager.send(alert("ObjectiveMissed", "a", service="db"), alert("AgentAbsent", "b"))

    wait_for(lambda: len({each["fingerprint"] for each in alertmanager.delivered()}) == 22)

    groups = {
        (m["receiver"], m["groupLabels"].get("service")): len(m["alerts"]) for m in alertmanager.messages
    }
    assert groups == {("pager", "api"): 20, ("tickets", "db"): 1, ("pager", None): 1}


def test_no_warning_silences_a_page():
    def severities(matchers):
        operator, pattern = re.fullmatch(r'alertname (=~?) "(.*)"', matchers[0]).groups()
        found = {rule["labels"]["severity"] for name, rule in ALERTS.items() if re.fullmatch(pattern, name)}
        assert found, f"no alert is {operator} {pattern}"
        return found

    for rule in shipped("alertmanager/alertmanager.yml")["inhibit_rules"]:
        sources, targets = severities(rule["source_matchers"]), severities(rule["target_matchers"])
        assert not ("warning" in sources and "critical" in targets)
