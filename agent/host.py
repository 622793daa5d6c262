"""What all services on the host share."""

import asyncio
import time
from collections.abc import Callable

from ..domain.changes import AgentSeen, Change
from ..store.files import StateFiles, StoreError
from ..store.writer import Writer
from .system.children import Children
from .system.clock import Clock
from .system.command_lines import CommandLines
from .system.oom import OomDetector, open_kernel_log
from .system.process_table import ProcessTable

_LOOK_FOR_TROUBLE = 3.0


class Host:
    def __init__(self, files: StateFiles, writer: Writer, sample_interval: float) -> None:
        self.files, self.writer, self.sample_interval = files, writer, sample_interval
        self.loop = asyncio.get_running_loop()
        self.clock = Clock()
        self.census = ProcessTable()
        self.children = Children(self.census)
        self.command_lines = CommandLines()
        self.oom = OomDetector(open_kernel_log())
        self.on_news: Callable[[str], None] = lambda _service: None
        """Told of a service whose estimates are out of date."""
        self._flush_due = False

    def record(self, change: Change) -> None:
        """All that one callback of the event loop records is committed together."""
        self.writer.submit(change)
        if not self._flush_due:
            self._flush_due = True
            self.loop.call_soon(self._flush)

    async def stored(self, change: Change | None = None) -> str | None:
        """Wait until `change`, and all that came before it, are on disk. Raises StoreError or Refused."""
        if self.writer.problem:
            raise StoreError(f"nothing was stored: {self.writer.problem}")
        done = asyncio.wrap_future(self.writer.submit_now(change or AgentSeen(time.time())))
        while not done.done():
            await asyncio.wait([done], timeout=_LOOK_FOR_TROUBLE)
            if self.writer.problem and not done.done():
                raise StoreError(f"it waits in memory until the database takes writes: {self.writer.problem}")
        return done.result()

    def _flush(self) -> None:
        self._flush_due = False
        self.writer.flush()


class Timer:
    """At most one pending call."""

    def __init__(self, callback: Callable[[], object]) -> None:
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set(self, delay: float) -> None:
        self.cancel()
        self._handle = asyncio.get_running_loop().call_later(delay, self._callback)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
            self._handle = None
