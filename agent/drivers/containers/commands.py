"""Ask the engine to start, stop or restart a container, and tell the service the result."""

import asyncio
import math
from collections.abc import Callable
from typing import Literal

from ....config.settings import RestartSettings
from ...host import Host, Timer
from ..base import Listener
from .api import Engine, Rejected
from .sockets import Unavailable

Verb = Literal["start", "unpause", "stop", "restart"]
# The statuses with which an engine says that it tried to start the container, and failed.
_START_FAILURES = (400, 500)


class Commands:
    """The requests that fieldwatch has made for one container. They are sent one at a time."""

    def __init__(
        self,
        host: Host,
        service: Listener,
        engine: Engine,
        *,
        answered: Callable[[], None],
        start_failed: Callable[[str], None],
    ) -> None:
        self.stopping_for: Literal["stop", "restart"] | None = None
        """The request that is ending the current run."""
        self.starting = False
        """A requested start has not yet succeeded or failed."""
        self._host, self._service, self._engine = host, service, engine
        self._answered, self._start_failed = answered, start_failed
        self._start_is_queued = False
        self._requests: set[asyncio.Task[None]] = set()
        self._lock = asyncio.Lock()
        self._start_timer = Timer(lambda: self.abandon("it has not started within restart.start_timeout"))

    @property
    def is_waiting(self) -> bool:
        return bool(self._requests)

    def start(self, *, paused: bool) -> None:
        self.starting = True
        self._start_timer.set(self._service.settings.restart.start_timeout)
        if not self._start_is_queued:
            self._send("unpause" if paused else "start", 0.0)

    def stop(self, own_timeout: float, *, restarting: bool) -> None:
        """A restart is one request, so that the container comes back even if the daemon dies meanwhile."""
        self.start_finished()
        self.stopping_for = "restart" if restarting else "stop"
        timeout = self._service.settings.restart.stop_timeout
        if timeout == RestartSettings().stop_timeout:
            self._send(self.stopping_for, own_timeout)
        else:
            self._send(self.stopping_for, timeout, t=math.ceil(timeout))

    def start_finished(self) -> None:
        self.starting = False
        self._start_timer.cancel()

    def stop_finished(self) -> None:
        """In a restart, the `start` call that the service makes in reply sends nothing."""
        if self.stopping_for:
            self._start_is_queued, self.stopping_for = self.stopping_for == "restart", None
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
        for request in self._requests:
            request.cancel()

    def _send(self, verb: Verb, stop_seconds: float, **query: int) -> None:
        task = self._host.loop.create_task(self._post(verb, stop_seconds, query))
        self._requests.add(task)
        task.add_done_callback(self._requests.discard)

    async def _post(self, verb: Verb, stop_seconds: float, query: dict[str, int]) -> None:
        settings = self._service.settings
        path = f"/containers/{settings.container}/{verb}"
        try:
            async with self._lock:
                await self._engine.request(
                    "POST", path, stop_seconds + settings.restart.start_timeout, **query
                )
        except Unavailable as error:
            if self.starting and isinstance(error, Rejected) and error.status in _START_FAILURES:
                self._start_failed(error.reason)
            else:
                self.abandon(str(error))
        self._answered()
