import re
import subprocess
import threading
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from fieldwatch.domain.assessments import ObjectiveVerdict, RateEstimate, ReleaseVerdict, StandingAlarm
from fieldwatch.exporters.exposition import Exposition
from fieldwatch.exporters.fleet_metrics import FleetService, FleetSnapshot, render_fleet
from support.backfill import DAY, START
from support.daemon import FIELDWATCH, Metrics
from support.programs import require
from support.waiting import wait_for


def lint(text):
    checked = subprocess.run(
        [require("promtool"), "check", "metrics"], input=text, capture_output=True, text=True
    )
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


def listening(processes, folder, *flags):
    """The command chooses its own port, and names it in folder/log."""
    with (folder / "log").open("wb") as file:
        process = processes.start([*FIELDWATCH, "fleet", "--listen", "127.0.0.1:0", *flags], stderr=file)
    return process, wait_for(lambda: re.search(r"serving (\S+)/metrics", (folder / "log").read_text()))[1]


def status(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
            return response.status
    except urllib.error.HTTPError as error:
        with error:
            return error.code


def test_results_are_served_withdrawn_when_stale_and_served_again(fleet, proxy, processes, tmp_path):
    token, log = tmp_path / "token", tmp_path / "log"
    token.write_text("first-s3cr3t")
    proxy.intercept = lambda _: (401, b"")
    flags = ["--end", START + 10 * DAY, "--token-file", token, "--interval", "200ms"]
    services = ["--service", "api", "--service", "retired"]
    process, url = listening(processes, tmp_path, "--prometheus", proxy.url, *flags, *services)

    def scrape_when(name, value):
        def scrape():
            with urllib.request.urlopen(f"{url}/metrics") as response:
                text = response.read().decode()
            return Metrics.parse(text)(name) == value and text

        lint(text := wait_for(scrape, timeout=120, pause=0.1))
        return Metrics.parse(text)

    unfilled = scrape_when("fleet_refresh_success", 0)
    assert (unfilled("fleet_stale"), unfilled("fleet_degraded")) == (1, None)
    assert status(f"{url}/healthz") == 503

    proxy.intercept = lambda headers: headers["Authorization"] != "Bearer second-s3cr3t" and (401, b"")
    token.write_text("second-s3cr3t")
    served = scrape_when("fleet_stale", 0)
    once = fleet("--service", "api", "--json", "--model", "constant")["api"]
    assert served("fleet_failures", "api") == once["failures"]
    assert served("fleet_mttf_seconds", "api", time_base="uptime") == pytest.approx(once["mttf"])
    assert served("fleet_release_verdict", "api", release="2.0", previous="1.9", verdict="worse") == 1
    assert served("fleet_outlying_host_failures", "api", host="web-0:9788") == once["outliers"][0]["failures"]
    assert (served("fleet_hosts_reporting", "retired"), served("fleet_degraded", "retired")) == (0, None)

    proxy.intercept = lambda _: (401, b"")
    stale = scrape_when("fleet_stale", 1)
    assert stale("fleet_mttf_seconds") is None
    assert stale("fleet_last_refresh_timestamp_seconds") >= served("fleet_last_refresh_timestamp_seconds")
    proxy.intercept = lambda _: None
    assert scrape_when("fleet_stale", 0)("fleet_refresh_errors_total") > unfilled(
        "fleet_refresh_errors_total"
    )

    process.terminate()
    assert process.wait(60) == 0
    assert "it refused the credentials" in log.read_text()
    assert not re.search("s3cr3t|Traceback", log.read_text())


def test_stops_while_the_server_hangs(proxy, processes):
    released = threading.Event()
    # The first few queries come from the main thread, and the rest from workers.
    proxy.intercept = lambda _: len(proxy.requests) > 8 and released.wait() and (503, b"")
    flags = ["--end", START + 10 * DAY, "--since", "10d", "--service", "api", "--listen", "127.0.0.1:0"]
    process = processes.start([*FIELDWATCH, "fleet", "--prometheus", proxy.url, *flags])
    wait_for(lambda: len(proxy.requests) > 8)
    process.terminate()
    try:
        assert process.wait(60) == 0
    finally:
        released.set()


def test_listening_is_guarded_by_the_settings(proxy, processes, tmp_path):
    (tmp_path / "token").write_text("let-me-in")
    (tmp_path / "fleet.toml").write_text('[http]\ntoken_file = "token"\n')
    (tmp_path / "fleet.toml").chmod(0o644)
    _, url = listening(processes, tmp_path, "--prometheus", proxy.url, "-c", tmp_path / "fleet.toml")
    assert status(f"{url}/metrics", Authorization="Bearer let-me-in") == 200
    assert status(f"{url}/metrics") == 401


def test_the_reference_lists_exactly_the_served_metrics_and_their_labels():
    services = [
        FleetService(
            name=time_base,
            time_base=time_base,
            hosts=3,
            hosts_reporting=2,
            estimate=RateEstimate(9, 90.0, 0.1, 0.05, 0.2, 10.0, 5.0, 20.0, "steady", episodes=8),
            alarm=StandingAlarm(START, START + DAY, 3.0),
            objective=ObjectiveVerdict(100.0, "missed"),
            releases=[ReleaseVerdict("2", "1", START, 5, 10.0, 4.0, 2.0, 8.0, "worse")],
            outliers={'a"b': 7},
        )
        for time_base in ("uptime", "uses")
    ]
    snapshot = FleetSnapshot(interval=60, services=services, refreshed=START, age=1, duration=2)
    lint(text := render_fleet(Exposition(), snapshot).decode())
    served = {name: {label for label, _ in labels} - {"service"} for name, labels in Metrics.parse(text)}

    reference = (
        (Path(__file__).parents[3] / "docs" / "how-to" / "fleet.md").read_text().partition("### Reference")[2]
    )
    rows = re.findall(r"^\| (`fleet_.*?) \|(.*?)\|", reference, re.M)
    assert served == {
        name: set(re.findall(r"`(\w+)`", labels))
        for names, labels in rows
        for name in re.findall(r"\w+", names)
    }
