import json
import shlex
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from fieldwatch.domain import changes
from fieldwatch.domain.records import Clocks
from fieldwatch.store.applying import apply
from fieldwatch.store.connections import open_for_writing, transaction
from fieldwatch.store.files import StateFiles


class Plan:
    """Runs `fieldwatch plan ...` in an empty directory. `file` is written there first, as plan.toml."""

    def run(self, line, file=None):
        if file is not None:
            Path("plan.toml").write_text(file)
        return CliRunner().invoke(cli, ["plan", *shlex.split(line)], catch_exceptions=False)

    def text(self, line, file=None):
        result = self.run(line, file)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, line, file=None):
        """Also prints the table, so that every answer is known to have one."""
        assert self.text(line, file).strip()
        return json.loads(self.text(f"{line} --json"))

    def error(self, line, file=None):
        result = self.run(line, file)
        assert (result.exit_code, result.stdout) == (2, "")
        return result.stderr


@pytest.fixture
def plan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FIELDWATCH_CONFIG", raising=False)
    return Plan()


@pytest.fixture
def record(plan):
    """Adds to a service's live record. Its CPU clock runs at a tenth of uptime, with ten uses an hour."""
    incidents, settings = count(), Path("fieldwatch.toml")
    settings.write_text('database = "record.db"\n')

    def add(service, hours=(), quiet=0, release=None, uses=None, configured=None):
        def exposed(length):
            return changes.Exposed(service, 1e9, Clocks(length * 3600, length * 360, round(length * 10)))

        made = [changes.Enrolled(service)]
        if release:
            made.append(changes.Released(service, 1e9, release, "command"))
        for gap in hours:
            made += [
                exposed(gap),
                changes.FailureSeen(service, str(next(incidents)), 1e9, "crash", "exit", "", ""),
            ]
        made.append(exposed(quiet))
        made += [changes.Counted(service, "uses", name, amount) for name, amount in (uses or {}).items()]
        with closing(open_for_writing(StateFiles(Path("record.db")))) as db, transaction(db):
            for change in made:
                apply(db, change)
        if configured is not None:
            settings.write_text(
                f'{settings.read_text()}[services.{service}]\ncommand = ["true"]\n{configured}\n'
            )

    return add
