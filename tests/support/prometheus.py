"""A real Prometheus on loopback."""

import json
import urllib.parse
import urllib.request
from contextlib import suppress

from .programs import require
from .waiting import free_port, wait_for


def answers(url):
    with suppress(OSError), urllib.request.urlopen(url, timeout=5):
        return True
    return False


class Prometheus:
    def __init__(self, folder, processes, config, *flags):
        """`config` is a dict, written as JSON, which is YAML too. Its data is in folder/data."""
        folder.mkdir(exist_ok=True)
        (folder / "prometheus.yml").write_text(json.dumps(config))
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        command = [require("prometheus"), f"--config.file={folder}/prometheus.yml", *flags]
        command += [f"--storage.tsdb.path={folder}/data", f"--web.listen-address={address}"]
        # By default it waits five seconds more before it scrapes a new target.
        command += ["--scrape.discovery-reload-interval=100ms"]
        with (folder / "prometheus.log").open("ab") as log:
            self.process = processes.start(command, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or answers(f"{self.url}/-/ready"))
        assert self.process.poll() is None, (folder / "prometheus.log").read_text()

    @classmethod
    def scraping(cls, folder, processes, *urls, job=None, **config):
        targets = [urllib.parse.urlsplit(url).netloc for url in urls]
        jobs = [{"job_name": "fieldwatch", "static_configs": [{"targets": targets}]} | (job or {})]
        often = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        return cls(folder, processes, {"global": often, "scrape_configs": jobs} | config)

    def query(self, expression):
        """An instant query's series, as (labels, value) pairs."""
        body = urllib.parse.urlencode({"query": expression}).encode()
        with urllib.request.urlopen(f"{self.url}/api/v1/query", body, timeout=30) as response:
            return [
                (each["metric"], float(each["value"][1])) for each in json.load(response)["data"]["result"]
            ]

    def value(self, expression):
        series = self.query(expression)
        assert len(series) <= 1, series
        return series[0][1] if series else None
