"""All the evidence of one incident makes one failure, on logs that real programs write."""

import os
import signal
import subprocess
import urllib.request
from contextlib import suppress

import pytest

from support.daemon import QUICK_RESTARTS
from support.programs import require
from support.reports import application
from support.waiting import accepts, free_port, wait_for


def logged(command, pattern=None, **settings):
    logs = [{"path": "app.log"} | ({"pattern": pattern} if pattern else {})]
    return {"command": command, "output": "app.log", "logs": logs, "restart": QUICK_RESTARTS} | settings


def channels(daemon, failure):
    return sorted(name for (name,) in daemon.sql("SELECT channel FROM evidence WHERE failure = ?", failure))


def test_a_traceback_a_failed_probe_and_an_exit_are_one_failure_and_a_later_crash_another(daemon, tmp_path):
    source = """
        import logging, socket
        with socket.create_server(("127.0.0.1", int(os.environ["PORT"])), backlog=1000):
            wait_for_file("fault")
        try:
            raise OSError(f"ERROR cannot log in with {os.environ['DB_PASSWORD']}")
        except OSError:
            logging.exception("giving up")
        time.sleep(1000)
    """
    port = free_port()
    probe = {"tcp": f"127.0.0.1:{port}", "interval": "300ms", "failures": 4}
    env = {"PORT": str(port), "DB_PASSWORD": "hunter2"}
    daemon.start({"api": logged(application(source), probe=probe, env=env, incident_window="300ms")})
    first = daemon.running("api")

    (tmp_path / "fault").touch()
    second = daemon.running("api", other_than=first)
    daemon.samples(6)
    os.kill(second, signal.SIGKILL)

    hang, crash = daemon.failed("api", 2)
    assert (hang["kind"], hang["message"]) == ("hang", "OSError: ERROR cannot log in with ***")
    assert (crash["kind"], crash["message"]) == ("crash", "killed by SIGKILL")
    assert (channels(daemon, hang["id"]), channels(daemon, crash["id"])) == (
        ["exit", "log", "probe"],
        ["exit"],
    )
    wait_for(lambda: daemon.metric("failures_total", "api") == 2)
    assert "hunter2" not in str(daemon.sql("SELECT * FROM evidence"))


def test_each_quick_crash_has_its_own_traceback_and_the_log_agrees_with_the_client(daemon):
    source = """
        import logging
        run = len(os.listdir("runs"))
        open(f"runs/{run}", "w")
        if run % 2:
            Reporter().catch_uncaught()
            sys.stderr = None
        if run == 4:
            time.sleep(1000)
        try:
            1 / 0
        except ArithmeticError:
            logging.exception("harmless")
        raise (KeyError if run < 2 else OSError)(run)
    """
    (daemon.folder / "runs").mkdir()
    daemon.start({"api": logged(application(source))}, sample_interval="1h")

    failures = daemon.failed("api", 4)

    messages = ["KeyError: 0", "KeyError: 1", "OSError: 2", "OSError: 3"]
    assert [(each["kind"], each["message"]) for each in failures] == [("crash", text) for text in messages]
    a, b, c, d = (each["fingerprint"] for each in failures)
    assert a == b != c == d
    assert channels(daemon, failures[1]["id"]) == ["client", "exit"]


def test_a_traceback_behind_a_flood_still_belongs_to_its_crash(daemon):
    source = """
        wait_for_file("go")
        os.write(1, b"INFO all is well\\n" * 2_000_000)
        raise KeyError("buried")
    """
    daemon.start({"api": logged(application(source), incident_window="1h")}, sample_interval="1h")

    (daemon.folder / "go").touch()

    wait_for(lambda: [each["message"] for each in daemon.failures()] == ["KeyError: 'buried'"])
    assert daemon.failures()[0]["kind"] == "crash"


def test_an_error_before_a_planned_stop_counts_and_those_during_it_do_not(daemon):
    script = "trap 'echo ERROR stopping; exit 1' TERM; touch ready; while sleep 0.05; do :; done; sleep 1"
    daemon.start({"api": logged(["sh", "-c", script])}, sample_interval="1h")
    wait_for((daemon.folder / "ready").exists)

    with (daemon.folder / "app.log").open("a") as file:
        file.write("ERROR earlier\n")
    daemon.run("restart", "api")
    daemon.stop()

    assert "ERROR stopping" in (daemon.folder / "app.log").read_text()
    assert daemon.sql("SELECT text FROM evidence") == [("ERROR earlier",)]


