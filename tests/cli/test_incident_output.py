"""What an operator reads during an incident: `status` and `failures`, also on a small or old terminal."""

import json
import os
import pty
import subprocess
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.cli.tables import display_width, format_table
from support.daemon import FIELDWATCH, QUICK_RESTARTS
from support.waiting import wait_for

CAUSE = "upstream payments.internal refused the connection after 3 attempts, so the order was not placed"


def on_a_terminal(daemon, command, columns):
    screen, terminal = pty.openpty()
    arguments = [*FIELDWATCH, command, "-c", daemon.settings]
    subprocess.run(arguments, stdout=terminal, env=os.environ | {"COLUMNS": str(columns)}, check=True)
    os.close(terminal)
    printed = b""
    with open(screen, "rb", buffering=0) as reader, suppress(OSError):
        while piece := reader.read(4096):
            printed += piece
    return printed.decode().splitlines()


def test_an_incident_takes_two_lines_a_service_and_a_loop_is_one_line(daemon):
    looping = {
        "command": ["false"],
        "restart": QUICK_RESTARTS | {"give_up_after": 11},
        "objective_mttf": "30d",
    }
    services = {
        "checkout-frontend": looping | {"release": "2031.05.06-a1b2c3d"},
        "orders": {"command": ["sleep", "99"]},
    }
    daemon.start(services).reaches("checkout-frontend", "gave-up")
    daemon.run("record", "orders", CAUSE)
    wait_for(lambda: "(12 failures" in daemon.run("status", "checkout-frontend"))
    wide = daemon.run("status")

    lines = on_a_terminal(daemon, "status", columns=80)

    assert max(map(len, lines)) <= 80 and len(lines) == 2 + 2 * len(services)
    assert (
        lines[3].startswith("  objective missed; 12 failures in ")
        and "upstream payments.internal" in lines[5]
    )
    assert set(" ".join(lines[4:]).split()) & set(CAUSE.split()) >= set(lines[5].split()[3:-1])
    assert "exited with code 1" in wide.splitlines()[2] and "2031.05.06-a1b2c3d" in wide
    assert "1 episode (12 failures" in daemon.run("status", "checkout-frontend")
    listed = daemon.run("failures", "checkout-frontend")
    assert listed.count("checkout-frontend") == 1 and "12 times in" in listed
    assert daemon.run("failures", "checkout-frontend", "--each").count("checkout-frontend") == 12


def test_one_command_dismisses_an_outage_and_status_forgets_it(daemon):
    daemon.start({"api": {"command": ["sleep", "99"]}, "db": {"command": ["sleep", "99"]}})
    for service in ("api", "api", "db"):
        daemon.run("record", service, "power cut")

    assert "dismissed 2 failures of api" in daemon.run("dismiss", "--service", "api", "--since", "1h")

    assert [each["dismissed"] for each in daemon.failures()] == [True, True, False]
    assert daemon.run("status").count("power cut") == 1 and daemon.metric("failures_total") == 3
    assert "in the future" in daemon.run("dismiss", "--since", "2999-01-01", status=2)
    assert "write a date like" in daemon.run("dismiss", "--since", "yesterday", status=2)
    assert "either" in daemon.run("dismiss", "1", "--since", "1h", status=2)
    daemon.run("dismiss", "--since", "2h", "--undo")
    assert not any(each["dismissed"] for each in daemon.failures()) and not daemon.sql(
        "SELECT * FROM exclusions"
    )


def test_a_latin_1_terminal_gets_output_and_json_stays_utf_8(daemon):
    daemon.configure({"api": {"pidfile": "none"}}).run("record", "api", "größe → 日本 🔥")
    latin = {"env": os.environ | {"PYTHONIOENCODING": "latin-1"}, "encoding": "latin-1", "check": True}

    for command in (["status"], ["failures"], ["failures", "--id", "1"], ["failures", "--csv"]):
        assert "größe \\u2192" in daemon.run_in_subprocess(*command, **latin).stdout
    printed = daemon.run_in_subprocess("failures", "--json", **latin).stdout.encode("latin-1")
    assert json.loads(printed)[0]["message"] == "größe → 日本 🔥"


WORDS = st.lists(st.text("abcdé日", min_size=1, max_size=6), min_size=1, max_size=20).map(" ".join)


@given(st.lists(st.tuples(WORDS, WORDS), min_size=1, max_size=4))
def test_a_wrapped_table_fits_and_keeps_every_word_whole(rows):
    lines = format_table(["", ""], rows, width=60)

    assert max(map(display_width, lines)) <= 60
    assert sorted(" ".join(lines).split()) == sorted(" ".join(cell for row in rows for cell in row).split())
