"""A service's record, written through the store as the daemon writes it, and the commands that read it."""

import json
from contextlib import closing

from click.testing import CliRunner

from fieldwatch.cli.main import cli
from fieldwatch.domain.changes import Enrolled, Exposed, FailureSeen, Released, RunStarted
from fieldwatch.domain.fingerprints import fingerprint
from fieldwatch.domain.records import Clocks
from fieldwatch.store.applying import apply
from fieldwatch.store.connections import open_for_writing, transaction
from fieldwatch.store.files import StateFiles

BEGAN = 1767225600.0  # 2026-01-01


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def json_of(*arguments):
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


class ServiceRecord:
    """The service is called api, and uses a tenth of a CPU."""

    def __init__(self, folder, more_settings=""):
        self.settings, self.database, self.now = folder / "fieldwatch.toml", folder / "state.db", BEGAN
        self.settings.write_text(
            f'database = "state.db"\n[services.api]\ncommand = ["true"]\n{more_settings}'
        )
        self.flags = ("-c", self.settings, "--service", "api")

    def write(self, *changes):
        with closing(open_for_writing(StateFiles(self.database))) as db, transaction(db):
            for change in (Enrolled("api"), *changes):
                apply(db, change)

    def start(self, release):
        self.write(Released("api", self.now, release, "command"), RunStarted("api", self.now, 100))

    def run(self, seconds):
        self.write(self._exposed(seconds))

    def fail_after(self, gaps, kind="crash", message="exited"):
        changes = []
        for gap in gaps:
            changes.append(self._exposed(gap))
            changes.append(
                FailureSeen("api", str(self.now), self.now, kind, "exit", message, fingerprint(message))
            )
        self.write(*changes)

    def _exposed(self, seconds):
        self.now += float(seconds)
        return Exposed("api", self.now, Clocks(uptime=float(seconds), cpu=float(seconds) / 10))
