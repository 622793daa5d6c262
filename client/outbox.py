"""Batch reports and send them as datagrams, without blocking the application."""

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

# Seconds. A process that is killed loses at most this much of its counts.
_BATCH_INTERVAL = 0.2
# Seconds. Far below any useful hang timeout, and it keeps a tight loop from flooding the socket.
_MIN_HEARTBEAT_INTERVAL = 0.05
# Seconds. Enough for a busy daemon to empty its queue, and too short to delay a stop noticeably.
_EXIT_TIMEOUT = 0.25
# These three keep a batch within what the daemon accepts in one datagram.
_MAX_NAMES = 64
_MAX_NAME_LENGTH = 64
_MAX_COUNT = 10**9
# Half of the daemon's limits, so that one process cannot use them up.
_ERROR_BURST, _ERRORS_PER_SECOND = 10, 5
# Bytes kept of a long error. Python names the exception at the end, so more of the end is kept.
_ERROR_HEAD, _ERROR_TAIL = 4000, 8000
_TRANSIENT_ERRORS = {errno.EAGAIN, errno.ENOBUFS, errno.ENOMEM, errno.EMFILE, errno.ENFILE}

Counts = dict[tuple[str, str], int]
"""Amounts by message key (such as USES) and name."""


class Outbox:
    """The reports that wait to be sent.

    The first report after an idle period is sent at once. A thread sends later ones in batches, and ends
    when none are left.
    """

    def __init__(self, address: str | None) -> None:
        self._address = "\0" + address[1:] if address and address[0] == "@" else address
        self.reset()
        _outboxes.add(self)

    def reset(self) -> None:
        # Reentrant, since a signal handler may report. It is never held across a system call.
        self._lock = RLock()
        self._counts: Counts = {}
        self._errors = deque[bytes](maxlen=_ERROR_BURST)
        self._heartbeat_pending = self._has_thread = False
        self._sent_at = self._heartbeat_at = self._error_bucket_full_at = -math.inf

    def count(self, key: str, name: str, amount: int) -> None:
        with self._lock:
            self._add(key, name, amount)
            if self._has_thread:
                return
        if time.monotonic() - self._sent_at >= _BATCH_INTERVAL:
            self.flush()
        else:
            self._send_later()

    def heartbeat(self) -> None:
        if (now := time.monotonic()) - self._heartbeat_at >= _MIN_HEARTBEAT_INTERVAL:
            self._heartbeat_at, self._heartbeat_pending = now, True
            self.flush()

    def allow_error(self) -> bool:
        """Apply the rate limit. Call it before formatting a traceback, so that dropped errors are cheap."""
        now = time.monotonic()
        full_at = max(self._error_bucket_full_at, now) + 1 / _ERRORS_PER_SECOND
        if full_at - now > _ERROR_BURST / _ERRORS_PER_SECOND:
            self.count("DROPPED", "", 1)
            return False
        self._error_bucket_full_at = full_at
        return self._address is not None

    def error(self, text: str, severity: str | None) -> None:
        body = text.encode(errors="backslashreplace")
        if len(body) > _ERROR_HEAD + _ERROR_TAIL:
            body = body[:_ERROR_HEAD] + b"\n  ...\n" + body[-_ERROR_TAIL:]
        header = f"SEVERITY={severity}\n" if severity in ("critical", "major", "minor") else ""
        if len(self._errors) == self._errors.maxlen:
            self.count("DROPPED", "", 1)
        self._errors.append(f"{header}ERROR=".encode() + body)
        self.flush()

    def ping(self) -> bool:
        """Send an empty report, and return whether it was delivered.

        It lets the daemon learn this process's user while the process is still alive.
        """
        return self._send(b"USES=0") is None

    def flush(self) -> None:
        if not self._send_pending():
            self._send_later()

    def flush_at_exit(self) -> None:
        """Retry briefly, because workers that exit together can fill the daemon's short queue."""
        deadline = time.monotonic() + _EXIT_TIMEOUT
        while not self._send_pending() and time.monotonic() < deadline:
            time.sleep(0.002)

    def _add(self, key: str, name: str, amount: int) -> None:
        counts, entry = self._counts, (key, name)
        if entry not in counts and len(counts) >= _MAX_NAMES and name:
            entry = key, "other"
        counts[entry] = counts.get(entry, 0) + amount

    def _send_pending(self) -> bool:
        """Send all pending reports. Returns False if some must be retried.

        If no daemon listens, both uses and errors are dropped. Keeping only one would skew the MTTF.
        """
        with self._lock:
            counts, self._counts = self._counts, {}
            heartbeat, self._heartbeat_pending = self._heartbeat_pending, False
        self._sent_at = time.monotonic()
        lines = ["WATCHDOG=1"] * heartbeat + [_line(*entry, amount) for entry, amount in counts.items()]
        if lines and self._send("\n".join(lines).encode(errors="replace")) in _TRANSIENT_ERRORS:
            with self._lock:
                self._heartbeat_pending |= heartbeat
                for entry, amount in counts.items():
                    self._add(*entry, amount)
            return False
        with suppress(IndexError):
            while self._send(error := self._errors.popleft()) not in _TRANSIENT_ERRORS:
                pass
            self._errors.appendleft(error)
            return False
        return True

    def _send(self, datagram: bytes) -> int | None:
        """Returns None on success, or else the errno."""
        if self._address is None:
            return errno.ENOENT
        try:
            # A new socket each time: code that daemonizes may close a kept one and reuse its descriptor.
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
                _thread.start_new_thread(self._send_until_empty, ())
        except RuntimeError:
            self._has_thread = False
            self._send_pending()

    def _send_until_empty(self) -> None:
        while True:
            time.sleep(_BATCH_INTERVAL)
            with self._lock:
                if not (self._counts or self._errors or self._heartbeat_pending):
                    self._has_thread = False
                    return
            self._send_pending()


def _line(key: str, name: str, amount: int) -> str:
    return f"{key}={min(amount, _MAX_COUNT)} {' '.join(name[:_MAX_NAME_LENGTH].split())}".rstrip()


_outboxes = weakref.WeakSet[Outbox]()


def _flush_all() -> None:
    for outbox in list(_outboxes):
        outbox.flush_at_exit()


def _reset_after_fork() -> None:
    """The parent sends the pending reports, so the child must not send them again."""
    for outbox in list(_outboxes):
        outbox.reset()


atexit.register(_flush_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)
