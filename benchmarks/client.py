"""Time what the reporter costs an application. Exits 1 if a counted use takes 2 µs or more.

    python benchmarks/client.py

Each figure is the lowest CPU time of several runs, including that of the sending thread.
"""

import os
import socket
import sys
import threading
import time
import timeit

from fieldwatch.client import Reporter

TARGET_MICROSECONDS = 2.0
CALLS, REPEATS = 300_000, 5


def microseconds(call, calls=CALLS):
    return min(timeit.repeat(call, number=calls, repeat=REPEATS, timer=time.process_time)) / calls * 1e6


def reporter_to(*, bound, read):
    name = f"fieldwatch-benchmark-{os.urandom(8).hex()}"
    receiver = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    if bound:
        receiver.bind("\0" + name)

    def receive():
        while receiver.recv(65536) if read else threading.Event().wait():
            pass

    threading.Thread(target=receive, daemon=True).start()
    reporter = Reporter(socket="@" + name)
    while not read and reporter.reachable():
        pass
    return reporter


def after_idle_period(reporter):
    """The cost of a use that is sent at once, without batching."""
    spent = []
    for _ in range(REPEATS):
        time.sleep(0.5)
        began = time.thread_time()
        reporter.use()
        spent.append(time.thread_time() - began)
    return min(spent) * 1e6


def main():
    reporter = reporter_to(bound=True, read=True)
    uses = {
        "a use": microseconds(reporter.use),
        "a named use": microseconds(lambda: reporter.use(1, "checkout")),
        "a use, daemon absent": microseconds(reporter_to(bound=False, read=False).use),
        "a use, daemon not reading": microseconds(reporter_to(bound=True, read=False).use),
    }
    app = reporter.wsgi(lambda environ, start: start("200 OK", []) or [b"ok"])
    others = {
        "a use after an idle period": after_idle_period(reporter),
        "a heartbeat in a tight loop": microseconds(reporter.heartbeat),
        "an error in a storm": microseconds(lambda: reporter.error(KeyError("again")), 50_000),
        "a WSGI request": microseconds(lambda: app({"PATH_INFO": "/"}, lambda *_: None), 50_000),
    }
    for name, cost in (uses | others).items():
        print(f"{name:30}{cost:8.2f} µs")
    met = max(uses.values()) < TARGET_MICROSECONDS
    print(f"target, under {TARGET_MICROSECONDS:g} µs a counted use: {'met' if met else 'MISSED'}")
    return not met


if __name__ == "__main__":
    sys.exit(main())
