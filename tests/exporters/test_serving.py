"""The daemon's metrics, through each exporter and the real program at its other end."""

import os
import signal
import socket
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import ExitStack

import pytest

from fieldwatch.domain.records import KINDS, RESTART_REASONS
from support.certificates import make_certificate
from support.daemon import Metrics
from support.programs import require
from support.prometheus import Prometheus, answers
from support.waiting import accepts, free_port, wait_for

SLEEPER = {"command": ["sleep", "1000"]}


def get(url, context=None, **headers):
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, headers=headers), timeout=15, context=context
        ) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def test_every_service_and_cause_is_at_zero_in_the_first_scrape(daemon):
    port = free_port()
    daemon.configure({"absent": {"pidfile": "none"}, "api": SLEEPER}, listen=f"127.0.0.1:{port}").launch()
    wait_for(lambda: accepts(port), pause=0.001)

    metrics = Metrics.parse(get(f"http://127.0.0.1:{port}/metrics")[1])

    assert (metrics("service_up", "absent"), metrics("service_up", "api")) == (0, 1)
    for name in ("absent", "api"):
        assert [metrics("failures_total", name, kind=kind) for kind in KINDS] == [0] * len(KINDS)
        assert {metrics("restarts_total", name, reason=reason) for reason in RESTART_REASONS} == {0}
        assert metrics("uses_total", name) == metrics("degraded", name) == 0
    assert metrics("uptime_seconds_total", "absent") == metrics("cpu_seconds_total", "absent") == 0


def test_what_is_unknown_is_left_out(daemon):
    daemon.start({"absent": {"pidfile": "none"}, "api": SLEEPER}, refit_interval="1s")

    metrics = wait_for(
        lambda: (found := daemon.metrics())("mttf_lower_seconds", "api", time_base="uptime") and found
    )

    assert metrics("last_refit_timestamp_seconds", "absent") > 0
    assert metrics("mttf_lower_seconds", "absent") is None
    for name in ("mttf_seconds", "mttf_upper_seconds", "failure_intensity_per_second", "remaining_faults"):
        assert metrics(name) is None


