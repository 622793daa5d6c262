"""The commands that read and write the record, with and without the daemon."""

import csv
import io
import json
import select
import shutil
import socket
import stat
import subprocess
import threading
from importlib.metadata import version

import pytest

from support.daemon import FIELDWATCH
from support.waiting import wait_for

SLEEPER = {"command": ["sleep", "1000"]}


@pytest.fixture(params=["running", "absent"])
def either(request, daemon):
    daemon.configure({"api": SLEEPER})
    return daemon.start() if request.param == "running" else daemon


def test_each_record_is_one_failure_with_the_promised_fields(either):
    assert either.run("record", "api") == "recorded failure 1 of api\n"
    either.run("release", "api", "1.4.2")
    either.run("record", "api", "wrong", "prices", "--severity", "critical")
    either.run("record", "api", "-m", "wrong prices")

    failures = either.failures()

    assert [(each["id"], each["kind"], each["release"]) for each in failures] == [
        (1, "manual", None),
        (2, "manual", "1.4.2"),
        (3, "manual", "1.4.2"),
    ]
    assert {"service", "time", "fingerprint", "exit_code", "signal"} < failures[0].keys()
    assert [each["first_occurrence"] for each in failures] == [True, True, False]
    assert [each["count"] for each in json.loads(either.run("failures", "--by-cause", "--json"))] == [2, 1]
    assert [each["id"] for each in json.loads(either.run("failures", "--first", "--last", 1, "--json"))] == [
        2
    ]
    assert json.loads(either.run("status", "--json"))["services"][0]["failures"] == 3


def test_an_operator_classifies_a_failure(either):
    either.run("record", "api", "disk died")

    either.run("classify", 1, "--severity", "major", "--source", "hardware", "--persistence", "operational")

    detail = json.loads(either.run("failures", "--id", 1, "--json"))
    assert (detail["severity"], detail["source"], detail["persistence"]) == (
        "major",
        "hardware",
        "operational",
    )
    assert detail["evidence"][0]["text"] == "disk died"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["record", "apo"], "there is no service 'apo'; did you mean api?"),
        (["status", "apo"], "did you mean api?"),
        (["failures", "apo"], "did you mean api?"),
        (["dismiss", "9"], "there is no failure 9"),
        (["classify", "1"], "give at least one of"),
        (["release", "api", "a\nb"], "printable"),
        (["failures", "--since", "soon"], "or a duration like"),
        (["stauts"], "did you mean status?"),
    ],
)
def test_bad_input_exits_2_with_its_remedy_and_stores_nothing(daemon, arguments, expected):
    daemon.configure({"api": SLEEPER})

    assert expected in daemon.run(*arguments, status=2)
    assert daemon.failures() == []


def test_a_dismissed_failure_leaves_the_fit_and_stays_in_the_counter(daemon):
    daemon.start({"api": SLEEPER}).samples()

    def fitted(count):
        wait_for(
            lambda: (
                (found := daemon.service("api").assessment) and found.estimates["uptime"].failures == count
            )
        )

    daemon.run("record", "api")
    fitted(1)
    daemon.run("dismiss", 1)
    fitted(0)

    assert daemon.metric("failures_total", "api", kind="manual") == 1
    assert daemon.metric("mttf_seconds") is None and daemon.failures()[0]["dismissed"]
    daemon.run("dismiss", 1, "--undo")
    fitted(1)


def test_status_shows_the_estimate_and_says_when_the_daemon_is_away(daemon):
    daemon.start(
        {"api": SLEEPER | {"objective_mttf": "30d"}, "quiet": SLEEPER}, refit_interval="1s"
    ).samples()
    for _ in range(3):
        daemon.run("record", "api")
    wait_for(
        lambda: "objective missed" in daemon.run("status") and "at least" in daemon.run("status", "quiet")
    )
    daemon.stop()

    shown = daemon.run("status", "api")

    assert "3 (3 manual)" in shown and "30d: missed" in shown and "The daemon is not running" in shown
    assert "no daemon is running" in daemon.run("restart", "api", status=1)


