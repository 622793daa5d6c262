"""The daemon's own units, without running them. The tests in the QEMU guest run them."""

import subprocess
import sys
from pathlib import Path

import pytest

from fieldwatch.config.loading import load_settings, parse_settings
from support.programs import require

FOLDER = Path(__file__).parents[2] / "deploy/systemd"
UNITS = ("fieldwatch.service", "fieldwatch-watch.service")


def analyze(folder, unit, *arguments, extra=""):
    """Run systemd-analyze on a copy of the unit whose ExecStart exists on this machine."""
    text = (FOLDER / unit).read_text().replace("/opt/fieldwatch/bin/fieldwatch", sys.executable)
    (folder / unit).write_text(text.replace("[Service]\n", f"[Service]\n{extra}"))
    return subprocess.run(
        [require("systemd-analyze"), *arguments, folder / unit], capture_output=True, text=True
    )


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_analyze_accepts_the_unit(tmp_path, unit):
    result = analyze(tmp_path, unit, "verify", "--recursive-errors=no")

    assert (result.returncode, result.stdout + result.stderr) == (0, "")
    assert analyze(tmp_path, unit, "verify", "--recursive-errors=no", extra="WatchdogSecs=1\n").returncode


def test_the_watching_unit_is_tightly_confined(tmp_path):
    result = analyze(tmp_path, "fieldwatch-watch.service", "security", "--offline=true", "--threshold=20")
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_starter_settings_and_their_examples_are_valid():
    path = FOLDER / "fieldwatch.toml"
    settings = load_settings(path)
    lines = path.read_text().splitlines()
    examples = [line[2:] for line in lines if line.startswith("# [") or (line[:1] == "#" and " = " in line)]

    assert (settings.database.parent, settings.on_shutdown) == (Path("/var/lib/fieldwatch"), "leave")
    assert set(parse_settings("\n".join(examples), path).services) == {"nginx", "legacy", "api"}
