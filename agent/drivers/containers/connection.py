"""The one stream of events that all containers of an engine share."""

import asyncio
import logging
import time
from pathlib import Path
from typing import ClassVar, Protocol, Self

from ...host import Host, Timer
from .api import Engine, Rejected
from .messages import Event, parse_event
from .sockets import Unavailable

log = logging.getLogger(__name__)

# Seconds between attempts to connect. The pause doubles from the first value to the second.
_MIN_RETRY, _MAX_RETRY = 0.25, 4.0
# An engine that hangs keeps its stream open, so it is pinged at every sample, but at most once a second.
_MIN_PING_INTERVAL = 1.0
# Seconds. An event that is older than this on arrival comes from the engine's history.
_MAX_LIVE_DELAY = 2.0


class Subscriber(Protocol):
    @property
    def since(self) -> float:
        """The POSIX time from which it needs events."""
        ...

    def on_connected(self) -> None: ...

    def on_disconnected(self, reason: str) -> None: ...

    def on_event(self, event: Event) -> None:
        """Called for the events of every container."""


class Connection:
    _shared: ClassVar[dict[tuple[Host, Path | None], Self]] = {}

    def __init__(self, host: Host, socket: Path | None) -> None:
        self.engine = Engine(socket)
        self.history_read_at = 0.0
        """When a past event last arrived, on the monotonic clock. The stream does not mark their end."""
        self._host, self._key = host, (host, socket)
        self._subscribers: list[Subscriber] = []
        self._task: asyncio.Task[None] | None = None
        self._opener = Timer(self._open)
        self._problem: str | None = None

    @classmethod
    def to(cls, host: Host, socket: Path | None) -> Self:
        if (host, socket) not in cls._shared:
            cls._shared[host, socket] = cls(host, socket)
        return cls._shared[host, socket]

    def add(self, subscriber: Subscriber) -> None:
        self._subscribers.append(subscriber)
        self.reopen()

    def remove(self, subscriber: Subscriber) -> None:
        self._subscribers.remove(subscriber)
        if not self._subscribers:
            del self._shared[self._key]
            self._opener.cancel()
            if self._task:
                self._task.cancel()

    def reopen(self) -> None:
        """Start a new stream, from the earliest time that a subscriber needs."""
        self._opener.set(0)

    def _open(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = self._host.loop.create_task(self._stay_connected())

    async def _stay_connected(self) -> None:
        pause = _MIN_RETRY
        while True:
            began = time.monotonic()
            problem = await self._follow()
            if problem != self._problem:
                log.warning("%s", problem)
            self._problem = problem
            for subscriber in self._subscribers:
                subscriber.on_disconnected(problem)
            pause = _MIN_RETRY if time.monotonic() - began > _MAX_RETRY else min(2 * pause, _MAX_RETRY)
            await asyncio.sleep(pause)

    async def _follow(self) -> str:
        """Returns why the stream has ended."""
        since = min(time.time(), *(each.since for each in self._subscribers))
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._ping())
                await self.engine.follow_events(since, self._opened, self._take)
                raise Unavailable("the container engine closed its stream of events")
        except ExceptionGroup as errors:
            if errors.split(Unavailable)[1]:
                log.exception("cannot follow the container engine's events")
                return "internal error while following the container engine's events"
            return str(errors.exceptions[0])

    async def _ping(self) -> None:
        while True:
            await asyncio.sleep(max(_MIN_PING_INTERVAL, self._host.sample_interval))
            lost = self._host.clock.lost
            try:
                await self.engine.request("GET", "/_ping")
            except Rejected as error:
                # A proxy may forbid this path, and still pass on all that is needed.
                if error.status >= 500:
                    raise
            except Unavailable:
                self._host.clock.now()
                if self._host.clock.lost - lost < _MIN_PING_INTERVAL:
                    raise

    def _opened(self) -> None:
        if self._problem:
            log.info("the container engine at %s answers again", self.engine.socket)
        self._problem, self.history_read_at = None, time.monotonic()
        for subscriber in self._subscribers:
            subscriber.on_connected()

    def _take(self, line: bytes) -> None:
        now = time.time()
        if event := parse_event(line, now):
            if now - event.time > _MAX_LIVE_DELAY:
                self.history_read_at = time.monotonic()
            for subscriber in self._subscribers:
                subscriber.on_event(event)
