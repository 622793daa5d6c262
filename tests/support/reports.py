"""Both ends of a report socket, for tests of either."""

import os
import socket
import sys
import textwrap
from contextlib import suppress

from .daemon import QUICK_RESTARTS
from .waiting import wait_for

_PRELUDE = """
import os, sys, time
from fieldwatch.client import Reporter
def wait_for_file(name):
    while not os.path.exists(name):
        time.sleep(0.01)
    os.unlink(name)
"""


def private_address():
    return f"@fieldwatch-test-{os.urandom(8).hex()}"


def send(address, *datagrams):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, address.replace("@", "\0", 1) if address[0] == "@" else address)


def application(source):
    """A command with `Reporter` and `wait_for_file` already imported."""
    return [sys.executable, "-c", _PRELUDE + textwrap.dedent(source)]


def reporting_service(source, **settings):
    return {"command": application(source), "restart": QUICK_RESTARTS} | settings


class Listener:
    """A stand-in for the daemon's report socket, which reads only when asked."""

    def __init__(self, address=None):
        self.address = address or private_address()
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind("\0" + self.address[1:])
        self.socket.setblocking(False)
        self._received = []

    def received(self):
        with suppress(BlockingIOError):
            while True:
                self._received.append(self.socket.recv(65536).decode())
        return self._received

    def total(self, key, name=None):
        lines = [line for each in self.received() if "ERROR=" not in each for line in each.split("\n")]
        values = [line.removeprefix(f"{key}=").partition(" ") for line in lines if line.startswith(f"{key}=")]
        return sum(int(count) for count, _, found in values if name in (None, found))

    def reaches(self, key, total, name=None):
        wait_for(lambda: self.total(key, name) >= total)
        assert self.total(key, name) == total

    def errors(self, count=0):
        """Wait for at least `count` errors, and return their texts."""

        def texts():
            return [each.partition("ERROR=")[2] for each in self.received() if "ERROR=" in each]

        wait_for(lambda: len(texts()) >= count)
        return texts()
