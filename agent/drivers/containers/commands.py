"""Ask the engine to start, stop or restart a container, and tell the service the result."""

import math
from collections.abc import Callable
from typing import Literal

from ....config.settings import RestartSettings
from ...host import Host
from ..base import Listener
from ..requests import ManagerRequests
from .api import Engine, Rejected
from .sockets import Unavailable

Verb = Literal["start", "unpause", "stop", "restart"]
# The statuses with which an engine says that it tried to start the container, and failed.
_START_FAILURES = (400, 500)


class Commands(ManagerRequests):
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
        super().__init__(host, service)
        self._engine, self._answered, self._start_failed = engine, answered, start_failed

    @property
    def is_waiting(self) -> bool:
        return bool(self._tasks)

    def start(self, *, paused: bool) -> None:
        self._expect_start()
        if not self._start_is_queued:
            self._in_background(self._post("unpause" if paused else "start", 0.0))

    def stop(self, own_timeout: float, *, restarting: bool) -> None:
        """A restart is one request, so that the container comes back even if the daemon dies meanwhile."""
        self._expect_stop(restarting=restarting)
        verb, timeout = "restart" if restarting else "stop", self._service.settings.restart.stop_timeout
        if timeout == RestartSettings().stop_timeout:
            self._in_background(self._post(verb, own_timeout))
        else:
            self._in_background(self._post(verb, timeout, t=math.ceil(timeout)))

    def run_ended(self) -> None:
        self.stop_finished(start_is_queued=self.stopping_for == "restart")

    async def _post(self, verb: Verb, stop_seconds: float, **query: int) -> None:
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
