"""Follow a unit's output in the journal, and report its errors."""

import asyncio
import itertools
import math
import time

from ...config.settings import LogSettings
from ...domain.changes import Bookmarked
from ..collectors.base import MonitoredService
from ..drivers.systemd.journal import journal_end
from ..drivers.systemd.output import OutputRecord, follow_output
from ..drivers.systemd.programs import Unavailable
from ..drivers.systemd.units import full_name
from ..errors.levels import Level
from ..host import Host, Timer
from ..recording.rate_limits import BatchedCounters
from .reader import ENTRY_TIMEOUT, MAX_ENTRY_SECONDS
from .reporter import ErrorReporter
from .scanner import LogRules

_STREAM = "log:journal"
# Seconds. It bounds how often a failing journalctl is started.
_RETRY_INTERVAL = 10.0
# Records this recent were written while a reload replaced the reader. Older ones count as unobserved.
_MAX_RELOAD_SECONDS = 1.0
# syslog's `err`. Standard output and error both get `info`, so a higher number says nothing.
_ERROR_PRIORITY = 3


class JournalReader:
    """Has the same interface as `LogReader`. journalctl delivers the records, so nothing is polled."""

    def __init__(
        self, host: Host, service: MonitoredService, settings: LogSettings, counters: BatchedCounters
    ) -> None:
        self.problem: str | None = None
        self._host, self._service = host, service
        self._reporter = ErrorReporter(service, settings, counters)
        self._rules = LogRules(settings)
        self._assembler = self._rules.new_assembler()
        self._positions = itertools.count()
        self._cursor = service.saved.bookmarks.get(_STREAM) or None
        self._resume_cursor = self._cursor
        """The last record before the open entry."""
        self._observed_since = time.time() - _MAX_RELOAD_SECONDS
        self._entry_time = self._last_time = 0.0
        self._entry_timer = Timer(self._end_entry)
        self._task: asyncio.Task[None] | None = None

    def open(self) -> None:
        self._task = self._host.loop.create_task(self._follow())

    def read(self, seconds: float) -> float:
        return math.inf

    def catch_up(self, seconds: float) -> float:
        self._end_entry()
        return math.inf

    def bookmark(self) -> None:
        """Save the position. After errors it is committed at once, and otherwise with routine changes."""
        bookmarks, is_routine = self._service.saved.bookmarks, not self._reporter.take_commit()
        if self._resume_cursor and not (is_routine and self._resume_cursor == bookmarks.get(_STREAM)):
            bookmarks[_STREAM] = self._resume_cursor
            self._host.record(Bookmarked(self._service.name, _STREAM, self._resume_cursor), defer=is_routine)

    def close(self) -> None:
        self._entry_timer.cancel()
        if self._task:
            self._task.cancel()
        self.bookmark()

    async def _follow(self) -> None:
        unit = full_name(self._service.settings.unit or "")
        while True:
            try:
                self.problem = None
                if self._cursor is None:
                    self._cursor = self._resume_cursor = (await journal_end(self._host.children)).cursor
                await follow_output(self._host.children, unit, self._cursor, self._take)
            except Unavailable as error:
                self.problem = f"cannot read the journal: {error}"
            await asyncio.sleep(_RETRY_INTERVAL)

    def _take(self, record: OutputRecord) -> None:
        assembler = self._assembler
        is_overdue = assembler.entry and record.time - self._entry_time > MAX_ENTRY_SECONDS
        if record.time - self._last_time > ENTRY_TIMEOUT or is_overdue:
            self._end_entry()
        earlier, previous_cursor = assembler.entry, self._cursor
        self._cursor, self._last_time = record.cursor, record.time
        is_error = record.priority is not None and record.priority <= _ERROR_PRIORITY
        if earlier or is_error or self._rules.prefilter.may_hold_error(record.text):
            for line in record.text.split("\n"):
                assembler.add(next(self._positions), line, default_level=Level.ERROR if is_error else None)
        else:
            assembler.context.append(record.text)
        if assembler.entry is not earlier or not earlier:
            self._resume_cursor = previous_cursor if assembler.entry else record.cursor
            self._report(self._entry_time if earlier else record.time)
            self._entry_time = record.time
        if assembler.entry:
            self._entry_timer.set(ENTRY_TIMEOUT)

    def _end_entry(self) -> None:
        self._assembler.close_entry()
        self._resume_cursor = self._cursor
        self._report(self._entry_time)

    def _report(self, written: float) -> None:
        errors = self._assembler.take_errors()
        for entry in errors:
            self._reporter.report(entry, written, observed=written >= self._observed_since)
        if errors:
            self.bookmark()