def test_text_stays_text_in_a_spreadsheet_and_on_a_terminal(daemon):
    daemon.configure({"api": SLEEPER})
    messages = ['=HYPERLINK("x")', "+1", " @SUM(A1)", "\tx", '[bold]a,b\n\x1b[2J"c"']
    for message in messages:
        daemon.run("record", "api", f"--message={message}")

    rows = list(csv.DictReader(io.StringIO(daemon.run("failures", "--csv"))))

    assert [row["message"] for row in rows][:4] == [f"'{message}" for message in messages[:4]]
    assert [each["message"] for each in daemon.failures()] == messages
    assert '[bold]a,b \\x1b[2J"c"' in daemon.run("failures")


def test_a_backup_taken_under_load_restores(daemon):
    looping = {"command": ["false"], "restart": {"backoff_initial": "1ms", "backoff_max": "1ms"}}
    daemon.start({"loop": looping, "api": SLEEPER})
    before, copy = daemon.failed("loop", 30), daemon.folder / "copy.db"

    daemon.run("backup", copy)
    assert "exists already" in daemon.run("backup", copy, status=2)
    assert "live database" in daemon.run("backup", daemon.database, "--force", status=2)
    assert "no backup was written" in daemon.run("backup", daemon.folder / "no" / "folder", status=2)
    daemon.stop()
    shutil.rmtree(daemon.database.parent)
    daemon.database.parent.mkdir()
    shutil.copy(copy, daemon.database)
    daemon.start({"loop": {"pidfile": "none"}})

    restored = daemon.failures("loop")
    assert [each["time"] for each in restored[: len(before)]] == [each["time"] for each in before]
    assert daemon.metric("failures_total", "loop") == len(restored)
    assert stat.S_IMODE(copy.stat().st_mode) == 0o600


def test_check_warns_of_what_would_not_work_here(daemon):
    broken = {"command": ["./gone"], "user": "no-such", "directory": "nowhere"}
    daemon.configure(
        {"api": broken, "web": {"match": "x", "probe": {"tcp": "127.0.0.1:1"}}}, listen="0.0.0.0:1"
    )

    shown = daemon.run("check")

    assert "is valid, with 2 services" in shown and shown.count("Warning") == 5
    assert not daemon.database.parent.exists()


def test_version():
    printed = subprocess.run([*FIELDWATCH, "--version"], capture_output=True, text=True, check=True)

    assert printed.stdout == f"fieldwatch {version('fieldwatch')}\n"


def test_status_reads_the_record_when_the_daemon_ends_as_it_is_asked(daemon):
    daemon.start({"api": {"command": ["sleep", "1000"]}}).stop()
    with socket.socket(socket.AF_UNIX) as dying:
        dying.bind(f"{daemon.database}.sock")
        dying.listen()
        ending = threading.Thread(target=lambda: (select.select([dying], [], [], 60), dying.close()))
        ending.start()

        assert "The daemon is not running" in daemon.run("status")
        ending.join()


def test_a_name_stands_for_its_instances(daemon):
    daemon.configure({"api": {"command": ["true"], "instances": 2}, "other": {"command": ["true"]}})
    for name in ("api:0", "api:1", "other"):
        daemon.run("record", name, "wrong prices")

    assert daemon.run("release", "api", "2.0").count("is now at release 2.0") == 2
    shown = json.loads(daemon.run("status", "api", "--json"))["services"]
    assert [(each["name"], each["release"]) for each in shown] == [("api:0", "2.0"), ("api:1", "2.0")]
    assert [each["service"] for each in daemon.failures("api")] == ["api:0", "api:1"]
    daemon.run("dismiss", "--service", "api", "--since", "1h")
    assert [each["dismissed"] for each in daemon.failures()] == [True, True, False]
    assert "name one, such as api:0" in daemon.run("record", "api", status=2)
