"""Measure the real daemon's log reading: its speed, its idle cost, and its memory and restarts in a flood.

    python benchmarks/logs.py

Exits 1 if it reads fewer than 200,000 harmless lines in a second of its own CPU time, or if a flood
adds more than 5 MiB to its memory or 20 ms to the median restart. The flooder itself loads the machine, so
restarts are compared with those of a second daemon beside it, which reads no log.
"""

import json
import os
import signal
import statistics
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.daemon import Daemon
from support.processes import Processes, python
from support.waiting import wait_for

TARGET_LINES, MAX_GROWTH_MIB, MAX_DELAY_MS = 200_000, 5, 20
LINE = "2031-05-06 07:08:09,123 INFO shop.web 10.1.2.3 GET /orders/12345?page=2 200 1834 bytes in 12.4 ms\n"
FIELDS = {"ts": 1935817689.123, "caller": "web/orders.go:18", "msg": "served", "path": "/orders/12345"}
JSON_LINE = json.dumps({"level": "info"} | FIELDS | {"status": 200, "ms": 12.4}) + "\n"
HARMLESS = {
    "text": LINE,
    "JSON": JSON_LINE,
    "JSON, with error fields and the level last": (
        json.dumps(FIELDS | {"request": {"errors": 0}, "error": None, "level": "info"}) + "\n"
    ),
    "JSON inside Docker's JSON": (
        json.dumps(
            {"log": JSON_LINE, "stream": "stderr", "time": "2031-05-06T07:08:09Z"}, separators=(",", ":")
        )
        + "\n"
    ),
    "logfmt": 'time=2031-05-06T07:08:09Z level=info msg="served" path=/orders/12345 status=200 errors=0\n',
}
FLOODS = {
    "harmless lines": LINE,
    "errors": LINE.replace("INFO", "ERROR"),
    "tracebacks": 'Traceback (most recent call last):\n  File "a.py", line 1, in f\n    g()\nOSError: full\n',
    "one endless line": "x" * 100,
}
# 50 MB a second. It empties the file now and then, as copytruncate would, to spare the disk.
FLOODER = """
    import os, sys, time
    block = (sys.argv[2] * (500_000 // len(sys.argv[2]))).encode()
    file = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND)
    while True:
        for _ in range(400):
            os.write(file, block)
            time.sleep(0.01)
        os.ftruncate(file, 0)
"""
RESTARTS, IDLE_SERVICES, IDLE_SECONDS = 30, 50, 10


@contextmanager
def running(services, **top):
    processes = Processes()
    with tempfile.TemporaryDirectory() as folder:
        try:
            for service in services.values():
                for log in service.get("logs", ()):
                    Path(folder, log["path"]).write_text(LINE)
            yield Daemon(Path(folder), processes).start(services, **{"sample_interval": "5s"} | top)
        finally:
            processes.close()


def idle_service(log=None, **options):
    return {"command": ["sleep", "1000"], "logs": [{"path": log} | options] if log else []}


def cpu_seconds(daemon):
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / 1e9


def lines_a_second(line, count, **options):
    rates = []
    with running({"api": idle_service("app.log", **options)}, sample_interval="500ms") as daemon:
        log = daemon.folder / "app.log"

        def is_read():
            [(position,)] = daemon.sql("SELECT position FROM bookmarks")
            return json.loads(position)["cursors"][-1][2] == log.stat().st_size

        for _ in range(3):
            before = cpu_seconds(daemon)
            with log.open("a") as file:
                file.write(line * count)
            wait_for(is_read, pause=0.2)
            rates.append(count / (cpu_seconds(daemon) - before))
    return max(rates)


@contextmanager
def restarting(log):
    """A daemon, and a function that gives the milliseconds from a SIGKILL to the next process's start."""
    with tempfile.TemporaryDirectory() as folder:
        os.mkfifo(fifo := Path(folder, "started"))
        service = idle_service(log) | {
            "command": ["sh", "-c", "echo $$ > started; exec sleep 1000"],
            "directory": folder,
            "restart": {"stable_after": "1ms"},
        }
        with running({"api": service}) as daemon:
            pids = [int(fifo.read_text())]

            def restart():
                time.sleep(0.08)
                began = time.monotonic()
                os.kill(pids.pop(), signal.SIGKILL)
                pids.append(int(fifo.read_text()))
                return (time.monotonic() - began) * 1000

            yield daemon, restart


def in_a_flood(text):
    """The median restart of a daemon that reads it and of one that does not, and MiB of added memory."""
    with restarting("app.log") as (daemon, restart), restarting(None) as (_, restart_beside):
        memory = psutil.Process(daemon.process.pid).memory_info
        before = memory().rss
        daemon.processes.start(python(FLOODER, daemon.folder / "app.log", text))
        time.sleep(1.5)
        ours, beside, sizes = zip(
            *((restart(), restart_beside(), memory().rss) for _ in range(RESTARTS)), strict=True
        )
    return statistics.median(ours), statistics.median(beside), (max(sizes) - before) / 2**20


def idle_cost(with_logs):
    """Percent of a core, and resident MiB."""
    services = {f"s{n}": idle_service(with_logs and f"{n}.log") for n in range(IDLE_SERVICES)}
    with running(services) as daemon:
        time.sleep(5)
        before = cpu_seconds(daemon)
        time.sleep(IDLE_SECONDS)
        percent = (cpu_seconds(daemon) - before) / IDLE_SECONDS * 100
        return percent, psutil.Process(daemon.process.pid).memory_info().rss / 2**20


def main():
    rates = {f"{name} ({len(line)} bytes)": lines_a_second(line, 300_000) for name, line in HARMLESS.items()}
    for pattern in ("ERROR|Traceback", r"\s[45]\d\d\s"):
        rates[f"text, with the pattern {pattern}"] = lines_a_second(LINE, 300_000, pattern=pattern)
    print("Harmless lines per second of the daemon's CPU time")
    for name, rate in rates.items():
        print(f"  {name:56}{rate:12,.0f}")
    met = min(rates.values()) >= TARGET_LINES

    print(f"{'In a flood of':28}{'restart ms':>12}{'beside it':>12}{'added MiB':>12}")
    for name, text in FLOODS.items():
        delay, beside, growth = in_a_flood(text)
        print(f"  {name:26}{delay:12.1f}{beside:12.1f}{growth:12.1f}")
        met &= growth <= MAX_GROWTH_MIB and delay - beside <= MAX_DELAY_MS

    print(f"{IDLE_SERVICES} idle services")
    for name, with_logs in (("without logs", False), ("each with a log", True)):
        print("  {:26}{:6.2f}% of a core{:8.1f} MiB".format(name, *idle_cost(with_logs)))
    print("targets:", "met" if met else "MISSED")
    return not met


if __name__ == "__main__":
    sys.exit(main())
