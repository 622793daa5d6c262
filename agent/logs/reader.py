"""Read one log in short time slices, report its errors, and save the position in the same transaction."""

import math
import os
import time
from contextlib import suppress

import msgspec

from ...config.settings import LogSettings
from ...domain.changes import Bookmarked
from ..collectors.base import MonitoredService
from ..errors.entries import Entry
from ..host import Host
from ..recording.rate_limits import BatchedCounters
from .files import Cursor, LogFile
from .globs import GlobFiles, is_glob
from .reporter import ErrorReporter
from .rotation import Rotation
from .scanner import LogRules
from .timestamps import entry_time

_DAEMON_ID = os.urandom(8).hex()
# A bookmark that this daemon saved so recently comes from a reload, during which the log was still observed.
_MAX_RELOAD_SECONDS = 30.0
# Seconds without new data after which an entry is complete. One that is visibly unfinished gets longer.
ENTRY_TIMEOUT, _TRACEBACK_TIMEOUT, _PARTIAL_LINE_TIMEOUT = 0.25, 2.0, 5.0
# An entry that keeps growing is reported after this long.
MAX_ENTRY_SECONDS = 5.0
# So many errors in one backlog are a storm. The reader skips to its last bytes, which may explain a crash.
_STORM_ERRORS, _STORM_TAIL_BYTES = 200, 32768
# Seconds of rest after skipping, so that a lasting storm uses little CPU.
_STORM_PAUSE = 0.25
# Errors from the daemon's absence may span many incidents, so they are read this long before any is skipped.
_MAX_UNOBSERVED_READ_SECONDS = 30.0
# A log that has grown this much between polls, or has an open entry, is polled at the shorter interval.
_BUSY_BYTES, _BUSY_POLL_INTERVAL = 262144, 0.1
# A backlog that takes longer to read is shown as a problem in `status`.
_MAX_LAG_SECONDS = 10.0
# Seconds that a timestamp may lie outside the daemon's absence: enough for buffering, not for a wrong zone.
_TIMESTAMP_TOLERANCE = 60.0


class Bookmark(msgspec.Struct, frozen=True):
    """The stored position in one log."""

    cursors: list[Cursor]
    time: float
    """When it was saved, in POSIX seconds."""
    daemon: str
    """A random id of the daemon process that saved it."""


class _Backlog:
    """The bytes of one file that were unread when a read began."""

    def __init__(self, file: LogFile, now: float) -> None:
        self.file, self.end, self.since, self.errors = file, file.status.st_size, now, 0
        self.was_skipped = False

    @property
    def is_read(self) -> bool:
        return self.file.scanner.offset >= self.end


