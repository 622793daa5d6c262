"""The events that wait for one container's driver, in order and without repeats."""

import asyncio
import math
import time
from collections import Counter, deque
from contextlib import suppress
from typing import NamedTuple

from .messages import Event
from .state_tracker import Position, max_follow_up_delay, next_action


class _Arrival(NamedTuple):
    event: Event
    received: float
    """On the monotonic clock."""


class Inbox:
    """An item stays first in the inbox while it is handled, so that a new stream does not bring it twice."""

    def __init__(self, position: Position) -> None:
        self._position = position
        self._items: deque[_Arrival | str] = deque()
        self._repeats = Counter[tuple[float, str]]()
        self._arrived = asyncio.Event()

    def __bool__(self) -> bool:
        return bool(self._items)

    @property
    def first(self) -> Event | str | None:
        """An event, or the reason for a gap in the events."""
        item = self._items[0] if self._items else None
        return item.event if isinstance(item, _Arrival) else item

    @property
    def seconds_waited(self) -> float:
        """Since the first item arrived, or 0 if that is not an event."""
        item = self._items[0] if self._items else None
        return time.monotonic() - item.received if isinstance(item, _Arrival) else 0.0

    @property
    def later_events(self) -> list[Event]:
        """Those after the event that is being handled."""
        return self._events()[1:]

    def remove_first(self) -> None:
        self._items.popleft()

    def expect_repeats(self) -> None:
        """A new stream begins with events that have already arrived."""
        self._repeats = self._position.repeats()
        self._repeats.update((event.time, event.key) for event in self._events())

    def add(self, event: Event) -> bool:
        """Return whether the event is new."""
        if self._position.since > time.time():
            # The clock was set back.
            self._position.since = math.floor(event.time)
        if self._repeats[event.time, event.key]:
            self._repeats[event.time, event.key] -= 1
            return False
        if event.time < self._position.since:
            return False
        self._items.append(_Arrival(event, time.monotonic()))
        self._arrived.set()
        return True

    def add_gap(self, reason: str) -> None:
        self._items.append(reason)

    def pass_by(self, event: Event) -> None:
        """Another container's event shows how far the stream has come."""
        if not self._items:
            self._position.pass_by(min(event.time, time.time()))

    async def await_next_action(self, die: Event) -> None:
        """Wait briefly for the event that tells whether `die`, the first item, was planned."""
        with suppress(TimeoutError):
            async with asyncio.timeout(max_follow_up_delay(die) - self.seconds_waited):
                while not next_action(die, self.later_events):
                    self._arrived.clear()
                    await self._arrived.wait()

    def _events(self) -> list[Event]:
        return [each.event for each in self._items if isinstance(each, _Arrival)]
