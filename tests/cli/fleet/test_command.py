import re
from pathlib import Path

import pytest

from fieldwatch.cli.fleet.command import command
from support.backfill import DAY, HOUR

QUICK = ("--model", "constant")


def test_json_has_the_names_of_analyze(fleet):
    api = fleet("--service", "api", "--objective-mttf", "30d", "--json")["api"]
    assert (api["hosts"], api["exposure"], api["unit"]) == (40, 400 * DAY, "seconds")
    assert api["failures"] == sum(period["failures"] for period in api["history"]) > 100
    assert api["mttf"] * api["intensity"] == pytest.approx(1)
    assert api["objective"] == {"mttf": 30 * DAY, "verdict": "missed"}
    assert {"constant", "musa-okumoto"} <= {model["name"] for model in api["models"]}
    stable, canary = api["releases"]
    assert (stable["name"], stable["verdict"], canary["name"], canary["hosts"]) == ("1.9", None, "2.0", 8)
    assert (canary["verdict"], canary["compared_with"], canary["side_by_side"]) == ("worse", "1.9", True)
    assert [outlier["host"] for outlier in api["outliers"]] == ["web-0:9788"]


def test_the_rate_is_total_failures_over_total_exposure(fleet):
    found = fleet("--service", "unequal", "--json", *QUICK)["unequal"]
    assert found["average_intensity"] == pytest.approx(11 / (241 * HOUR))
    assert 0.5 < found["intensity"] / found["average_intensity"] < 2


def test_no_cpu_time_gives_no_spike_and_no_number(fleet):
    found = fleet("--time-base", "cpu", "--json", *QUICK)
    assert found["unequal"]["average_intensity"] == pytest.approx(11 / (120 * HOUR))
    assert 0.5 < found["unequal"]["intensity"] / found["unequal"]["average_intensity"] < 2
    assert [found["idle"][name] for name in ("exposure", "mttf", "mttf_interval")] == [0, None, [None, None]]


def test_text_begins_with_what_to_look_at(fleet):
    text = fleet()
    assert re.search(r"^api +40 .* worse release, outlying hosts$", text, re.M)
    assert re.search(r"^worker +3 .* worsening +degraded$", text, re.M)
    assert re.search(r"^idle +1 +0 +0 +3.34d or more", text, re.M)
    assert re.search(r"^2.0 +8 .* 1.9, side by side .* worse$", text, re.M)
    assert "No host has reported since 2026-01-03 00:00 UTC" in text


@pytest.mark.parametrize("since", ["2d", "2026-01-09", "2026-01-09T01:00+01:00", "1767916800"])
def test_since_is_a_duration_or_a_date(fleet, since):
    assert fleet("--service", "idle", "--since", since, "--json")["idle"]["exposure"] == 2 * DAY


@pytest.mark.parametrize("times", ["2026-01-03..2026-01-05", "2026-01-03T00:00Z/2026-01-05T00:00Z", "8d..6d"])
def test_exclude_leaves_out_failures_and_exposure(fleet, times):
    found = fleet("--service", "unequal", "--exclude", times, "--json", *QUICK)["unequal"]
    assert (found["failures"], found["exposure"]) == (9, (241 - 48) * HOUR)
    assert "Left out by --exclude: 2 failures" in found["notes"]


def test_speeds_come_from_flags_and_a_file(fleet, tmp_path):
    (tmp_path / "speeds").write_text("# by benchmark\nweb-* = 2\nweb-1=9\n\ngone=3\n")
    flags = ("--speed", "web-1=4", "--speed-file", tmp_path / "speeds")
    found = fleet("--service", "worker", *flags, "--json", *QUICK)["worker"]
    assert (found["time_base"], found["exposure"]) == ("cpu", (2 + 4 + 2) * 5 * DAY)


def test_uses_are_a_time_base(fleet):
    found = fleet("--time-base", "uses", "--objective-mttf", "5000", "--json", *QUICK)["worker"]
    assert (found["unit"], found["exposure"], found["objective"]["verdict"]) == ("uses", 72_000, "missed")


def test_report(fleet, tmp_path):
    page = tmp_path / "api.html"
    assert "--report is for one service" in fleet("--report", page, *QUICK, status=2)
    assert f"Wrote {page}" in fleet("--service", "api", "--report", page, *QUICK)
    for words in ("Release 2.0 fails", "1.9, side by side", "web-0:9788", "40 hosts"):
        assert words in page.read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--since 30", "--since '30': write a duration like 30d"),
        ("--since 2027-01-01", "before --end"),
        ("--end soon", "--end 'soon'"),
        ("--end 2020-01-01", "no fieldwatch_uptime_seconds_total in this window"),
        ("--exclude 2026-01-05", "write START..END"),
        ("--exclude 2026-01-05..2026-01-04", "the end must be after the start"),
        ("--exclude 2026-01-05..soon", "--exclude 'soon'"),
        ("--service apj", "did you mean api?"),
        ("--step 1s", "50,000 periods at most"),
        ("--step 1500ms --since 1h", "whole seconds"),
        ("--speed web-1", "HOST=FACTOR"),
        ("--speed web-1=nan", "HOST=FACTOR"),
        ("--speed web-1=2 --time-base uptime", "speed factors scale CPU time"),
        ("--speed wev-1=2 --service idle", "no host is called 'wev-1'"),
        ("--speed-file /nonexistent", "cannot read /nonexistent"),
        ("--objective-mttf 0", "above zero"),
        ("--objective-mttf 3d --time-base uses", "for worker: 3d is a duration"),
        ("--where cluster", "LABEL=VALUE"),
        ("--host-label a)b", "not the name of a label"),
        ("--username me", "both --username and --password-file"),
        ("--ca-file /nonexistent", "--ca-file: cannot load"),
        ("--listen 9789", "is not an address"),
        ("--listen 127.0.0.1:0 --interval 0s", "--interval must be"),
        ("--listen 127.0.0.1:0 --json", "leave out --json"),
        ("--interval 1m", "only with --listen"),
    ],
)
def test_bad_input(fleet, flags, message):
    assert message in fleet(*flags.split(), status=2)


def test_every_option_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "how-to" / "fleet.md").read_text()
    assert [each.opts for each in command.params if not any(f"`{flag}" in page for flag in each.opts)] == []
