"""From an outage and a bad release to a webhook, through the real daemon, Prometheus and Alertmanager."""

import os
import signal

from support.daemon import QUICK_RESTARTS
from support.deploy import import_past, shipped_prometheus
from support.waiting import free_port, wait_for

DOWN, DEGRADED, REGRESSION = (
    "FieldwatchServiceDown",
    "FieldwatchReliabilityDegraded",
    "FieldwatchReleaseRegression",
)


def until(condition):
    return wait_for(condition, timeout=60, pause=0.1)


def test_a_dependencys_outage_pages_once_and_the_bad_release_after_it_is_caught(
    daemon, alertmanager, tmp_path, processes
):
    address, db_pid = f"127.0.0.1:{free_port()}", tmp_path / "db.pid"
    # Nothing restarts the database, and the API crashes whenever the database is gone.
    db = {"command": ["sh", "-c", f"echo $$ >{db_pid}; exec sleep 1000"], "restart": {"when": "never"}}
    needs_db = f"sleep 0.5; while kill -0 $(cat {db_pid}); do sleep 0.1; done"
    # The neighbour fails all along, but no more often than it always has.
    neighbour = {"command": ["sh", "-c", "sleep 4; exit 1"], "restart": {"stable_after": "1s"}}

    def deploy(release, script):
        api = {"command": ["sh", "-c", f"{script}; exit 1"], "release": release, "after": ["db"]}
        services = {"db": db, "api": api | {"restart": QUICK_RESTARTS}, "neighbour": neighbour}
        return daemon.configure(services, listen=address, refit_interval="4s")

    def pages():
        return [
            (each["labels"]["alertname"], each["labels"]["service"], each["status"])
            for each in alertmanager.delivered(severity="critical")
        ]

    prometheus = shipped_prometheus(tmp_path / "prometheus", processes, [address], alertmanager)
    # The usual gap is short, since the alarm waits a thirtieth of it before it calls a loop over.
    import_past(deploy("1.0", needs_db), "api", [300] * 10)
    daemon.start()
    daemon.running("api")
    deploy("1.1", needs_db).run("reload")
    until(lambda: prometheus.query('fieldwatch_service_info{release="1.1"}'))
    until(lambda: prometheus.value('fieldwatch_service_ready{service="api"}'))
    assert not alertmanager.alerts()

    os.kill(daemon.running("db"), signal.SIGKILL)

    until(pages)
    # The API has been down for as long as it would take to page.
    until(lambda: prometheus.query('max_over_time(fieldwatch_service_up{service="api"}[5s]) == 0'))
    daemon.run("start", "db")
    until(lambda: alertmanager.delivered("resolved", alertname=DOWN))
    daemon.running("api")
    assert pages() == [(DOWN, "db", "firing"), (DOWN, "db", "resolved")]
    assert daemon.metric("failures_total", "api") == 0

    deploy("2.0", "sleep 0.02").run("reload")

    alert = until(lambda: alertmanager.delivered("firing", alertname=REGRESSION))[0]
    assert alert["annotations"]["summary"].startswith(
        f"Release 2.0 of api on {address} fails more often than 1.1: at least "
    )
    until(lambda: DEGRADED in [labels["alertname"] for labels in alertmanager.alerts("suppressed")])
    assert not alertmanager.delivered("resolved", alertname=REGRESSION)

    deploy("1.1", needs_db).run("reload")

    until(lambda: alertmanager.delivered("resolved", alertname=REGRESSION, release="2.0"))
    until(lambda: not alertmanager.alerts() and alertmanager.messages[-1]["status"] == "resolved")
    assert {each["labels"]["release"] for each in alertmanager.delivered(alertname=REGRESSION)} == {"2.0"}
    until(lambda: prometheus.value('sum(fieldwatch_failures_total{service="neighbour"})') >= 3)
    assert not prometheus.query('count_over_time(ALERTS{service="neighbour", alertstate="firing"}[1h])')
