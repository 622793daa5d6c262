"""From a bad release to a webhook and back, through the real daemon, Prometheus and Alertmanager."""

from support.daemon import QUICK_RESTARTS
from support.deploy import shipped_prometheus
from support.waiting import wait_for

DEGRADED, REGRESSION = "FieldwatchReliabilityDegraded", "FieldwatchReleaseRegression"


def release(name, lifetime):
    return {"command": ["sh", "-c", f"sleep {lifetime}; exit 1"], "release": name, "restart": QUICK_RESTARTS}


def until(condition):
    return wait_for(condition, timeout=120, pause=0.2)


def test_a_bad_release_is_announced_and_resolves_after_the_rollback(
    daemon, alertmanager, tmp_path, processes
):
    def deploy(api):
        # The neighbour fails all along, but no more often than it always has.
        return daemon.configure({"api": api, "neighbour": release("7", 4)}, refit_interval="4s")

    good, bad = release("1.0", 1000), release("2.0", 0.02)
    deploy(good).start()
    prometheus = shipped_prometheus(tmp_path / "prometheus", processes, [daemon], alertmanager)
    until(lambda: prometheus.query('fieldwatch_uptime_seconds_total{service="api"} > 15'))
    assert not alertmanager.alerts()

    deploy(bad).run("reload")

    alert = until(lambda: alertmanager.delivered("firing", alertname=REGRESSION))[0]
    assert alert["annotations"]["summary"].startswith(
        f"Release 2.0 of api on {alert['labels']['instance']} fails more often than 1.0: at least "
    )
    until(lambda: DEGRADED in [labels["alertname"] for labels in alertmanager.alerts("suppressed")])
    assert not alertmanager.delivered("resolved", alertname=REGRESSION)

    deploy(good).run("reload")

    until(lambda: alertmanager.delivered("resolved", alertname=REGRESSION, release="2.0"))
    until(lambda: not alertmanager.alerts() and alertmanager.messages[-1]["status"] == "resolved")
    assert alertmanager.delivered() == alertmanager.delivered(service="api")
    assert prometheus.value('sum(fieldwatch_failures_total{service="neighbour"})') >= 3
    assert not prometheus.query('count_over_time(ALERTS{service!="api", alertstate="firing"}[1h])')
