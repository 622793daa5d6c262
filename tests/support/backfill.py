"""A real Prometheus or VictoriaMetrics on loopback, filled with the past of simulated hosts."""

import json
import subprocess
import urllib.request
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from fieldwatch.domain.records import KINDS

from .processes import Processes
from .programs import require
from .prometheus import Prometheus, answers
from .waiting import free_port, wait_for

SERVERS = ("prometheus", "victoria-metrics")
HOUR, DAY = 3600, 86400
START = 1_767_225_600  # 2026-01-01


@dataclass(frozen=True)
class Scrapes:
    """What one Prometheus saw of one service on one host: an array entry for each scrape."""

    labels: dict
    times: np.ndarray
    failures: dict
    """Counter readings by kind."""
    clocks: dict
    """The readings of the other counters and gauges, by metric name without the prefix."""
    releases: np.ndarray | None = None
    gauges: list = field(default_factory=list)
    """(name, labels, value) of each constant series."""
    time_base: str = "uptime"

    def only(self, kept):
        return replace(
            self,
            times=self.times[kept],
            failures={kind: values[kept] for kind, values in self.failures.items()},
            clocks={name: values[kept] for name, values in self.clocks.items()},
            releases=None if self.releases is None else self.releases[kept],
        )

    def labelled(self, **labels):
        return replace(self, labels=self.labels | labels)

    def series(self):
        """(name, labels, times, values) of each."""
        for kind, values in self.failures.items():
            yield "fieldwatch_failures_total", self.labels | {"kind": kind}, self.times, values
        for name, values in self.clocks.items():
            yield f"fieldwatch_{name}", self.labels, self.times, values
        for name, labels, value in self.gauges:
            yield f"fieldwatch_{name}", self.labels | labels, self.times, np.full(len(self.times), value)
        for release in () if self.releases is None else np.unique(self.releases).tolist():
            times = self.times[self.releases == release]
            labels = self.labels | {"release": release, "time_base": self.time_base}
            yield "fieldwatch_service_info", labels, times, np.ones(len(times), int)


def host(service, instance, times, failed, *, before=(0, 0.0), reset_at=None, cpu=0.5, kinds=KINDS, **more):
    """A host of release 0.1 that is always up, with `failed[i]` failures just before scrape i.

    `before` is its failures and uptime at the start. Its database is lost before scrape number `reset_at`.
    """
    times, failed = np.asarray(times, float), np.asarray(failed, int)
    turn = np.arange(len(times)) % min(2, len(kinds))
    failures = {kind: np.cumsum(failed * (turn == number)) for number, kind in enumerate(kinds)}
    failures[kinds[0]] += before[0]
    uptime = before[1] + times - times[0]
    if reset_at is not None:
        for counter in (uptime, *failures.values()):
            counter[reset_at:] -= counter[reset_at - 1]
    clocks = {"uptime_seconds_total": uptime.round(3), "cpu_seconds_total": (uptime * cpu).round(3)}
    return Scrapes({"service": service, "instance": instance}, times, failures, clocks, **more)


def upgraded(scrapes, episodes=None, created=START - DAY):
    """Add the metrics that release 0.1 lacks. By default, each failure is an episode."""
    total = sum(scrapes.failures.values()) if episodes is None else np.cumsum(episodes)
    added = {"episodes_total": total, "record_created_timestamp_seconds": np.zeros(len(total), int) + created}
    return replace(scrapes, clocks=scrapes.clocks | added)


def backfill(folder, scrapes):
    """Writes folder/data, in as few blocks as promtool can."""
    folder.mkdir(exist_ok=True, parents=True)
    text = folder / "past.txt"
    with text.open("w") as file:
        for each in scrapes:
            stamps = {}
            for name, labels, times, values in each.series():
                pairs = ",".join(f"{k}={json.dumps(v, ensure_ascii=False)}" for k, v in labels.items())
                if id(times) not in stamps:
                    # promtool rounds down to milliseconds.
                    stamps[id(times)] = times, [f" {time:.3f}4\n" for time in times.tolist()]
                head = f"{name}{{{pairs}}} "
                readings = zip(values.tolist(), stamps[id(times)][1], strict=True)
                file.write("".join([f"{head}{value}{stamp}" for value, stamp in readings]))
        file.write("# EOF\n")
    command = [require("promtool"), "tsdb", "create-blocks-from", "--max-block-duration=40000h"]
    subprocess.run([*command, "openmetrics", text, folder / "data"], check=True, stdout=subprocess.DEVNULL)
    text.unlink()


def prometheus_over(folder, processes, *flags):
    return Prometheus(folder, processes, {}, "--storage.tsdb.retention.time=50y", *flags)


@contextmanager
def serving(kind, folder, scrapes, *flags):
    """A server of either kind, for a fixture that outlives one test."""
    with closing(Processes()) as processes:
        if kind == "prometheus":
            backfill(folder, scrapes)
            yield prometheus_over(folder, processes, *flags)
        else:
            yield VictoriaMetrics(folder, processes, *flags).fill(scrapes)


class VictoriaMetrics:
    def __init__(self, folder, processes, *flags):
        folder.mkdir(exist_ok=True, parents=True)
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        command = [require("victoria-metrics"), f"-storageDataPath={folder}/data", "-retentionPeriod=50y"]
        with (folder / "victoria.log").open("ab") as log:
            self.process = processes.start(
                [*command, f"-httpListenAddr={address}", *flags], stdout=log, stderr=log
            )
        wait_for(lambda: self.process.poll() is not None or answers(f"{self.url}/health"))
        assert self.process.poll() is None, (folder / "victoria.log").read_text()

    def fill(self, scrapes):
        def lines():
            for each in scrapes:
                for name, labels, times, values in each.series():
                    stamps = np.round(times * 1000).astype(int).tolist()
                    line = {"metric": {"__name__": name} | labels, "values": values.tolist()}
                    yield json.dumps(line | {"timestamps": stamps}).encode() + b"\n"

        urllib.request.urlopen(f"{self.url}/api/v1/import", lines()).close()
        self.flush()
        return self

    def flush(self):
        urllib.request.urlopen(f"{self.url}/internal/force_flush").close()
