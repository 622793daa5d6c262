"""Send the daemon's own sd_notify messages, if systemd started it."""

import os
import socket
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def watchdog_period() -> float | None:
    """Seconds between WATCHDOG=1 messages: a third of systemd's timeout. None if there is no watchdog."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    meant_for_us = microseconds.isdecimal() and pid in (None, str(os.getpid()))
    return int(microseconds) / 3e6 if meant_for_us and int(microseconds) else None
