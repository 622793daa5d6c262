"""A run's last output is its failure's evidence, and its cause only where that is safe."""

import os
import signal
import subprocess

import pytest

from fieldwatch.agent.errors.last_output import OutputLine, explain_with_output
from fieldwatch.agent.output.tail import OutputTail
from fieldwatch.agent.recording.events import failure_from_exit, worker_failure
from fieldwatch.agent.system.children import Exit
from support import traces
from support.daemon import QUICK_RESTARTS
from support.logs import SERVICE
from support.processes import python
from support.programs import require
from support.waiting import wait_for

FAILED, SEGV = failure_from_exit(Exit(1)), failure_from_exit(Exit(signal="SIGSEGV"))
NO_CARD = "ValueError: order 1234 has no card"
UNCAUGHT = traces.PYTHON.replace("in serve", "in <module>")
ASSERTION = "shop: shop.c:4: take: Assertion `n > 0' failed."
GUNICORN_END = """
[2031-05-06 07:08:09 +0000] [8] [INFO] Worker exiting (pid: 8)
[2031-05-06 07:08:09 +0000] [7] [INFO] Control socket listening
[2031-05-06 07:08:09 +0000] [7] [ERROR] Worker (pid:8) exited with code 3
[2031-05-06 07:08:09 +0000] [7] [ERROR] Shutting down: Master
[2031-05-06 07:08:09 +0000] [7] [ERROR] Reason: Worker failed to boot."""


def explain(text, event=FAILED, age=0.0):
    return explain_with_output(event, [OutputLine(text, 1000.0 - age)], 1000.0, SERVICE)


@pytest.mark.parametrize(
    ("text", "event", "message"),
    [
        (f"INFO started\n{UNCAUGHT}", FAILED, NO_CARD),
        (f"WARNING slow\n{UNCAUGHT}\nbuffered output", FAILED, NO_CARD),
        (traces.PYTHON + GUNICORN_END, FAILED, NO_CARD),
        (f"{traces.PYTHON}\nFATAL database is gone\nINFO shutting down", FAILED, "FATAL database is gone"),
        ("0 [ERROR] [MY-1] [Server] No disk\n0 [ERROR] [MY-2] [Server] Aborting", FAILED, "No disk"),
        ("loading\ncannot open app.conf", FAILED, "cannot open app.conf"),
        ("2031/05/06 07:08:09 listen tcp :80: bind: address already in use", FAILED, "already in use"),
        ("a.js:1\nthrow 'no card'\n^\nno card\n\nNode.js v20.1.0", FAILED, "Uncaught no card"),
        (
            traces.JVM_CRASH + "\n------ INFO OUTPUT ------" + "\nmore" * 500,
            SEGV,
            "JVM crash: SIGSEGV in Unsafe_PutInt",
        ),
        (f"{ASSERTION}\nINFO Booting worker", worker_failure(Exit(signal="SIGABRT"), 8), ASSERTION),
    ],
)
def test_output_that_explains_the_exit_names_the_cause(text, event, message):
    explained = explain(text, event)

    assert explained.message.endswith(message) and explained.fingerprint != event.fingerprint
    assert (explained.kind, explained.exit) == (event.kind, event.exit)
    assert explained.detail.startswith(f"{event.message}\nLast output:\n")


@pytest.mark.parametrize(
    ("text", "event", "age"),
    [
        ("INFO served /", FAILED, 0),
        ("all done, errors=0", FAILED, 0),
        ("WARNING cannot reach the cache", FAILED, 0),
        ("GET /missing 404 not found", FAILED, 0),
        (f"{traces.PYTHON}\nINFO served /", FAILED, 0),
        (f"{UNCAUGHT}\nINFO served /", FAILED, 0),
        ("ERROR no card\nserved order 7", FAILED, 0),
        ("ERROR no card", FAILED, 10),
        (traces.GO, FAILED, 3600),
        (traces.PYTHON, SEGV, 0),
        (UNCAUGHT, failure_from_exit(Exit(signal="SIGKILL")), 0),
        (UNCAUGHT, failure_from_exit(Exit(137)), 0),
        (UNCAUGHT, failure_from_exit(Exit(0)), 0),
        (UNCAUGHT, failure_from_exit(Exit(signal="SIGKILL"), "oom-kill"), 0),
        ("ERROR another worker's error", worker_failure(Exit(signal="SIGSEGV"), 8), 0),
    ],
)
def test_harmless_old_or_unrelated_output_is_only_evidence(text, event, age):
    explained = explain(text, event, age)

    assert (explained.message, explained.fingerprint) == (event.message, event.fingerprint)
    assert explained.detail.endswith(text)