class LogReader:
    def __init__(
        self, host: Host, service: MonitoredService, settings: LogSettings, counters: BatchedCounters
    ) -> None:
        self._host, self._service, self._settings, self._counters = host, service, settings, counters
        self._stream = f"log:{settings.path}"
        saved = self._saved = self._read_bookmark()
        reloaded = saved and saved.daemon == _DAEMON_ID and time.time() - saved.time < _MAX_RELOAD_SECONDS
        self._absent_since = saved.time if saved else math.inf
        assert settings.path
        arguments = settings.path, LogRules(settings), saved and saved.cursors, self._finish
        self._source = (
            GlobFiles(*arguments, unobserved=not reloaded, saved_at=self._absent_since)
            if is_glob(settings.path)
            else Rotation(*arguments, unobserved=not reloaded)
        )
        self._reporter = ErrorReporter(service, settings, counters)
        self._last_timestamp: float | None = None
        self._backlog: _Backlog | None = None
        self._waiting: tuple[Entry | None, float] = None, 0.0
        self._read_error: str | None = None

    @property
    def problem(self) -> str | None:
        if self._backlog and time.monotonic() - self._backlog.since > _MAX_LAG_SECONDS:
            return f"{self._settings.path} grows faster than it can be read"
        return self._read_error or self._source.problem

    def open(self) -> None:
        with suppress(OSError):
            self._source.poll(time.monotonic())
        self.bookmark()

    def read(self, seconds: float) -> float:
        """Read for up to `seconds`. Return the longest wait until the next read: 0 if data is waiting."""
        try:
            self._read_error = None
            return self._read(seconds)
        except OSError as error:
            self._read_error = f"cannot read {self._settings.path}: {error.strerror}"
            return math.inf
        finally:
            if self._reporter.has_uncommitted_errors or self._saved is None:
                self.bookmark()

    def catch_up(self, seconds: float) -> float:
        pause = self.read(seconds)
        for file in self._source.files:
            if file.unread:
                file.checkpoints.append((file.status.st_size, time.time()))
            else:
                self._finish(file)
        self.bookmark()
        return pause

    def bookmark(self, *, force: bool = False) -> None:
        """Save the position. After errors it is committed at once, and otherwise with routine changes."""
        if (cursors := self._source.cursors) is None:
            return
        is_routine = not (self._reporter.take_commit() or force or self._saved is None)
        if is_routine and self._saved and self._saved.cursors == cursors:
            return
        self._saved = Bookmark(cursors, time.time(), _DAEMON_ID)
        position = self._service.saved.bookmarks[self._stream] = msgspec.json.encode(self._saved).decode()
        self._host.record(Bookmarked(self._service.name, self._stream, position), defer=is_routine)

    def close(self) -> None:
        self.bookmark(force=True)
        self._source.close()

    def _read_bookmark(self) -> Bookmark | None:
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(self._service.saved.bookmarks.get(self._stream, ""), type=Bookmark)
        return None

    def _read(self, seconds: float) -> float:
        self._source.poll(time.monotonic())
        now, pause, files = time.monotonic(), math.inf, self._source.files
        deadline = now + seconds
        for file in files:
            if file.unread >= _BUSY_BYTES:
                pause = _BUSY_POLL_INTERVAL
            if not file.scanner.entry and now - file.grew_at >= ENTRY_TIMEOUT:
                # A trace that arrives now does not belong to a message that was logged earlier.
                self._report(file, file.scanner.end_entry())
            while file.unread:
                backlog = self._read_block(file, now)
                if backlog.was_skipped and backlog.is_read:
                    self._backlog = None
                    return _STORM_PAUSE
                if (now := time.monotonic()) >= deadline and any(each.unread for each in files):
                    return 0.0
            if self._awaits_more(file, now):
                pause = _BUSY_POLL_INTERVAL
        self._backlog = None
        return pause

    def _read_block(self, file: LogFile, now: float) -> _Backlog:
        backlog = self._backlog
        if backlog is None or backlog.file is not file or backlog.is_read:
            backlog = self._backlog = _Backlog(file, now)
        if backlog.errors > _STORM_ERRORS:
            self._skip_storm(backlog, now)
        errors = file.read(now)
        backlog.errors += len(errors)
        self._report(file, errors)
        return backlog

    def _skip_storm(self, storm: _Backlog, now: float) -> None:
        """Skip most of a storm. It is one incident, but read slowly it would cause failures after its end."""
        file, offset = storm.file, storm.file.scanner.offset
        if offset < file.unobserved_until and now - storm.since < _MAX_UNOBSERVED_READ_SECONDS:
            return
        end = min([storm.end, *(end for end, _ in file.checkpoints if end > offset)])
        if end - offset > 2 * _STORM_TAIL_BYTES:
            self._finish(file)
            file.seek(end - _STORM_TAIL_BYTES)
            storm.was_skipped = True
            self._counters.add("dropped", "log_storm")

    def _awaits_more(self, file: LogFile, now: float) -> bool:
        entry, quiet = file.scanner.entry, now - file.grew_at
        if file.scanner.has_partial_line and quiet >= _PARTIAL_LINE_TIMEOUT:
            self._finish(file)
        elif entry:
            if self._waiting[0] is not entry:
                self._waiting = entry, now
            pause = _TRACEBACK_TIMEOUT if entry.awaits_exception else ENTRY_TIMEOUT
            if quiet < pause and now - self._waiting[1] < MAX_ENTRY_SECONDS:
                return True
            self._report(file, file.scanner.finish() if entry.awaits_exception else file.scanner.end_entry())
        return False

    def _finish(self, file: LogFile) -> None:
        self._report(file, file.scanner.finish())

    def _report(self, file: LogFile, errors: list[Entry]) -> None:
        for entry in errors:
            if observed := entry.start >= file.unobserved_until:
                written = next((timestamp for end, timestamp in file.checkpoints if entry.start < end), None)
            else:
                written = self._written_at(file, entry)
            self._reporter.report(entry, written, observed=observed)

    def _written_at(self, file: LogFile, entry: Entry) -> float:
        """Return the entry's timestamp if plausible, else the last plausible one, else the file's mtime."""
        latest, timestamp = min(file.status.st_mtime, time.time()), entry_time(entry.raw_first_line)
        if (
            timestamp
            and self._absent_since - _TIMESTAMP_TOLERANCE <= timestamp <= latest + _TIMESTAMP_TOLERANCE
        ):
            self._last_timestamp = min(timestamp, time.time())
        return self._last_timestamp or latest
