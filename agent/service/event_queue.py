"""Handle a service's events one at a time, so that none interrupts another."""

from collections import deque
from collections.abc import Callable, Generator
from contextlib import contextmanager


class EventQueue:
    def __init__(self, after_event: Callable[[], None], act: Callable[[], bool]) -> None:
        """`act` runs when no event is left, and returns whether it did something, which may add events.

        Acting last means that no action rests on a state which a waiting event has already changed.
        """
        self._after_event, self._act = after_event, act
        self._events: deque[Callable[[], None]] = deque()
        self._depth = 0

    def put(self, event: Callable[[], None]) -> None:
        """Handle `event` now or, inside a `step`, when that ends."""
        with self.step():
            self._events.append(event)

    @contextmanager
    def step(self) -> Generator[None]:
        """Surrounds all code that changes the lifecycle or calls the driver. Steps may nest."""
        self._depth += 1
        try:
            yield
        finally:
            try:
                if self._depth == 1:
                    self._drain()
            finally:
                self._depth -= 1

    def _drain(self) -> None:
        self._after_event()
        while self._events or self._act():
            if self._events:
                self._events.popleft()()
            self._after_event()
