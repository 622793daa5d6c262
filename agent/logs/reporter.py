"""Report a log's errors to its service, at a limited rate."""

import time
from dataclasses import replace

from ...config.settings import LogSettings
from ..collectors.base import MonitoredService
from ..errors.entries import Entry
from ..errors.events import error_event
from ..recording.events import worker_failure
from ..recording.rate_limits import BatchedCounters, TokenBucket
from ..system.children import Exit

# A failure keeps about ten errors as evidence, so a higher rate would add cost and no information.
_ERRORS_PER_SECOND, _ERROR_BURST = 10, 20


class ErrorReporter:
    def __init__(self, service: MonitoredService, settings: LogSettings, counters: BatchedCounters) -> None:
        self._service, self._settings, self._counters = service, settings, counters
        # Separate limits, so that a storm of one-line errors cannot crowd out a crash's stack trace.
        self._limits = {
            (multiline, observed): TokenBucket(_ERRORS_PER_SECOND, _ERROR_BURST)
            for multiline in (False, True)
            for observed in (False, True)
        }

    def report(self, entry: Entry, written: float | None, *, observed: bool) -> None:
        """`written` is the entry's time in POSIX seconds, or None if it was written just now."""
        service = self._service
        worker = entry.first_line.worker_exit if self._settings.pattern is None else None
        if worker and service.settings.workers == "ignore":
            return
        now = time.monotonic() if observed or written is None else written
        if not self._limits[entry.line_count > 1, observed].take(now):
            self._counters.add("dropped", "log_excess")
            return
        event = error_event(entry.text, "log", service.settings, self._settings.severity, written)
        if worker:
            crash = worker_failure(Exit(signal=worker.signal), worker.pid)
            event = replace(crash, channel="log", detail=event.detail, severity=event.severity, time=written)
        service.report(event, observed=observed)
