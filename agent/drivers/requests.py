"""Keep track of the starts and stops that fieldwatch has asked another manager for."""

import asyncio
from collections.abc import Coroutine
from typing import Literal

from ..host import Host, Timer
from .base import Listener


class ManagerRequests:
    """A subclass sends the requests to systemd or a container engine. The driver reports their results."""

    def __init__(self, host: Host, service: Listener) -> None:
        self.stopping_for: Literal["stop", "restart"] | None = None
        """The request that is ending the current run."""
        self.starting = False
        """A requested start has not yet succeeded or failed."""
        self._host, self._service = host, service
        self._start_is_queued = False
        self._tasks: set[asyncio.Task[None]] = set()
        self._lock = asyncio.Lock()
        """Held while a request is sent, so that they arrive in order."""
        self._start_timer = Timer(lambda: self.abandon("it has not started within restart.start_timeout"))

    def start_finished(self) -> None:
        self.starting = False
        self._start_timer.cancel()

    def stop_finished(self, *, start_is_queued: bool = False) -> None:
        """If the manager has queued a start, the launch that the service makes in reply sends nothing."""
        if self.stopping_for:
            self.stopping_for, self._start_is_queued = None, start_is_queued
            self._service.cleared()
            self._start_is_queued = False

    def abandon(self, reason: str) -> None:
        """Stop waiting for the result, and tell the service why."""
        if self.starting or self.stopping_for:
            self.start_finished()
            self.stopping_for = None
            self._service.refused(reason)

    def close(self) -> None:
        self._start_timer.cancel()
        for task in self._tasks:
            task.cancel()

    def _expect_start(self) -> None:
        self.starting = True
        self._start_timer.set(self._service.settings.restart.start_timeout)

    def _expect_stop(self, *, restarting: bool) -> None:
        self.start_finished()
        self.stopping_for = "restart" if restarting else "stop"

    def _in_background(self, request: Coroutine[None, None, None]) -> None:
        task = self._host.loop.create_task(request)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
