import pytest

from support.daemon import QUICK_RESTARTS
from support.waiting import wait_for


class Log:
    """A log that the test writes for an idle service. Each error has a word that identifies it."""

    def __init__(self, daemon):
        self.daemon, self.path = daemon, daemon.folder / "logs" / "app.log"
        self.path.parent.mkdir()

    def service(self, **options):
        logs = [{"path": self.path} | options]
        idle = {"command": ["sleep", "1000"], "restart": QUICK_RESTARTS}
        return {"api": idle | {"logs": logs, "incident_window": "50ms"}}

    def write(self, data, path=None):
        with (path or self.path).open("ab") as file:
            file.write(data if isinstance(data, bytes) else data.encode())

    def evidence(self):
        return [text for (text,) in self.daemon.sql("SELECT text FROM evidence WHERE channel = 'log'")]

    def assert_errors(self, *words):
        """Wait for the last error, then check that exactly these errors were recorded, once each."""
        wait_for(lambda: f"ERROR {words[-1]}" in self.evidence())
        self.daemon.samples(4)
        assert sorted(self.evidence()) == sorted(f"ERROR {word}" for word in words)

    def is_readable(self):
        return self.daemon.metric("collector_success", "api", collector="log") == 1


@pytest.fixture
def log(daemon):
    return Log(daemon)
