"""Gather reports and send them as datagrams, without ever waiting for the daemon."""

import _thread
import atexit
import errno
import math
import os
import socket
import time
import weakref
from collections import deque
from contextlib import suppress
from threading import RLock

SEND_EVERY = 0.2
_BEAT_EVERY = 0.05
_PATIENCE_AT_EXIT = 0.25
_MAX_NAMES = 64
_LONGEST_NAME = 64
_LARGEST_COUNT = 10**9
_ERRORS_AT_ONCE, _ERRORS_A_SECOND = 10, 5
_ERROR_HEAD, _ERROR_TAIL = 4000, 8000
_PASSING_TROUBLE = {errno.EAGAIN, errno.ENOBUFS, errno.ENOMEM, errno.EMFILE, errno.ENFILE}

Counts = dict[tuple[str, str], int]
"""By key and name."""


class Outbox:
    """What comes after a quiet spell goes at once. A thread sends the rest, and ends when nothing is left."""

    def __init__(self, address: str | None) -> None:
        self._address = "\0" + address[1:] if address and address[0] == "@" else address
        self.start_afresh()
        _outboxes.add(self)

    def start_afresh(self) -> None:
        # Reentrant, since a signal handler may report. It is never held across a system call.
        self._lock = RLock()
        self._counts: Counts = {}
        self._errors = deque[bytes](maxlen=_ERRORS_AT_ONCE)
        self._beat_waits = self._has_thread = False
        self._sent_at = self._beat_at = self._errors_paid_until = -math.inf

    def count(self, key: str, name: str, amount: int) -> None:
        with self._lock:
            self._add(key, name, amount)
            if self._has_thread:
                return
        if time.monotonic() - self._sent_at >= SEND_EVERY:
            self.flush()
        else:
            self._send_later()

    def beat(self) -> None:
        if (now := time.monotonic()) - self._beat_at >= _BEAT_EVERY:
            self._beat_at, self._beat_waits = now, True
            self.flush()

    def admits_error(self) -> bool:
        """Asked before a traceback is formatted, so that a storm of errors costs the application little."""
        now = time.monotonic()
        paid_until = max(self._errors_paid_until, now) + 1 / _ERRORS_A_SECOND
        if paid_until - now > _ERRORS_AT_ONCE / _ERRORS_A_SECOND:
            self.count("DROPPED", "", 1)
            return False
        self._errors_paid_until = paid_until
        return self._address is not None

    def error(self, text: str, severity: str | None) -> None:
        body = text.encode(errors="backslashreplace")
        if len(body) > _ERROR_HEAD + _ERROR_TAIL:
            body = body[:_ERROR_HEAD] + b"\n  ...\n" + body[-_ERROR_TAIL:]
        grade = f"SEVERITY={severity}\n" if severity in ("critical", "major", "minor") else ""
        if len(self._errors) == self._errors.maxlen:
            self.count("DROPPED", "", 1)
        self._errors.append(f"{grade}ERROR=".encode() + body)
        self.flush()

    def introduce(self) -> bool:
        """Let the daemon see which user we are while we still live. True if it took the message."""
        return self._send(b"USES=0") is None

    def flush(self) -> None:
        if not self._send_waiting():
            self._send_later()

    def flush_at_exit(self) -> None:
        """Workers that exit together fill the daemon's short queue, and there is no later to try in."""
        deadline = time.monotonic() + _PATIENCE_AT_EXIT
        while not self._send_waiting() and time.monotonic() < deadline:
            time.sleep(0.002)

    def _add(self, key: str, name: str, amount: int) -> None:
        counts, entry = self._counts, (key, name)
        if entry not in counts and len(counts) >= _MAX_NAMES and name:
            entry = key, "other"
        counts[entry] = counts.get(entry, 0) + amount

    def _send_waiting(self) -> bool:
        """False if something is left for another try.

        What an absent daemon missed is forgotten, uses and errors alike: either alone would skew the MTTF.
        """
        with self._lock:
            counts, self._counts = self._counts, {}
            beat, self._beat_waits = self._beat_waits, False
        self._sent_at = time.monotonic()
        lines = ["WATCHDOG=1"] * beat + [_line(*entry, amount) for entry, amount in counts.items()]
        if lines and self._send("\n".join(lines).encode(errors="replace")) in _PASSING_TROUBLE:
            with self._lock:
                self._beat_waits |= beat
                for entry, amount in counts.items():
                    self._add(*entry, amount)
            return False
        with suppress(IndexError):
            while self._send(error := self._errors.popleft()) not in _PASSING_TROUBLE:
                pass
            self._errors.appendleft(error)
            return False
        return True

    def _send(self, datagram: bytes) -> int | None:
        """The error number, if it did not go."""
        if self._address is None:
            return errno.ENOENT
        try:
            # A socket that we kept could be closed by code that daemonizes, and its number used again.
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.setblocking(False)
                sender.sendto(datagram, self._address)
        except Exception as error:
            return getattr(error, "errno", None) or errno.EINVAL
        return None

    def _send_later(self) -> None:
        with self._lock:
            had_thread, self._has_thread = self._has_thread, True
        try:
            if not had_thread:
                # threading.Thread.start would wait for the thread to run.
                _thread.start_new_thread(self._keep_sending, ())
        except RuntimeError:
            self._has_thread = False
            self._send_waiting()

    def _keep_sending(self) -> None:
        while True:
            time.sleep(SEND_EVERY)
            with self._lock:
                if not (self._counts or self._errors or self._beat_waits):
                    self._has_thread = False
                    return
            self._send_waiting()


def _line(key: str, name: str, amount: int) -> str:
    return f"{key}={min(amount, _LARGEST_COUNT)} {' '.join(name[:_LONGEST_NAME].split())}".rstrip()


_outboxes = weakref.WeakSet[Outbox]()


def _flush_all() -> None:
    for outbox in list(_outboxes):
        outbox.flush_at_exit()


def _leave_the_past_to_the_parent() -> None:
    for outbox in list(_outboxes):
        outbox.start_afresh()


atexit.register(_flush_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_the_past_to_the_parent)
