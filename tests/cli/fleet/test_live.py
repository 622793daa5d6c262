"""Real daemons, scraped as they run."""

import json
import math
import os
import signal
import time
from urllib.parse import urlsplit

import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from fieldwatch.fleet import QueryApi
from support.backfill import SERVERS, VictoriaMetrics
from support.daemon import QUICK_RESTARTS, Daemon
from support.prometheus import Prometheus
from support.waiting import free_port, wait_for


def scraping(kind, folder, processes, urls):
    if kind == "prometheus":
        return Prometheus.scraping(folder, processes, *urls)
    folder.mkdir()
    job = {"job_name": "fieldwatch", "static_configs": [{"targets": [urlsplit(url).netloc for url in urls]}]}
    (folder / "scrape.yml").write_text(
        json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})
    )
    return VictoriaMetrics(folder, processes, f"-promscrape.config={folder}/scrape.yml")


def crash(daemon):
    count, pid = len(daemon.failures("api")), daemon.running("api")
    os.kill(pid, signal.SIGKILL)
    daemon.running("api", other_than=pid)
    daemon.failed("api", count + 1)


@pytest.mark.parametrize("kind", SERVERS)
def test_counts_what_happened_while_it_was_scraped(kind, tmp_path, processes):
    daemons = []
    for release in ("1.0", "1.1"):
        (tmp_path / release).mkdir()
        api = {"command": ["sleep", "1000"], "release": release, "incident_window": "1ms"}
        services = {"api": api | {"restart": QUICK_RESTARTS}}
        daemons.append(
            Daemon(tmp_path / release, processes).start(services, listen=f"127.0.0.1:{free_port()}")
        )
    stable, canary = daemons
    crash(stable)
    server = scraping(kind, tmp_path / "server", processes, [daemon.url for daemon in daemons])

    def uptimes(end):
        """Each host's samples."""
        if kind != "prometheus":
            server.flush()
        found = QueryApi(server.url).at("fieldwatch_uptime_seconds_total[1h]", round(end * 1000))
        # VictoriaMetrics shows a failed scrape as a sample of NaN.
        return [[point for point in series.points if not math.isnan(point[1])] for series in found]

    def scraped_after(timestamp):
        def hosts():
            return sum(any(stamp > timestamp for stamp, _ in points) for points in uptimes(time.time()))

        wait_for(lambda: hosts() == 2, 120, 0.2)

    scraped_after(0)
    crash(canary)
    canary.stop()
    canary.start()
    crash(canary)
    crash(stable)
    # A server rounds its stamps to its schedule, so a sample may be a little older than it says.
    scraped_after(time.time() + 0.2)
    end = int(time.time()) + 1
    scraped_after(end)

    def pooled(*flags):
        result = CliRunner().invoke(cli, ["fleet", "--prometheus", server.url, "--json", *flags])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)["services"][0]

    found = pooled("--end", str(end), "--model", "constant")
    assert (found["failures"], found["hosts"], found["hosts_reporting"]) == (3, 2, 2)
    assert found["exposure"] == pytest.approx(sum(points[-1][1] - points[0][1] for points in uptimes(end)))
    assert {release["name"]: release["failures"] for release in found["releases"]} == {"1.0": 1, "1.1": 2}
    assert pooled("--model", "constant")["failures"] == 3
