"""The demo's services. Each does a little work, and all but one have a fault."""

import ctypes
import os
import random
import resource
import sys
import threading
import time

_TICK = 0.02


def _work(seconds: float) -> None:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        sum(range(20_000))
        time.sleep(min(left, _TICK))


def catalog() -> None:
    _work(float("inf"))


def checkout() -> None:
    _work(random.expovariate(1 / float(os.environ["MEAN_LIFE"])))
    cart, chance = {"items": 0}, random.random()
    if chance < 0.5:
        print(cart["coupon"])
    elif chance < 0.8:
        print(100 / cart["items"])
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)


def search() -> None:
    from http.server import BaseHTTPRequestHandler, HTTPServer

    index = threading.Lock()
    deadlock_at = time.monotonic() + 0.5 + random.expovariate(1 / 6)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            with index:
                if time.monotonic() > deadlock_at:
                    index.acquire()
                self.send_response_only(204)
                self.end_headers()

    HTTPServer(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()


def thumbnails() -> None:
    cache: list[bytes] = []
    # It stops growing far above its limit, in case nobody is watching.
    while len(cache) < 1000:
        cache.append(b"x" * random.randrange(400_000))
        _work(0.05)


def mailer() -> None:
    from ...client import Reporter

    reporter = Reporter()
    while True:
        _work(0.05)
        reporter.use()
        reporter.heartbeat()
        if random.random() < 1 / 150:
            threading.Event().wait()


if __name__ == "__main__":
    {each.__name__: each for each in (catalog, checkout, search, thumbnails, mailer)}[sys.argv[1]]()