def test_an_old_error_is_not_blamed_when_the_program_says_goodbye_much_later(tmp_path):
    tail, path = OutputTail(), tmp_path / "out"
    tail.begin(path)
    path.write_text("ERROR no card\n")
    os.utime(path, (0, path.stat().st_mtime - 60))
    tail.sample()
    with path.open("a") as file:
        file.write("exiting\n")

    explained = tail.explain(FAILED, SERVICE)

    assert explained.message == FAILED.message and explained.detail.endswith("no card\nexiting")


def test_output_that_a_rotation_has_just_moved_is_read_from_the_copy(tmp_path):
    tail, path = OutputTail(), tmp_path / "out"
    path.write_text("an earlier run\n")
    tail.begin(path)
    path.with_name("out.1").write_text(f"an earlier run\n{UNCAUGHT}\n")
    path.write_text("")

    explained = tail.explain(FAILED, SERVICE)

    assert explained.message == NO_CARD and "earlier run" not in explained.detail


def test_two_bugs_are_two_causes_and_a_silent_crash_gets_no_earlier_runs_output(daemon):
    source = """
        import os, sys, time
        run = len(os.listdir("runs"))
        open(f"runs/{run}", "w")
        if run == 3:
            sys.exit(1)
        if run == 4:
            time.sleep(1000)
        print("connecting with", os.environ["DB_PASSWORD"], "api_key: SEKRET", flush=True)
        {}[f"sku-{run}"] if run != 1 else 1 / 0
    """
    (daemon.folder / "runs").mkdir()
    service = {"command": python(source), "output": "out", "env": {"DB_PASSWORD": "SEKRET2"}}
    daemon.start({"api": service | {"restart": QUICK_RESTARTS}})

    failures = daemon.failed("api", 4)

    messages = ["KeyError: 'sku-0'", "ZeroDivisionError: division by zero", "KeyError: 'sku-2'"]
    assert [each["message"] for each in failures] == [*messages, "exited with code 1"]
    assert [each["first_occurrence"] for each in failures] == [True, True, False, True]
    evidence = [text for (text,) in daemon.sql("SELECT text FROM evidence ORDER BY id")]
    assert "connecting with *** api_key: ***" in evidence[0] and "Last output" not in evidence[3]
    assert "KeyError" not in evidence[1]


def test_real_runtimes_that_run_out_of_heap_or_abort_say_so(daemon):
    (daemon.folder / "Fill.java").write_text(
        "class Fill { public static void main(String[] a) { long[] all = new long[1 << 28]; } }"
    )
    (daemon.folder / "shop.c").write_text("#include <assert.h>\nint main(int n) { assert(n > 5); }")
    subprocess.run([require("gcc"), "-w", "shop.c", "-o", "shop"], cwd=daemon.folder, check=True)
    fill = "for (const all = []; ; ) all.push(new Array(1e5).fill(1))"
    expected = {
        "java": ([require("java"), "-Xmx64m", "Fill.java"], "OutOfMemoryError: Java heap space"),
        "node": ([require("node"), "--max-old-space-size=16", "-e", fill], "JavaScript heap out of memory"),
        "c": (["./shop"], "Assertion `n > 5' failed."),
    }
    once = {"restart": {"when": "never"}}
    daemon.start(
        {name: {"command": each[0], "output": name + ".out"} | once for name, each in expected.items()}
    )

    for name, (_, message) in expected.items():
        assert daemon.failed(name)[0]["message"].endswith(message)


def test_a_kill_from_outside_is_not_blamed_on_the_last_error(daemon):
    daemon.start({"api": {"command": ["sh", "-c", "echo ERROR no card; exec sleep 1000"], "output": "out"}})
    wait_for((daemon.folder / "out").read_text)

    os.kill(daemon.running("api"), signal.SIGKILL)

    assert daemon.failed("api")[0]["message"] == "killed by SIGKILL"
    assert "ERROR no card" in daemon.sql("SELECT text FROM evidence")[0][0]
