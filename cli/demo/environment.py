"""Sets the demo up: its settings, its daemon, and the releases of its checkout service."""

import json
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from ...config.loading import load_settings
from ...config.settings import Settings
from ...config.values import Address
from ...domain.requests import GetStatus, Reload
from ...domain.snapshot import Snapshot
from ..common import BadInput
from ..writes import ask

_FIELDWATCH = (sys.executable, "-P", "-m", "fieldwatch")
# The mean seconds until checkout crashes. The difference shows within the demo's 50 seconds.
_GOOD_LIFE, _BAD_LIFE = "2", "0.05"


class DemoEnvironment:
    """A real daemon over the example services, in a folder of its own."""

    def __init__(self, folder: Path, listen: Address | None) -> None:
        self.path, self.log = folder / "fieldwatch.toml", folder / "daemon.log"
        self.listen = listen or Address(f"127.0.0.1:{_free_port(Settings().listen.port)}")
        self._search_port = _free_port()
        self._release = 0
        self._settings = self._write_settings()
        with self.log.open("ab") as log:
            command = [*_FIELDWATCH, "run", "-c", str(self.path)]
            self._daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def snapshot(self) -> Snapshot:
        """Waits for the daemon to answer."""
        while self._daemon.poll() is None:
            with suppress(click.ClickException):
                if (reply := ask(self._settings, GetStatus())) and reply.snapshot:
                    return reply.snapshot
            time.sleep(0.05)
        last_line = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise BadInput(f"the demo's daemon has ended: {last_line.removeprefix('Error: ')}")

    def deploy(self) -> str:
        """Deploys the next release of checkout as an operator would, with new settings and a reload."""
        self._release += 1
        self._settings = self._write_settings()
        ask(self._settings, Reload())
        quality = "a bad release" if self._release % 2 else "with the fix"
        return f"Deployed checkout 1.{self._release}, {quality}."

    def write_report(self, path: Path) -> str | None:
        """Writes the report on checkout. Returns the error, if there is one."""
        words = ["analyze", "--service", "checkout", "--report", str(path), "-c", str(self.path)]
        done = subprocess.run([*_FIELDWATCH, *words], capture_output=True, text=True, errors="replace")
        return done.stderr.strip().removeprefix("Error: ") if done.returncode else None

    def close(self) -> None:
        self._daemon.terminate()
        self._daemon.wait()

    def _write_settings(self) -> Settings:
        texts = {
            "listen": self.listen,
            "python": sys.executable,
            "examples": f"{__package__}.examples",
            "checkout_life": _BAD_LIFE if self._release % 2 else _GOOD_LIFE,
            "checkout_release": f"1.{self._release}",
        }
        template = Template(files(__package__ or "").joinpath("settings.toml").read_text())
        values = {name: json.dumps(text, ensure_ascii=False) for name, text in texts.items()}
        self.path.touch(0o600)
        self.path.write_text(template.substitute(values, search_port=self._search_port), "utf-8")
        return load_settings(self.path)


def _free_port(preferred: int = 0) -> int:
    try:
        with socket.create_server(("127.0.0.1", preferred)) as holder:
            return holder.getsockname()[1]
    except OSError:
        if not preferred:
            raise
        return _free_port()
