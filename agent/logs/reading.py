"""Read one log a slice at a time, report its errors, and commit the position with them."""

import math
import os
import time
from contextlib import suppress

import msgspec

from ...config.settings import LogSettings
from ...domain.changes import Bookmarked
from ..collectors.base import MonitoredService
from ..errors.describing import finding_of_error
from ..host import Host
from ..recording.rate_limits import BatchedCounters, TokenBucket
from .entries import Entry
from .files import Cursor, LogFile
from .rotation import Rotation
from .scanning import Patterns
from .stamps import time_of

_THIS_DAEMON = os.urandom(8).hex()
_RELOAD_TAKES = 30.0
# How long an entry may pause before we take it for complete.
_PAUSE, _PAUSE_IN_TRACEBACK, _PAUSE_IN_LINE, _LONGEST_ENTRY = 0.25, 2.0, 5.0, 5.0
_ERRORS_A_SECOND, _ERRORS_AT_ONCE = 10, 20
_STORM = 200
_PAUSE_IN_STORM = 0.25
_PATIENCE_WITH_THE_PAST = 30.0
_LAST_WORDS = 32768
_BUSY = 262144
_FAR_BEHIND = 10.0
_STAMP_SLACK = 60.0
_SOON = 0.1


class Bookmark(msgspec.Struct, frozen=True):
    cursors: list[Cursor]
    time: float
    daemon: str


class _Stretch:
    """What one file held, unread, at one moment."""

    def __init__(self, file: LogFile, now: float) -> None:
        self.file, self.end, self.since, self.errors = file, file.status.st_size, now, 0
        self.was_cut = False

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
        reloaded = saved and saved.daemon == _THIS_DAEMON and time.time() - saved.time < _RELOAD_TAKES
        self._rotation = Rotation(
            settings.path, Patterns(settings), saved and saved.cursors, self._finish, unobserved=not reloaded
        )
        self._left_at = saved.time if saved else math.inf
        self._last_stamp: float | None = None
        # Apart, so that a storm of short errors does not crowd out the trace of the crash.
        self._allowances = {
            (traced, observed): TokenBucket(_ERRORS_A_SECOND, _ERRORS_AT_ONCE)
            for traced in (False, True)
            for observed in (False, True)
        }
        self._stretch: _Stretch | None = None
        self._waiting: tuple[Entry | None, float] = None, 0.0
        self._has_reported = False
        self._trouble: str | None = None

    @property
    def problem(self) -> str | None:
        if self._stretch and time.monotonic() - self._stretch.since > _FAR_BEHIND:
            return f"{self._settings.path} grows faster than it can be read"
        return self._trouble or self._rotation.problem

    def take_place(self) -> None:
        with suppress(OSError):
            self._rotation.look(time.monotonic())
        self.bookmark()

    def read(self, seconds: float) -> float:
        """Returns how soon to come back: 0 if more is waiting, infinity if there is no hurry."""
        try:
            self._trouble = None
            return self._read(seconds)
        except OSError as error:
            self._trouble = f"cannot read {self._settings.path}: {error.strerror}"
            return math.inf
        finally:
            if self._has_reported or self._saved is None:
                self.bookmark()

    def catch_up(self, seconds: float) -> float:
        pause = self.read(seconds)
        for file in self._rotation.files:
            if file.unread:
                file.overdue.append((file.status.st_size, time.time()))
            else:
                self._finish(file)
        self.bookmark()
        return pause

    def bookmark(self, *, even_if_unmoved: bool = False) -> None:
        self._has_reported = False
        cursors = self._rotation.cursors
        if cursors is None or (self._saved and self._saved.cursors == cursors and not even_if_unmoved):
            return
        self._saved = Bookmark(cursors, time.time(), _THIS_DAEMON)
        position = self._service.saved.bookmarks[self._stream] = msgspec.json.encode(self._saved).decode()
        self._host.record(Bookmarked(self._service.name, self._stream, position))

    def close(self) -> None:
        self.bookmark(even_if_unmoved=True)
        self._rotation.close()

    def _read_bookmark(self) -> Bookmark | None:
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(self._service.saved.bookmarks.get(self._stream, ""), type=Bookmark)
        return None

    def _read(self, seconds: float) -> float:
        self._rotation.look(time.monotonic())
        now, pause, files = time.monotonic(), math.inf, self._rotation.files
        deadline = now + seconds
        for file in files:
            if file.unread >= _BUSY:
                pause = _SOON
            while file.unread:
                stretch = self._read_block(file, now)
                if stretch.was_cut and stretch.is_read:
                    self._stretch = None
                    return _PAUSE_IN_STORM
                if (now := time.monotonic()) >= deadline and any(each.unread for each in files):
                    return 0.0
            if self._awaits_more(file, now):
                pause = _SOON
        self._stretch = None
        return pause

    def _read_block(self, file: LogFile, now: float) -> _Stretch:
        stretch = self._stretch
        if stretch is None or stretch.file is not file or stretch.is_read:
            stretch = self._stretch = _Stretch(file, now)
        if stretch.errors > _STORM:
            self._cut_short(stretch, now)
        errors = file.read(now)
        stretch.errors += len(errors)
        self._report(file, errors)
        return stretch

    def _cut_short(self, storm: _Stretch, now: float) -> None:
        """It is all one incident. Read late, it would go on making failures after it had passed."""
        file, offset = storm.file, storm.file.scanner.offset
        if offset < file.unobserved_until and now - storm.since < _PATIENCE_WITH_THE_PAST:
            return
        end = min([storm.end, *(end for end, _ in file.overdue if end > offset)])
        if end - offset > 2 * _LAST_WORDS:
            self._finish(file)
            file.jump(end - _LAST_WORDS)
            storm.was_cut = True
            self._counters.add("dropped", "log_storm")

    def _awaits_more(self, file: LogFile, now: float) -> bool:
        entry, quiet = file.scanner.entry, now - file.grew_at
        if file.scanner.has_partial_line and quiet >= _PAUSE_IN_LINE:
            self._finish(file)
        elif entry:
            if self._waiting[0] is not entry:
                self._waiting = entry, now
            pause = _PAUSE_IN_TRACEBACK if entry.unfinished else _PAUSE
            if quiet < pause and now - self._waiting[1] < _LONGEST_ENTRY:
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
            written = written or next((moment for end, moment in file.overdue if entry.start < end), None)
            settings, severity = self._service.settings, self._settings.severity
            finding = finding_of_error(entry.text, "log", settings, severity, written)
            self._service.report(finding, observed=observed)
        if excess:
            self._counters.add("dropped", "log_excess", excess)

    def _written_at(self, file: LogFile, entry: Entry) -> float:
        """Its own stamp if believable, or else the last such stamp, or else the file's last change."""
        latest, stamp = min(file.status.st_mtime, time.time()), time_of(entry.text)
        if stamp and self._left_at - _STAMP_SLACK <= stamp <= latest + _STAMP_SLACK:
            self._last_stamp = min(stamp, time.time())
        return self._last_stamp or latest
