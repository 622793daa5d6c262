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
# A storm of errors must not become a storm of writes to the disk.
_COMMITS_PER_SECOND, _COMMIT_BURST = 1, 5


class ErrorReporter:
    def __init__(self, service: MonitoredService, settings: LogSettings, counters: BatchedCounters) -> None:
        self._service, self._settings, self._counters = service, settings, counters
        self.has_uncommitted_errors = False
        """Whether errors were read since the log's position was last committed."""
        self._commits = TokenBucket(_COMMITS_PER_SECOND, _COMMIT_BURST)
        # Separate limits, so that a storm of one-line errors cannot crowd out a crash's stack trace.
        self._limits = {
            (multiline, observed): TokenBucket(_ERRORS_PER_SECOND, _ERROR_BURST)
            for multiline in (False, True)
            for observed in (False, True)
        }

    def take_commit(self) -> bool:
        """Return whether the log's position should be committed now.

        An error that only repeats an open failure stores nothing, and so causes no commit. If the daemon
        were killed before the next one, it would read the error again and count it as another failure.
        """
        is_due = self.has_uncommitted_errors and self._commits.take(time.monotonic())
        self.has_uncommitted_errors &= not is_due
        return is_due

    def report(self, entry: Entry, written: float | None, *, observed: bool) -> None:
        """`written` is the entry's time in POSIX seconds, or None if it was written just now."""
        service, self.has_uncommitted_errors = self._service, True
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
