import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from fieldwatch.domain.changes import Dismissed
from support.records import ServiceRecord, invoke, json_of
from support.shared_data import shared_path

ONE_MODEL = ("--model", "duane")


@pytest.fixture
def gaps(tmp_path):
    path = tmp_path / "gaps.txt"
    path.write_text("3\n1\n8\n5\n20\n14\n41\n30\n95\n60\n-23\n")
    return path


@pytest.fixture
def service(tmp_path):
    record = ServiceRecord(tmp_path, 'objective_mttf = "1h"')
    record.start("1.0")
    record.fail_after([100, 200, 300])
    record.run(400)
    record.start("1.1")
    record.fail_after([50, 50], kind="hang", message="no answer")
    record.run(100)
    return record


def test_json_has_the_promised_fields(gaps):
    result = json_of("analyze", gaps)
    assert (result["failures"], result["exposure"], result["trend"]) == (10, 300, "improving")
    assert result["mttf"] == pytest.approx(1 / result["intensity"])
    assert len(result["models"]) == 16
    assert all({"name", "status", "log_likelihood", "parameters"} <= set(model) for model in result["models"])


def test_the_table_says_how_the_file_was_read(gaps):
    output = invoke("analyze", gaps, "--unit", "hours", "--objective-mttf", "30d", "--details").output
    for part in (
        "times between failures",
        "300 hours",
        "MTTF of 720 hours is missed",
        "Musa's 1975 procedure",
    ):
        assert part in output


def test_a_worsening_record_is_promised_no_growth(gaps):
    gaps.write_text("2\n" * 15 + "0.1\n" * 130)
    flags = ("--objective-mttf", "5", "--model", "inflection-s")
    result = json_of("analyze", gaps, *flags)
    assert result["trend"] == "worsening" and result["models"][0]["to_objective"]["time"] > 0

    output = invoke("analyze", gaps, *flags).output

    assert "No model that the record supports improves to it" in output
    assert "the faults left assume growth" in output
    assert next(line for line in output.splitlines() if line.startswith("inflection-s ")).endswith(" -")


def test_no_failures_give_a_bound(gaps):
    gaps.write_text("-300\n")
    assert json_of("analyze", gaps)["mttf"] is None
    assert "at least 100, with 95% confidence" in invoke("analyze", gaps).output


def test_the_public_counts_sample_is_analysed_per_period():
    result = json_of("analyze", shared_path("formats/sfrat-counts.csv"), *ONE_MODEL)
    assert (result["failures"], result["exposure"], result["periods"]) == (136, 88682, 28)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (("--model", "dwayne"), "duane"),
        (("--objective-mttf", "30d"), "--unit"),
        (("--mission", "nan"), "above zero"),
        (("--column", "Opened"), "no column 'Opened'"),
        (("--time-base", "cpu"), "Drop --time-base"),
        (("--where", "high"), "COLUMN=VALUE"),
    ],
)
def test_bad_flags_exit_2_with_a_remedy(gaps, flags, remedy):
    result = invoke("analyze", gaps, *flags)
    assert (result.exit_code, result.stdout) == (2, "") and remedy in result.stderr


def test_a_file_cannot_steer_the_terminal(gaps):
    gaps.write_text("\x1b[2Jtitle,\nFN,IF\n1,3\n2,4\n")
    output = invoke("analyze", gaps, *ONE_MODEL).output
    assert "[2Jtitle" in output and "\x1b" not in output


def test_a_file_needs_nothing_that_only_linux_has(gaps):
    program = (
        "import sys\n"
        "absent = 'fcntl grp pwd resource termios psutil sqlite3 fieldwatch.agent jinja2 matplotlib'\n"
        "sys.modules.update(dict.fromkeys(absent.split()))\n"
        "from fieldwatch.cli.main import main\n"
        "main()"
    )
    done = subprocess.run([sys.executable, "-c", program, "analyze", gaps], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "MTTF now" in done.stdout


def test_progress_goes_to_a_terminal_and_stays_out_of_the_result(gaps):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "fieldwatch", "analyze", gaps, "--json", *ONE_MODEL]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):  # Linux ends a pty with EIO
            while chunk := terminal.read(4096):
                shown += chunk
        assert process.stdout.read().startswith(b"{")
    assert b"Working out intervals" in shown


@pytest.mark.parametrize(
    ("flags", "failures", "exposure"),
    [
        ((), 5, 1200),
        (("--time-base", "cpu"), 5, 120),
        (("--kind", "hang"), 2, 1200),
        (("--release", "1.1"), 2, 200),
        (("--first-occurrences",), 2, 1200),
        (("--time-base", "uses"), 5, 0),
    ],
)
def test_a_service_is_read_as_selected(service, flags, failures, exposure):
    result = json_of("analyze", *service.flags, *flags, *ONE_MODEL)
    assert (result["failures"], result["exposure"]) == (failures, exposure)


def test_a_service_brings_its_releases_and_objective(service):
    service.write(Dismissed(1))
    result = json_of("analyze", *service.flags, *ONE_MODEL)
    assert [(r["name"], r["failures"], r["exposure"]) for r in result["releases"]] == [
        ("1.0", 2, 1000),
        ("1.1", 2, 200),
    ]
    assert result["objective"] == {"mttf": 3600, "verdict": "missed"}
    assert json_of("analyze", *service.flags, "--time-base", "cpu", *ONE_MODEL)["objective"] is None


def test_a_service_that_never_ran_has_no_estimate(tmp_path):
    record = ServiceRecord(tmp_path)
    assert "no exposure yet" in invoke("analyze", *record.flags).output
    assert not record.database.exists()


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [(("--service", "apy"), "api"), (("--release", "1.2"), "1.1"), (("--sheet", "1"), "only to a FILE")],
)
def test_a_wrong_selection_exits_2(service, flags, remedy):
    result = invoke("analyze", *service.flags, *flags)
    assert result.exit_code == 2 and remedy in result.stderr


def test_a_record_without_a_unit_gets_whole_phrases_and_rounded_figures(gaps):
    gaps.write_text("23.4277777\n" * 30 + "0.1\n" * 12)
    output = invoke("analyze", gaps, *ONE_MODEL).output
    assert "since time 702.8: 230 (" in output and "702.83" not in output