JAVA = """
public class Shop {
    static int price(String text) { return Integer.parseInt(text); }
    public static void main(String[] arguments) {
        try { price("item" + System.nanoTime()); }
        catch (RuntimeException cause) { throw new IllegalStateException("no\\nprice", cause); }
    }
}
"""
GO = """
package main
import "os"
func price(prices []int) int { return prices[os.Getpid()] }
func main() { go func() { price(nil) }(); select {} }
"""


def build_java(folder):
    (folder / "Shop.java").write_text(JAVA)
    subprocess.run([require("javac"), "Shop.java"], cwd=folder, check=True)
    return [require("java"), "Shop"]


def build_go(folder):
    (folder / "shop.go").write_text(GO)
    offline = {"GOCACHE": str(folder / "cache"), "GOPROXY": "off", "GOTOOLCHAIN": "local"}
    subprocess.run([require("go"), "build", "shop.go"], cwd=folder, env=os.environ | offline, check=True)
    return [str(folder / "shop")]


@pytest.mark.parametrize(
    ("build", "message", "frame"),
    [
        (build_java, "java.lang.NumberFormatException: For input string", "Shop.price"),
        (build_go, "panic: runtime error: index out of range", "main.price"),
    ],
)
def test_a_real_programs_trace_is_one_piece_of_evidence_and_names_the_crash(build, message, frame, daemon):
    daemon.start({"api": logged(build(daemon.folder))})

    first, second = daemon.failed("api", 2)[:2]

    assert first["message"].startswith(message) and first["message"] != second["message"]
    assert first["fingerprint"] == second["fingerprint"]
    assert channels(daemon, first["id"]) == ["exit", "log"]
    assert frame in daemon.sql("SELECT text FROM evidence WHERE channel = 'log'")[0][0]


def test_nginx_is_followed_through_its_own_rotation(daemon, tmp_path):
    port, closed = free_port(), free_port()
    temporary = "".join(
        f"{kind}_temp_path t;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(
        f"daemon off; master_process off; pid pid; error_log error.log; events {{}} http {{ {temporary}"
        f"access_log off; server {{ listen 127.0.0.1:{port};"
        f"location / {{ proxy_pass http://127.0.0.1:{closed}; }} }} }}"
    )
    command = [require("nginx"), "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"]
    logs = [{"path": "error.log", "pattern": r"\[(error|crit)\]"}]
    daemon.start({"web": {"command": command, "logs": logs, "incident_window": "50ms"}})
    wait_for(lambda: accepts(port))

    def fail(path, count):
        with suppress(OSError):
            urllib.request.urlopen(f"http://127.0.0.1:{port}/{path}", timeout=30)
        wait_for(lambda: daemon.metric("failures_total", "web") == count)

    fail("cart", 1)
    (tmp_path / "error.log").rename(tmp_path / "error.log.1")
    fail("search?q=x", 2)
    os.kill(daemon.running("web"), signal.SIGUSR1)
    wait_for((tmp_path / "error.log").exists)
    fail("login", 3)

    assert len({each["fingerprint"] for each in daemon.failures()}) == 1


@pytest.mark.parametrize("logs", [[], [{"path": "app.log"}], [{"path": "app.log", "pattern": "crashed by"}]])
def test_redis_crash_report_joins_its_crash(logs, daemon):
    port = free_port()
    command = [require("redis-server"), "--port", str(port), "--bind", "127.0.0.1", "--save", ""]
    daemon.start({"cache": logged(command, logs=logs)})
    wait_for(lambda: accepts(port))

    os.kill(pid := daemon.running("cache"), signal.SIGSEGV)

    daemon.running("cache", other_than=pid)
    daemon.samples()
    [failure] = daemon.failures("cache")
    assert (failure["kind"], failure["signal"]) == ("crash", "SIGSEGV")
    assert "crashed by signal: 11" in failure["message"]
