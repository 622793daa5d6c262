"""The reporter against a plain socket."""

import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import fieldwatch.client
from fieldwatch.client import Reporter
from support.reports import Listener, application, private_address
from support.waiting import wait_for


def test_uses_from_many_threads_add_up_in_few_datagrams(reporter, listener):
    def work():
        for _ in range(20_000):
            reporter.use()
            reporter.use(2, "jobs")

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()

    listener.reaches("USES", 240_000)
    assert listener.total("USES", "jobs") == 160_000
    assert len(listener.received()) < 1000


def test_a_full_queue_blocks_nothing_and_loses_nothing(reporter, listener):
    wait_for(lambda: not reporter.reachable(), pause=0)

    reporter.use(7)
    reporter.heartbeat()
    reporter.error("kept for later")

    assert listener.errors(1) == ["kept for later"]
    assert (listener.total("USES"), listener.total("WATCHDOG")) == (7, 1)


def test_reports_are_dropped_without_a_daemon_and_resume_when_it_returns():
    reporter = Reporter(socket=private_address())
    reporter.use(100)
    reporter.error("unheard")
    assert not reporter.reachable()

    listener = Listener(reporter.address)
    reporter.use(3)

    listener.reaches("USES", 3)
    assert reporter.reachable() and listener.errors() == []
    listener.socket.close()


def test_invalid_arguments_never_raise(reporter, listener, monkeypatch):
    class Hostile(Exception):
        def __str__(self):
            raise RuntimeError

    monkeypatch.delenv("FIELDWATCH_SOCKET", raising=False)
    for each in (reporter, Reporter(), Reporter(socket="/" + "x" * 500)):
        for count in ("many", None, 1.5, -1):
            each.use(count)
        each.use(1, Hostile())
        each.use(1, "a\nWATCHDOG=trigger\udcff")
        each.error(Hostile())
        each.error(None)
        each.error("\udcff" * 100_000, severity="dire")
        each.heartbeat()

    assert len(listener.errors(3)[2]) < 13_000
    assert (listener.total("USES"), listener.total("DROPPED")) == (1, 4)
    assert not any("\nWATCHDOG=trigger" in each for each in listener.received())


def test_errors_names_and_heartbeats_are_rate_limited(reporter, listener):
    for number in range(5000):
        reporter.use(1, f"user-{number}")
    for _ in range(5000):
        reporter.error("again")
        reporter.heartbeat()

    wait_for(lambda: listener.total("DROPPED") + len(listener.errors()) == 5000)
    listener.reaches("USES", 5000)
    assert len(listener.received()) < 1000
    assert max(each.count("\n") for each in listener.received()) < 128


@pytest.mark.parametrize(
    ("service", "variables", "address"),
    [
        (None, {"FIELDWATCH_SOCKET": "given"}, "given"),
        ("api", {"FIELDWATCH_SOCKET": "given"}, "given"),
        ("api", {"FIELDWATCH_SOCKET": "given", "FIELDWATCH_SERVICE": "api"}, "given"),
        ("api", {"FIELDWATCH_SOCKET": "given", "FIELDWATCH_SERVICE": "parent"}, "@fieldwatch/api"),
        ("api", {}, "@fieldwatch/api"),
        (None, {"NOTIFY_SOCKET": "given"}, None),
    ],
)
def test_the_address_comes_from_the_environment_or_the_name(service, variables, address, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr("fieldwatch.client.outbox.Outbox.ping", lambda _: False)

    assert Reporter(service).address == address


def test_after_a_fork_each_use_is_reported_once_and_the_last_ones_at_exit(run, listener):
    source = """
        import threading
        reporter = Reporter()
        for _ in range(1000):
            reporter.use(1, "parent")
        def keep_busy():
            while True:
                reporter.masked("noise")
        threading.Thread(target=keep_busy, daemon=True).start()
        for _ in range(5):
            if os.fork() == 0:
                for _ in range(100):
                    reporter.use(1, "child")
                sys.exit()
            os.wait()
    """
    child = run(application(source))

    assert wait_for(lambda: listener.received() and child.poll() is not None, pause=0.001)
    assert (listener.total("USES", "parent"), listener.total("USES", "child")) == (1000, 500)


def test_a_daemon_that_does_not_read_cannot_keep_a_process_from_exiting(run, listener, reporter):
    wait_for(lambda: not reporter.reachable(), pause=0)

    child = run(application("reporter = Reporter(); reporter.use(); reporter.error('last words')"))

    assert child.wait(60) == 0 and listener.errors() == []


def test_it_survives_the_closing_of_all_descriptors_and_signal_handlers_that_report(run, listener):
    source = """
        import signal
        reporter = Reporter()
        os.closerange(3, 1000)
        signal.signal(signal.SIGALRM, lambda *_: reporter.masked("alarm"))
        signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
        for _ in range(200_000):
            reporter.use()
        signal.setitimer(signal.ITIMER_REAL, 0)
        time.sleep(1000)
    """
    run(application(source))

    listener.reaches("USES", 200_000)
    assert wait_for(lambda: listener.total("MASKED"))


def test_uncaught_exceptions_are_reported_and_still_printed(run, listener):
    source = """
        import asyncio, threading
        reporter = Reporter()
        reporter.catch_uncaught()
        for target in (lambda: {}["thread"], sys.exit):
            thread = threading.Thread(target=target)
            thread.start()
            thread.join()
        async def fail():
            raise OSError("task")
        async def main():
            reporter.catch_asyncio()
            asyncio.create_task(fail())
            asyncio.create_task(asyncio.sleep(1000))
            await asyncio.sleep(0.01)
        asyncio.run(main())
        raise ValueError("main")
    """
    child = run(application(source), stderr=subprocess.PIPE, text=True)
    printed = child.communicate()[1]

    last_lines = ["KeyError: 'thread'", "OSError: task", "ValueError: main"]
    assert [each.splitlines()[-1] for each in listener.errors(3)] == last_lines
    assert child.returncode == 1 and all(line in printed for line in last_lines)


def test_the_logging_handler_sends_errors_with_their_tracebacks(reporter, listener):
    logger = logging.Logger("app")
    logger.addHandler(reporter.logging_handler())

    logger.warning("slow")
    logger.critical("disk %s", "full")
    logger.error("%d", "not a number")
    try:
        int("x")
    except ValueError:
        logger.exception("cannot parse")

    full, unformatted, traced = listener.errors(3)
    assert "SEVERITY=critical\nERROR=disk full" in listener.received() and full == "disk full"
    assert "could not be formatted" in unformatted
    assert traced.startswith("cannot parse\nTraceback") and "ValueError" in traced


def test_the_folder_works_alone_on_the_standard_library(tmp_path):
    (tmp_path / "vendored").symlink_to(Path(fieldwatch.client.__file__).parent)
    source = "import sys, vendored; vendored.Reporter().use(); print('asyncio' in sys.modules)"

    output = subprocess.check_output([sys.executable, "-BS", "-c", source], cwd=tmp_path, env={}, text=True)

    assert output == "False\n"
