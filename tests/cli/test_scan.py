"""`fieldwatch scan` on made-up journals, whose true uptimes and failures are known exactly."""

import bz2
import gzip
import json
import lzma
import os

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.agent.drivers.systemd.records import Message
from fieldwatch.cli.main import cli
from support.systemd_journals import DAY, HOUR, JournalWriter, json_lines
from support.systemd_stand_in import Systemd


def run(data, *flags, status=0):
    result = CliRunner().invoke(cli, ["scan", "--journal", "-", *flags], input=data, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def scan(entries):
    """The units by name, in their order, and the notes."""
    result = json.loads(run(entries if isinstance(entries, bytes) else json_lines(entries), "--json"))
    return {unit["name"]: unit for unit in result["services"]}, " ".join(result["notes"])


def counts(units):
    return {name: (unit["failures"], round(unit["exposure"], 3)) for name, unit in units.items()}


@pytest.fixture
def entries():
    return []


@pytest.fixture
def journal(entries):
    return JournalWriter(entries.append)


@pytest.fixture
def two_crashes(journal, entries):
    journal.start("api")
    journal.wait(DAY).crash("api")
    journal.wait(DAY).crash("api")
    journal.wait(HOUR).entry(MESSAGE="the end")
    return entries


def test_uptime_leaves_out_stops_and_time_switched_off_and_ignores_the_wall_clock(journal, entries):
    journal.start("api")
    journal.wait(DAY).stop("api")
    journal.wait(5 * DAY).start("api")
    journal.step_wall_clock(-30 * DAY)
    journal.wait(DAY).crash("api")
    journal.wait(DAY).entry(MESSAGE="the last entry before the power fails")
    journal.boot(switched_off=100 * DAY)
    journal.wait(HOUR).start("api")
    journal.wait(DAY).stop("api")
    journal.boot(switched_off=DAY)

    assert counts(scan(entries)[0]) == {"api": (1, 4 * DAY)}


def test_a_journal_that_begins_in_mid_run_counts_from_its_first_entry(journal, entries):
    for name in ("crashed", "stopped", "talking"):
        journal.start(name)
    # A user's own journal file reaches further back, but shows nothing of the system's units.
    journal.entry(MESSAGE="from a user's session", _UID="1000")
    journal.wait(50 * DAY).entry(MESSAGE="the oldest entry of the system")
    del entries[:-2]
    journal.wait(DAY).crash("crashed", restart=False)
    journal.output("talking", "still here")
    journal.wait(DAY).stop("stopped")
    journal.wait(DAY).start("late")
    journal.wait(DAY).entry(MESSAGE="the end")

    assert counts(scan(entries)[0]) == {
        "crashed": (1, DAY),
        "late": (0, DAY),
        "stopped": (0, 2 * DAY),
        "talking": (0, 4 * DAY),
    }


def test_units_are_ranked_by_mttf_and_a_crash_loop_is_one_episode(journal, entries):
    for name in ("steady", "looped", "weekly", "worsening"):
        journal.start(name)
    for _ in range(3000):
        journal.wait(1).crash("looped")
    for day in range(1, 61):
        for _ in range(4):
            journal.wait(6 * HOUR)
            if day > 55:
                journal.crash("worsening", 3)
        if day % 7 == 0:
            journal.crash("weekly", 2 if day == 56 else 1)
        if day % 20 == 10:
            journal.crash("worsening", 3)

    units, _ = scan(entries)

    assert list(units) == ["worsening", "weekly", "looped", "steady"]
    worsening, weekly, looped, steady = units.values()
    assert (worsening["trend"], weekly["trend"], weekly["cause"]) == (
        "worsening",
        "steady",
        "exited with code 1",
    )
    assert weekly["mttf_lower"] < 7 * DAY < weekly["mttf_upper"]
    assert (looped["failures"], looped["episodes"], looped["in_crash_loop"]) == (3000, 1, False)
    assert looped["mttf"] > 20 * DAY
    assert (steady["mttf"], steady["mttf_upper"]) == (None, None) and 0 < steady["mttf_lower"] < 60 * DAY


def test_a_crash_loop_that_still_goes_on_comes_first(journal, two_crashes):
    journal.start("cache")
    journal.wait(30 * DAY)
    for _ in range(20):
        journal.wait(3).crash("cache")

    first = next(iter(scan(two_crashes)[0].values()))
    assert (first["name"], first["in_crash_loop"]) == ("cache", True) and first["mttf"] < 60
    assert "crash loop" in run(json_lines(two_crashes))


def test_the_cause_comes_from_the_runs_last_output_without_secrets_or_control_characters(journal, entries):
    journal.start("api")
    for error in ("KeyError: 'pen'", *["OSError: \x1b[2J login failed, password=hunter2"] * 2):
        journal.wait(DAY)
        for line in ("Traceback (most recent call last):", '  File "/srv/api.py", line 7, in main', error):
            journal.output("api", list(line.encode()))
        journal.crash("api")

    shown = run(json_lines(entries))

    assert "OSError" in shown and "(exited with code 1)" in shown
    assert "hunter2" not in shown and "\x1b" not in shown


def test_a_narrow_terminal_gets_each_cause_below_its_row(two_crashes, monkeypatch):
    monkeypatch.setattr("fieldwatch.cli.scan.command.output_width", lambda: 80)

    lines = run(json_lines(two_crashes)).splitlines()

    assert max(map(len, lines)) <= 80 and lines[lines.index("  exited with code 1") - 1].startswith("api ")


def test_jobs_init_scripts_and_single_use_units(journal, entries):
    journal.start("legacy", "legacy.service - LSB: An old daemon")
    journal.entry(_PID="1", UNIT="never.timer", MESSAGE_ID=Message.STARTED, MESSAGE="Started never.timer.")
    for name in ("sshd@7-10.0.0.1:22-10.0.0.2:4022", "run-u12", "postgresql@15-main"):
        journal.start(name)
        journal.wait(1).crash(name, 255, restart=False)
    for status in (4, 0, 0):
        journal.wait(DAY).run_job("backup", 60, status)
        journal.run_job("never", 5, 1)

    units, notes = scan(entries)

    assert counts(units) == {
        "postgresql@15-main": (1, 1),
        "never": (3, 15),
        "backup": (1, 180),
        "legacy": (0, 0),
    }
    assert [units["backup"][key] for key in ("job", "runs", "cause")] == [True, 3, "exited with code 4"]
    assert units["legacy"]["mttf_lower"] is None and "init scripts" in notes


def test_only_a_manager_can_report_a_failure_and_only_of_its_own_units(journal, two_crashes):
    failed = {"MESSAGE_ID": Message.FAILED, "UNIT_RESULT": "signal", "_PID": "77", "_UID": "1000"}
    journal.entry(UNIT="api.service", _COMM="systemd", **failed)
    journal.entry(USER_UNIT="other.service", _COMM="logger", **failed)
    journal.entry(USER_UNIT="api.service", USER_INVOCATION_ID="1", _COMM="systemd", **failed)

    units, _ = scan(two_crashes)

    assert {name: (unit["failures"], unit["user"]) for name, unit in units.items()} == {
        "api": (2, None),
        "api (user 1000)": (1, 1000),
    }


def test_several_hosts_stay_apart_however_their_entries_are_mixed(two_crashes):
    other = JournalWriter(two_crashes.append, "b" * 32, "web2")
    other.start("api")
    other.wait(1.5 * DAY).crash("api", restart=False)
    two_crashes.sort(key=lambda entry: int(entry["__REALTIME_TIMESTAMP"]))

    assert counts(scan(two_crashes)[0]) == {"web1/api": (2, 2 * DAY + HOUR), "web2/api": (1, 1.5 * DAY)}


def test_the_machine_id_of_an_initrd_is_not_another_host(journal, entries):
    for number in range(2):
        journal.start("dracut")
        for entry in entries[-2:]:
            entry["_MACHINE_ID"] = f"{number:032x}"
        journal.start("api")
        journal.wait(DAY).crash("api", restart=False)
        journal.boot()

    assert counts(scan(entries[:-1])[0]) == {"api": (2, 2 * DAY)}


def test_a_run_whose_end_is_not_logged_has_no_uptime_but_spoils_no_other(journal, entries):
    for name in ("api", "always-silent"):
        journal.start(name)
    journal.wait(DAY).crash("api")
    for name in ("api", "always-silent"):
        journal.wait(HOUR).start(name)
    journal.wait(DAY).entry(MESSAGE="the end")

    assert counts(scan(entries)[0]) == {"api": (1, 2 * DAY + HOUR), "always-silent": (0, 0)}


def test_more_boots_than_are_kept_open_lose_nothing(journal, entries):
    for number in range(100):
        journal.start("api")
        journal.wait(HOUR).crash("api") if number % 10 == 0 else journal.wait(HOUR).stop("api")
        journal.boot(switched_off=DAY)

    assert counts(scan(entries)[0]) == {"api": (10, 100 * HOUR)}


def each_entry(change):
    return lambda entries: json_lines(map(change, entries))


def without(*names):
    return each_entry(lambda entry: {name: value for name, value in entry.items() if name not in names})


FORMATS = {
    "json-seq": lambda entries: b"".join(b"\x1e" + json_lines([each]) for each in entries),
    "json-sse": lambda entries: b"".join(b"data: " + json_lines([each]) + b"\n" for each in entries),
    "json-pretty": lambda entries: "\n".join(json.dumps(each, indent="\t") for each in entries).encode(),
    "from Windows": lambda entries: b"\xef\xbb\xbf" + json_lines(entries).replace(b"\n", b"\r\n"),
    "gzip": lambda entries: gzip.compress(json_lines(entries)),
    "xz": lambda entries: lzma.compress(json_lines(entries)),
    "bzip2": lambda entries: bz2.compress(json_lines(entries)),
    "not UTF-8": lambda entries: json_lines(entries).replace(b"api.", b"api\xe9.").replace(b"\xe9.s", b".s"),
    "byte lists": each_entry(lambda entry: {name: list(value.encode()) for name, value in entry.items()}),
    "repeated fields": each_entry(lambda entry: {name: [value, value] for name, value in entry.items()}),
    "numbers": each_entry(lambda entry: {k: int(v) if v.isdigit() else v for k, v in entry.items()}),
    "long messages": each_entry(lambda entry: entry | {"MESSAGE": None}),
    "few fields": without(
        "_PID", "_UID", "_COMM", "_MACHINE_ID", "__CURSOR", "__MONOTONIC_TIMESTAMP", "PRIORITY"
    ),
    "no invocation IDs": without("INVOCATION_ID", "JOB_TYPE"),
}


@pytest.mark.parametrize("encode", FORMATS.values(), ids=FORMATS)
def test_every_encoding_gives_the_same_result(two_crashes, encode):
    units, notes = scan(encode(two_crashes))

    assert (counts(units), units["api"]["cause"]) == ({"api": (2, 2 * DAY + HOUR)}, "exited with code 1")
    assert "Skipped" not in notes and "one boot only" in notes


def test_a_damaged_or_repeated_file_gives_what_it_holds_with_a_note(journal, two_crashes):
    journal.stop("api")
    whole = json_lines(two_crashes)
    # It begins within a line, and ends between the two records of the second crash.
    cut = whole[20 : whole.rindex(b"Failed with result")]

    for data, uptime, note in [
        (cut, 2 * DAY, "Skipped 2 lines"),
        (gzip.compress(whole)[:-4], 2 * DAY + HOUR, "cut off"),
        (whole + whole, 2 * DAY + HOUR, "came twice"),
    ]:
        units, notes = scan(data)
        assert counts(units) == {"api": (2, uptime)} and note in notes


def test_a_journal_without_the_starts_gives_failures_but_no_mttf(journal, two_crashes):
    journal.crash("api")

    units, notes = scan([entry for entry in two_crashes if entry["PRIORITY"] < "6"])

    assert (units["api"]["failures"], units["api"]["mttf"]) == (3, None) and "--priority" in notes


def test_other_files_get_one_clear_error(two_crashes, tmp_path):
    for data, cause in [
        (b"", "no journal records"),
        (b"Nov 14 22:13:20 web1 systemd[1]: Started api.\n", "journalctl -o json"),
        (json_lines(two_crashes[:1]), "as root"),
        (json_lines(two_crashes[::-1]), "--reverse"),
        (json_lines(two_crashes).decode().encode("utf-16"), "UTF-16"),
        (b"\x1f\x8b\x08\x00" + b"\xff" * 50, "cannot read it"),
    ]:
        assert cause in run(data, status=2)
    assert "No such file" in run(b"", "--journal", str(tmp_path / "none"), status=2)


ODD_VALUES = st.sampled_from([None, "", "-1", "9" * 30, "²", [300], [[]], {}, 1.5, True, "\ud800"])


@given(st.data())
def test_no_odd_field_and_no_lost_record_raises(data):
    entries = []
    journal = JournalWriter(entries.append)
    journal.start("api")
    journal.wait(DAY).crash("api")
    journal.run_job("backup", 5, 1)
    journal.wait(DAY).stop("api")
    for _ in range(4):
        entry = data.draw(st.sampled_from(entries))
        entry[data.draw(st.sampled_from(sorted(entry)))] = data.draw(ODD_VALUES)

    assert all(unit["exposure"] >= 0 for unit in scan(entries)[0].values())


def test_the_report_shows_the_ranking_and_keeps_names_as_text(journal, two_crashes, tmp_path):
    pytest.importorskip("matplotlib")
    journal.start("<script>")
    journal.wait(DAY).crash("<script>")

    run(json_lines(two_crashes), "--report", str(tmp_path / "scan.html"))

    page = (tmp_path / "scan.html").read_text()
    assert "2 of 2 units failed" in page and page.count("<svg") == 2
    assert "&lt;script&gt;" in page and "<script" not in page


def test_the_live_journal_adds_quiet_units_and_last_output(tmp_path, monkeypatch):
    systemd = Systemd.install(tmp_path / "systemd")
    monkeypatch.setenv("PATH", systemd.env["PATH"])
    systemd.do(
        "quiet.service", "set", ActiveState="active", SubState="running", ActiveEnterTimestampMonotonic=1
    )
    with systemd.unit("api.service") as unit:
        unit.start()
        unit.write("cannot open /etc/api.conf: Permission denied")
        unit.crash(1, revive=True)

    api, quiet = json.loads(CliRunner().invoke(cli, ["scan", "--json"]).output)["services"]

    assert api["cause"] == "cannot open /etc/api.conf: Permission denied (exited with code 1)"
    assert quiet["name"] == "quiet" and quiet["exposure"] > api["exposure"] > 0

    systemd.refuse("journalctl", "No journal files were opened due to insufficient permissions.")
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    refused = CliRunner().invoke(cli, ["scan"])
    assert refused.exit_code == 1 and "systemd-journal" in refused.output
