"""Detect the exit of a process that is not the daemon's child, and find its exit status."""

import asyncio
import fcntl
import os
import re
import struct
import time
from collections.abc import Callable
from dataclasses import replace

from .children import Children, Exit
from .procfs import Identity, reread
from .signals import open_pidfd

_PIDFD_GET_INFO = 0xC040FF0B
_PIDFD_INFO_EXIT = 8
# A parent usually reaps its child within milliseconds. Waiting longer for the status would delay a restart.
_STATUS_TIMEOUT = 0.1
_MIN_STATUS_RETRY = 0.01


def pidfd_keeps_status() -> bool:
    """Whether a pidfd gives the exit status of any process, even after its parent has reaped it."""
    if (pidfd := open_pidfd(os.getpid())) is None:
        return False
    os.close(pidfd)
    return tuple(map(int, re.findall(r"\d+", os.uname().release)[:2])) >= (6, 15)


class ExitWatch:
    """Calls `on_exit` once: at once if the kernel has pidfds, and otherwise from the next `poll`."""

    def __init__(
        self,
        identity: Identity,
        children: Children | None,
        on_exit: Callable[[Exit], None],
        status_timeout: float = _STATUS_TIMEOUT,
    ) -> None:
        """With `children`, the status of an orphan that the daemon reaps is known on any kernel.

        Only one watch of a process can have that. A hidden status is awaited for `status_timeout` seconds.
        """
        self._identity, self._children, self._on_exit = identity, children, on_exit
        self._status_timeout = status_timeout
        self._loop = asyncio.get_running_loop()
        self.closed = False
        self._seen_alive = time.monotonic()
        self._pidfd = open_pidfd(identity[0])
        if children:
            children.waiters.setdefault(identity[0], self._finish)
        if not reread(identity):
            self._close_pidfd()
            self._loop.call_soon(self.poll)
        elif self._pidfd is not None:
            self._loop.add_reader(self._pidfd, self._read_status, 0.0)

    def poll(self) -> None:
        if self.closed or self._pidfd is not None:
            return
        process = reread(self._identity)
        if process and process.alive:
            self._seen_alive = time.monotonic()
        else:
            self._finish(
                replace(self._known_exit() or Exit(), uncertainty=time.monotonic() - self._seen_alive)
            )

    def close(self) -> None:
        self.closed = True
        self._close_pidfd()
        if self._children and self._children.waiters.get(self._identity[0]) == self._finish:
            del self._children.waiters[self._identity[0]]

    def _read_status(self, waited: float) -> None:
        if self._children:
            self._children.reap()
        if self.closed or self._pidfd is None:
            return
        self._loop.remove_reader(self._pidfd)
        if exit := self._known_exit():
            self._finish(exit)
        elif waited < self._status_timeout:
            # Another user's zombie hides its status. The pidfd has it once its parent has reaped it.
            pause = max(_MIN_STATUS_RETRY, waited / 4)
            self._loop.call_later(pause, self._read_status, waited + pause)
        else:
            self._finish(Exit())

    def _known_exit(self) -> Exit | None:
        zombie = reread(self._identity)
        status = zombie.wait_status if zombie else self._status_after_reaping()
        return None if status is None else Exit.from_status(status)

    def _status_after_reaping(self) -> int | None:
        """Read the exit status from the pidfd, where Linux 6.15 and later keep it."""
        if self._pidfd is None:
            return None
        info = bytearray(struct.pack("Q56x", _PIDFD_INFO_EXIT))
        try:
            fcntl.ioctl(self._pidfd, _PIDFD_GET_INFO, info)
        except OSError:
            return None
        mask, status = struct.unpack("Q52xi", info)
        return status if mask & _PIDFD_INFO_EXIT else None

    def _finish(self, exit: Exit) -> None:
        if not self.closed:
            self.close()
            self._on_exit(exit)

    def _close_pidfd(self) -> None:
        if self._pidfd is not None:
            self._loop.remove_reader(self._pidfd)
            os.close(self._pidfd)
            self._pidfd = None