def test_a_busy_record_is_clean_under_promtool_and_labels_stay_text(daemon):
    release = 'v1 "ü" \\ {x}'
    looping = {"command": ["false"], "restart": {"backoff_initial": "10ms", "backoff_max": "20ms"}}
    daemon.start({"api": looping | {"release": "0.9", "objective_mttf": "1d"}}, refit_interval="1s")
    daemon.failed("api", 20)
    daemon.run("release", "api", release)

    wait_for(lambda: daemon.metric("release_rate_ratio", "api", release=release, previous="0.9"))
    text = daemon.scrape()

    checked = subprocess.run(
        [require("promtool"), "check", "metrics"], input=text, text=True, capture_output=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")
    metrics = Metrics.parse(text)
    rate, mttf = (
        metrics(name, "api", time_base="uptime") for name in ("failure_intensity_per_second", "mttf_seconds")
    )
    assert rate * mttf == pytest.approx(1)
    assert metrics("objective_verdict", "api", verdict="missed") == 1
    assert metrics("demonstration_decision", "api", decision="continue") or metrics(
        "demonstration_decision", "api", decision="reject"
    )
    assert "NaN" not in text and "Inf" not in text and "exited" not in text


def test_an_alarm_survives_a_restart_of_the_daemon(daemon):
    gaps = daemon.folder / "past.txt"
    gaps.write_text("2592000\n" * 4)
    daemon.configure({"api": SLEEPER})
    daemon.run("import", gaps, "--service", "api", "--unit", "seconds")
    daemon.start()
    for _ in range(8):
        daemon.samples(1)
        daemon.run("record", "api")
    wait_for(lambda: daemon.metric("degraded", "api"))
    daemon.kill()

    metrics = daemon.start().metrics()

    assert metrics("degraded", "api") == 1 and metrics("degradation_ratio", "api") > 100
    wait_for(
        lambda: (
            daemon.metric("last_refit_timestamp_seconds", "api") > metrics("agent_start_timestamp_seconds")
        )
    )
    assert daemon.sql("SELECT cleared FROM alarms") == [(None,)]
    assert "DEGRADED since" in daemon.run("status", "api")


def test_tls_with_a_token_and_idle_clients_that_block_no_scrape(daemon, processes):
    cert, key = make_certificate(daemon.folder)
    (token := daemon.folder / "token").write_text("s3cret\n")
    daemon.start({"api": SLEEPER}, http={"cert_file": cert, "key_file": key, "token_file": token})
    trust, address = ssl.create_default_context(cafile=cert), ("127.0.0.1", int(daemon.url.split(":")[2]))

    with ExitStack() as clients:
        for _ in range(100):
            clients.enter_context(socket.create_connection(address)).sendall(b"\x16\x03")
        assert get(f"{daemon.url}/metrics", trust, Authorization="Bearer s3cret")[0] == 200
    assert get(f"{daemon.url}/metrics", trust, Authorization="Bearer wröng")[0] == 401
    assert get(f"{daemon.url}/metrics", trust) == (401, "credentials needed\n")
    assert get(f"{daemon.url}/healthz", trust)[1] in ("ok\n", "samples are stale\n")
    assert not answers(daemon.url.replace("https", "http"))
    job = {
        "scheme": "https",
        "tls_config": {"ca_file": str(cert)},
        "authorization": {"credentials_file": str(token)},
    }
    prometheus = Prometheus.scraping(daemon.folder / "prometheus", processes, daemon.url, job=job)
    wait_for(lambda: prometheus.value("fieldwatch_service_up") == 1)


def test_a_reload_takes_a_new_password_and_address_or_else_keeps_the_old(daemon):
    (password := daemon.folder / "password").write_text("pass")
    daemon.start({}).configure({}, http={"username": "user", "password_file": password}).run("reload")
    assert get(f"{daemon.url}/metrics")[0] == 401
    assert get(f"{daemon.url}/metrics", Authorization="Basic dXNlcjpwYXNz")[0] == 200

    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        daemon.configure({}, listen=address)
        assert "cannot listen" in daemon.run("reload", status=2)
    assert get(f"{daemon.url}/metrics")[0] == 401
    daemon.run("reload")

    assert not answers(f"{daemon.url}/healthz")
    assert "agent_start" in get(f"http://{address}/metrics")[1]


def test_a_bad_certificate_starts_nothing(daemon):
    (daemon.folder / "junk").write_text("junk")
    daemon.configure({"api": SLEEPER}, http={"cert_file": "junk", "key_file": "junk"})

    refusal = daemon.run_in_subprocess("run")

    assert refusal.returncode == 2 and "not a matching, unencrypted PEM pair" in refusal.stderr
    assert not daemon.processes.marked()


def test_health_fails_while_the_sampler_is_stuck_but_http_still_answers(daemon):
    stick = "import signal, time; signal.signal(signal.SIGUSR1, lambda *_: time.sleep(1000))\n"
    stick += "import fieldwatch.__main__"
    daemon.start({"api": SLEEPER}, command=[sys.executable, "-c", stick])
    wait_for(lambda: get(f"{daemon.url}/healthz") == (200, "ok\n"))

    os.kill(daemon.process.pid, signal.SIGUSR1)

    wait_for(lambda: get(f"{daemon.url}/healthz") == (503, "samples are stale\n"))
    assert daemon.metric("agent_sample_age_seconds") > 2


def test_node_exporter_serves_the_textfile(daemon, processes):
    folder, address = daemon.folder / "textfiles", f"127.0.0.1:{free_port()}"
    daemon.start({"api": SLEEPER}, textfile=folder / "fieldwatch.prom", export_interval="100ms")
    wait_for(lambda: daemon.metric("agent_exporter_success", exporter="textfile") == 0)
    folder.mkdir()
    command = [require("prometheus-node-exporter"), "--collector.disable-defaults", "--collector.textfile"]
    processes.start([*command, f"--collector.textfile.directory={folder}", f"--web.listen-address={address}"])
    wait_for(lambda: answers(f"http://{address}/metrics"))

    daemon.run("record", "api")

    metrics = wait_for(
        lambda: (
            (found := Metrics.parse(get(f"http://{address}/metrics")[1]))("failures_total", "api") and found
        )
    )
    assert metrics("node_textfile_scrape_error") == 0
    wait_for(lambda: daemon.metric("agent_exporter_success", exporter="textfile") == 1)


def test_the_pushgateway_gets_the_metrics_once_it_is_up_and_again_at_shutdown(daemon, processes):
    address = f"127.0.0.1:{free_port()}"
    gateway = {"url": f"http://{address}", "instance": "rack 1/web"}
    daemon.start({"api": SLEEPER}, pushgateway=gateway, export_interval="100ms")
    wait_for(lambda: "The pushgateway exporter fails: cannot push" in daemon.run("status"))
    processes.start(
        [require("prometheus-pushgateway"), f"--web.listen-address={address}", "--persistence.file="]
    )
    wait_for(lambda: answers(f"http://{address}/-/ready"))

    def pushed(name):
        return Metrics.parse(get(f"http://{address}/metrics")[1])(
            name, "api", job="fieldwatch", instance="rack 1/web"
        )

    daemon.run("record", "api")
    wait_for(lambda: pushed("failures_total") == 1)
    daemon.stop()

    assert pushed("service_up") == 0
