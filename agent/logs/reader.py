"""Read one log in short time slices, report its errors, and save the position in the same transaction."""

import math
import os
import time
from contextlib import suppress

import msgspec

from ...config.settings import LogSettings
from ...domain.changes import Bookmarked
from ..collectors.base import MonitoredService
from ..errors.events import error_event
from ..host import Host
from ..recording.rate_limits import BatchedCounters, TokenBucket
from .entries import Entry
from .files import Cursor, LogFile
from .rotation import Rotation
from .scanner import Patterns
from .timestamps import entry_time

_DAEMON_ID = os.urandom(8).hex()
# A bookmark that this daemon saved so recently comes from a reload, during which the log was still observed.
_MAX_RELOAD_SECONDS = 30.0
# Seconds without new data after which an entry is complete. One that is visibly unfinished gets longer.
_ENTRY_TIMEOUT, _TRACEBACK_TIMEOUT, _PARTIAL_LINE_TIMEOUT = 0.25, 2.0, 5.0
# An entry that keeps growing is reported after this long.
_MAX_ENTRY_SECONDS = 5.0
# A failure keeps about ten errors as evidence, so a higher rate would add cost and no information.
_ERRORS_PER_SECOND, _ERROR_BURST = 10, 20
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
        self, host: Host, service: MonitoredService, settings: LogSettings, tally: BatchedCounters
    ) -> None:
        self._host, self._service, self._settings, self._counters = host, service, settings, tally
        self._stream = f"log:{settings.path}"
        saved = self._saved = self._read_bookmark()
        reloaded = saved and saved.daemon == _DAEMON_ID and time.time() - saved.time < _MAX_RELOAD_SECONDS
        self._rotation = Rotation(
            settings.path, Patterns(settings), saved and saved.cursors, self._finish, unobserved=not reloaded
        )
        self._absent_since = saved.time if saved else math.inf
        self._last_timestamp: float | None = None
        # Separate limits, so that a storm of one-line errors cannot crowd out a crash's stack trace.
        self._allowances = {
            (traced, observed): TokenBucket(_ERRORS_PER_SECOND, _ERROR_BURST)
            for traced in (False, True)
            for observed in (False, True)
        }
        self._backlog: _Backlog | None = None
        self._waiting: tuple[Entry | None, float] = None, 0.0
        self._has_reported = False
        self._read_error: str | None = None

    @property
    def problem(self) -> str | None:
        if self._backlog and time.monotonic() - self._backlog.since > _MAX_LAG_SECONDS:
            return f"{self._settings.path} grows faster than it can be read"
        return self._read_error or self._rotation.problem

    def open(self) -> None:
        with suppress(OSError):
            self._rotation.poll(time.monotonic())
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
            if self._has_reported or self._saved is None:
                self.bookmark()

    def catch_up(self, seconds: float) -> float:
        pause = self.read(seconds)
        for file in self._rotation.files:
            if file.unread:
                file.checkpoints.append((file.status.st_size, time.time()))
            else:
                self._finish(file)
        self.bookmark()
        return pause

    def bookmark(self, *, force: bool = False) -> None:
        self._has_reported = False
        cursors = self._rotation.cursors
        if cursors is None or (self._saved and self._saved.cursors == cursors and not force):
            return
        self._saved = Bookmark(cursors, time.time(), _DAEMON_ID)
        position = self._service.saved.bookmarks[self._stream] = msgspec.json.encode(self._saved).decode()
        self._host.record(Bookmarked(self._service.name, self._stream, position))

    def close(self) -> None:
        self.bookmark(force=True)
        self._rotation.close()

    def _read_bookmark(self) -> Bookmark | None:
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(self._service.saved.bookmarks.get(self._stream, ""), type=Bookmark)
        return None

    def _read(self, seconds: float) -> float:
        self._rotation.poll(time.monotonic())
        now, pause, files = time.monotonic(), math.inf, self._rotation.files
        deadline = now + seconds
        for file in files:
            if file.unread >= _BUSY_BYTES:
                pause = _BUSY_POLL_INTERVAL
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
            pause = _TRACEBACK_TIMEOUT if entry.unfinished else _ENTRY_TIMEOUT
            if quiet < pause and now - self._waiting[1] < _MAX_ENTRY_SECONDS:
                return True
            self._report(file, file.scanner.finish() if entry.unfinished else file.scanner.end_entry())
        return False

    def _finish(self, file: LogFile) -> None:
        self._report(file, file.scanner.finish())

    def _report(self, file: LogFile, errors: list[Entry]) -> None:
        now, excess = time.monotonic(), 0
        for entry in errors:
            self._has_reported = True
            observed = entry.start >= file.unobserved_until
            written = None if observed else self._written_at(file, entry)
            if not self._allowances[entry.lines > 1, observed].take(written or now):
                excess += 1
                continue
            written = written or next(
                (timestamp for end, timestamp in file.checkpoints if entry.start < end), None
            )
            settings, severity = self._service.settings, self._settings.severity
            event = error_event(entry.text, "log", settings, severity, written)
            self._service.report(event, observed=observed)
        if excess:
            self._counters.add("dropped", "log_excess", excess)

    def _written_at(self, file: LogFile, entry: Entry) -> float:
        """Return the entry's timestamp if plausible, else the last plausible one, else the file's mtime."""
        latest, timestamp = min(file.status.st_mtime, time.time()), entry_time(entry.text)
        if (
            timestamp
            and self._absent_since - _TIMESTAMP_TOLERANCE <= timestamp <= latest + _TIMESTAMP_TOLERANCE
        ):
            self._last_timestamp = min(timestamp, time.time())
        return self._last_timestamp or latest
