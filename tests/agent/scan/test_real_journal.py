"""`fieldwatch scan` on the journal of a real host: three boots, of which the second ends in a power loss."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from support.systemd_journals import THREE_BOOTS, json_lines, stretched, three_boots

ROOT = Path(__file__).parents[3]


def scan(*arguments, input=None):
    result = CliRunner().invoke(cli, ["scan", "--journal", *map(str, arguments)], input=input)
    assert result.exit_code == 0, result.output
    return result.output


def by_name(printed):
    return {unit["name"]: unit for unit in json.loads(printed)["services"]}


@pytest.fixture(scope="module")
def units():
    return by_name(scan(THREE_BOOTS, "--json"))


def test_it_finds_the_failures_that_were_caused_and_no_other(units):
    assert {
        name: (unit["failures"], unit["episodes"], unit["cause"])
        for name, unit in units.items()
        if unit["failures"]
    } == {
        "shop-api": (6, 6, "KeyError: 'pen' (exited with code 1)"),
        "thumbnails": (8, 1, "killed by SIGSEGV"),
        "indexer": (1, 1, "killed by the kernel, out of memory"),
        "queue@mail": (1, 1, "killed by SIGABRT"),
        "sync (user 1000)": (1, 1, "killed by SIGSEGV"),
        "backup": (1, 1, "cp: error writing '/dev/full': No space left on device (exited with code 1)"),
    }
    assert all(units[name]["job"] and units[name]["exposure"] < 30 for name in ("database", "systemd-sysctl"))
    assert units["legacy"]["mttf_lower"] is None


def test_uptime_runs_from_each_start_to_the_stop_or_the_end_of_its_boot(units):
    uptime, since, now, boot = 0, None, 0, None
    for entry in [*three_boots(), {"_BOOT_ID": "", "__MONOTONIC_TIMESTAMP": 0}]:
        text = entry["MESSAGE"] if entry.get("UNIT") == "proxy.service" else ""
        if entry["_BOOT_ID"] == boot:
            now = int(entry["__MONOTONIC_TIMESTAMP"])
        if since and (entry["_BOOT_ID"] != boot or text.startswith("Stopping")):
            uptime, since = uptime + now - since, None
        since, boot = now if text.startswith("Started") else since, entry["_BOOT_ID"]

    assert units["proxy"]["exposure"] == pytest.approx(uptime / 1e6) and units["proxy"]["runs"] == 4


def test_a_journal_that_begins_later_never_shows_more(units):
    entries = three_boots()
    for cut in range(300, len(entries) - 100, 300):
        for name, unit in by_name(scan("-", "--json", input=json_lines(entries[cut:]))).items():
            if name in ("shop-api", "thumbnails", "indexer", "proxy", "queue@mail", "queue@sms"):
                assert unit["failures"] <= units[name]["failures"]
                assert unit["exposure"] <= units[name]["exposure"] + 1e-6


def test_the_output_in_the_docs_is_true(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("web1.json").write_bytes(json_lines(stretched(three_boots())))
    printed = scan("web1.json")

    [shown] = re.findall(
        r"(?s)\$ fieldwatch scan --journal web1.json\n(.*?)```", (ROOT / "docs/how-to/scan.md").read_text()
    )
    assert shown == printed
