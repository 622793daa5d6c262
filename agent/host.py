"""The resources that all services on the host share."""

import asyncio
import time
from collections.abc import Callable

from ..domain.changes import AgentSeen, Assessed, Change, Exposed, MemorySeen, Timed
from ..store.files import StateFiles, StoreError
from ..store.writer import Writer
from .system.children import Children
from .system.clock import Clock
from .system.command_lines import CommandLines
from .system.oom import OomDetector, open_kernel_log
from .system.process_table import ProcessTable

# How long a request waits for its commit before it checks whether the database is failing.
_COMMIT_CHECK_SECONDS = 3.0
_ROUTINE = (Exposed, AgentSeen, MemorySeen, Timed, Assessed)


class Host:
    """Gives each service the writer, the clock, the process table and the reaper."""

    def __init__(self, files: StateFiles, writer: Writer, sample_interval: float) -> None:
        self.files, self.writer, self.sample_interval = files, writer, sample_interval
        self.loop = asyncio.get_running_loop()
        self.clock = Clock()
        self.process_table = ProcessTable()
        self.children = Children(self.process_table)
        self.command_lines = CommandLines()
        self.oom = OomDetector(open_kernel_log())
        self.on_news: Callable[[str], None] = lambda _service: None
        """Called with the name of a service whose estimates are out of date."""
        self.on_operator_change: Callable[[str], None] = lambda _service: None
        """Called with the name of a service whose record an operator has changed."""
        self._flush_due = False
        self._alarmed: set[str] = set()

    def record(self, change: Change, *, defer: bool = False) -> None:
        """Commits a change, in one transaction with the others of this callback of the event loop.

        A routine change, or one with `defer`, waits for the next commit. That spares flash storage.
        """
        self.writer.submit(change)
        is_routine = isinstance(change, _ROUTINE) and not self._raises_or_clears_alarm(change)
        if not (defer or self._flush_due or is_routine):
            self._flush_due = True
            self.loop.call_soon(self._flush)

    def _raises_or_clears_alarm(self, change: Change) -> bool:
        if not isinstance(change, Assessed) or bool(change.assessment.alarm) == (
            change.service in self._alarmed
        ):
            return False
        self._alarmed ^= {change.service}
        return True

    async def stored(self, change: Change | None = None) -> str | None:
        """Waits until `change`, and all changes before it, are on disk. Raises StoreError or Refused."""
        if self.writer.problem:
            raise StoreError(f"nothing was stored: {self.writer.problem}")
        done = asyncio.wrap_future(self.writer.submit_now(change or AgentSeen(time.time())))
        while not done.done():
            await asyncio.wait([done], timeout=_COMMIT_CHECK_SECONDS)
            if self.writer.problem and not done.done():
                raise StoreError(
                    f"it waits in memory until the database accepts writes: {self.writer.problem}"
                )
        return done.result()

    def _flush(self) -> None:
        self._flush_due = False
        self.writer.flush()


class Timer:
    """Calls a function after a delay. Setting it again replaces the pending call."""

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
