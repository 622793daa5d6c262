"""The real daemon, driven as an operator would: through its settings, commands, metrics and database."""

import json
import re
import signal
import sqlite3
import subprocess
import sys
import urllib.request
from contextlib import closing

from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from fieldwatch.cli.main import cli
from fieldwatch.cli.writes import ask
from fieldwatch.config.loading import load_settings
from fieldwatch.domain.records import parse_timestamp
from fieldwatch.domain.requests import GetStatus

from .waiting import wait_for

FIELDWATCH = [sys.executable, "-m", "fieldwatch"]
QUICK_RESTARTS = {"backoff_initial": "20ms", "backoff_max": "100ms", "stop_timeout": "2s"}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, default=str, ensure_ascii=False)


class Metrics(dict):
    """Samples by name, without the prefix, and labels."""

    @classmethod
    def parse(cls, text):
        samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
        parsed = cls(
            {(s.name.removeprefix("fieldwatch_"), frozenset(s.labels.items())): s.value for s in samples}
        )
        assert len(parsed) == len(samples), "a series appears twice"
        return parsed

    def __call__(self, name, service=None, **labels):
        """The sum of the matching series, or None if there is none."""
        wanted = set((labels | ({"service": service} if service else {})).items())
        values = [value for (found, has), value in self.items() if found == name and wanted <= has]
        return sum(values) if values else None


class Daemon:
    def __init__(self, folder, processes):
        self.folder, self.processes = folder, processes
        self.settings = folder / "fieldwatch.toml"
        self.database = folder / "state" / "fieldwatch.db"
        self.process = self.url = None
        self._log = folder / "daemon.log"
        self._loaded = None

    def configure(self, services, **top):
        top = {"listen": "127.0.0.1:0", "sample_interval": "100ms"} | top
        lines = [f"{key} = {toml(value)}" for key, value in top.items()]
        for name, service in services.items():
            lines += [f"[services.{json.dumps(name)}]", *(f"{k} = {toml(v)}" for k, v in service.items())]
        self.settings.write_text("\n".join(lines) + "\n")
        self.settings.chmod(0o644)
        return self

    def launch(self, command=FIELDWATCH, **options):
        """Without waiting for it. The log begins anew."""
        self._loaded = load_settings(self.settings)
        self._log.unlink(missing_ok=True)
        with self._log.open("ab") as log:
            options = {"stdout": log, "stderr": log} | options
            self.process = self.processes.start([*command, "run", "-c", self.settings], **options)

    def start(self, services=None, *, command=FIELDWATCH, env=None, **top):
        if services is not None:
            self.configure(services, **top)
        self.launch(command, env=env)
        wait_for(lambda: self.process.poll() is not None or self.snapshot())
        assert self.process.poll() is None, self.log
        self.url = wait_for(lambda: re.search(r"serving (\S+)/metrics", self.log))[1]
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text(errors="replace") if self._log.exists() else ""

    def run(self, *arguments, status=0):
        """A command, run in this process for speed. Returns what it printed."""
        result = CliRunner().invoke(
            cli, [*map(str, arguments), "-c", str(self.settings)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result.output

    def run_in_subprocess(self, *arguments, **options):
        command = [*FIELDWATCH, *map(str, arguments), "-c", self.settings]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)

    def snapshot(self):
        reply = ask(self._loaded, GetStatus())
        return reply and reply.snapshot

    def service(self, name):
        return next(each for each in self.snapshot().services if each.name == name)

    def running(self, name, other_than=None):
        """Waits until it is ready, and returns its PID."""

        def pid():
            service = self.service(name)
            return service.state == "running" and service.pid != other_than and service.pid

        return wait_for(pid)

    def reaches(self, name, state):
        wait_for(lambda: self.service(name).state == state)

    def samples(self, count=2):
        """Waits for so many more samples, and until they are on disk."""
        for _ in range(count):
            before = self.snapshot().agent.last_sample
            wait_for(lambda before=before: self.snapshot().agent.last_sample != before)
        # The backlog need never be empty: on a slow disk, the next sample comes first.
        wait_for(lambda: parse_timestamp(self.sql("SELECT last_seen FROM agent")[0][0]) > before)

    def failures(self, *service):
        return json.loads(self.run("failures", *service, "--json"))

    def failed(self, name, count=1):
        """Waits for at least so many failures, and returns them."""
        return wait_for(lambda: len(found := self.failures(name)) >= count and found)

    def scrape(self):
        with urllib.request.urlopen(f"{self.url}/metrics", timeout=30) as response:
            return response.read().decode()

    def metrics(self):
        return Metrics.parse(self.scrape())

    def metric(self, name, service=None, **labels):
        return self.metrics()(name, service, **labels)

    def sql(self, query, *values):
        with closing(sqlite3.connect(f"file:{self.database}?mode=ro", uri=True)) as db:
            return db.execute(query, values).fetchall()
