"""The one writing connection, on a thread of its own so that the disk never holds up a restart."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress

from ..domain import changes as c
from ..domain.records import Totals
from .applying import apply, enrol
from .backlog import MAX_WAITING, Backlog, Entry
from .connections import is_damage, open_for_writing, transaction
from .files import StateFiles, StoreError
from .library import Database
from .resuming import read_totals
from .spill import spill, take_spilled

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_LEAVE_COUNTERS_ALONE = (c.Exposed, c.Bookmarked, c.Timed, c.MemorySeen, c.Assessed)


class Writer:
    """The caller holds the database's lock. Changes submitted between two `flush` calls commit together."""

    def __init__(self, files: StateFiles) -> None:
        self.totals: dict[str, Totals] = {}
        """What is on disk. Replaced whole after each commit, so any thread may read it."""
        self.problem: str | None = None
        self.dropped = 0
        self.damaged = files.count_damaged()
        self._files = files
        self._db: Database | None = None
        self._unflushed: list[Entry] = []
        self._backlog = Backlog()
        self._in_flight = 0
        self._dropping_since: float | None = None
        self._closing = False
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="writer", daemon=True)

    def start(self) -> None:
        """Raises StoreError for a file that is not ours. Trouble that may pass only sets `problem`."""
        try:
            self._open()
        except (sqlite3.Error, OSError) as error:
            self._note_trouble(error)
        for change in take_spilled(self._files.spill):
            self._backlog.add(Entry(change))
        self._thread.start()

    @property
    def waiting(self) -> int:
        return len(self._backlog) + self._in_flight

    def submit(self, change: c.Change) -> None:
        self._unflushed.append(Entry(change))

    def submit_now(self, change: c.Change) -> Future[str | None]:
        """The future ends once the change, and all before it, are on disk."""
        done = Future[str | None]()
        done.set_running_or_notify_cancel()
        self._unflushed.append(Entry(change, done))
        self.flush()
        return done

    def flush(self) -> None:
        entries, self._unflushed = self._unflushed, []
        with self._wake:
            if self.problem and self.waiting >= MAX_WAITING:
                self._drop(entries)
                return
            if self._dropping_since is not None:
                self._backlog.add(Entry(c.Unobserved(self._dropping_since, time.time(), "buffer-full")))
                self._dropping_since = None
            for entry in entries:
                self._backlog.add(entry)
            self._wake.notify()

    def close(self, patience: float = 10.0) -> None:
        self.flush()
        with self._wake:
            self._closing = True
            self._wake.notify()
        self._thread.join(patience)
        if self.waiting:
            log.error("%d changes were never stored: %s", self.waiting, self.problem)

    def _drop(self, entries: Iterable[Entry]) -> None:
        # Exposure goes with the failures: keeping it alone would flatter the MTTF.
        self._dropping_since = self._dropping_since or time.time()
        for entry in entries:
            self.dropped += isinstance(entry.change, c.FailureSeen)
            if entry.done:
                entry.done.set_exception(StoreError(f"nothing was stored: {self.problem}"))

    def _work(self) -> None:
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._backlog or self._closing)
                if not self._backlog:
                    break
                entries = self._backlog.take()
                self._in_flight, last_try = len(entries), self._closing
            stored = self._store(entries)
            with self._wake:
                self._in_flight = 0
                if not stored:
                    self._backlog.put_back(entries)
            if not stored and last_try:
                self._spill()
                break
            if not stored:
                time.sleep(_RETRY_SECONDS)
        self._disconnect()

    def _spill(self) -> None:
        entries = self._backlog.take()
        try:
            spill(self._files.spill, [entry.change for entry in entries])
        except OSError:
            self._backlog.put_back(entries)
        else:
            log.warning("%d changes wait in %s for the next daemon", len(entries), self._files.spill)

    def _store(self, entries: list[Entry]) -> bool:
        try:
            db = self._db if self._db and self._files.database.exists() else self._open()
            with transaction(db):
                results = [self._apply(db, entry.change) for entry in entries]
                changes = (entry.change for entry in entries)
                recount = {
                    change.service
                    for change in changes
                    if isinstance(change, c.ServiceChange) and not isinstance(change, _LEAVE_COUNTERS_ALONE)
                }
                totals = read_totals(db, self.totals, recount)
        except Exception as error:  # Of any kind: were this thread to end, nothing would show it.
            self._note_trouble(error)
            return False
        if self.problem:
            log.warning("the database takes writes again")
        self.totals, self.problem = totals, None
        for entry, result in zip(entries, results, strict=True):
            if entry.done and isinstance(result, Exception):
                entry.done.set_exception(result)
            elif entry.done and not isinstance(result, Exception):
                entry.done.set_result(result)
        return True

    def _apply(self, db: Database, change: c.Change) -> str | c.Refused | None:
        try:
            if isinstance(change, c.ServiceChange) and change.service not in self.totals:
                enrol(db, change)
            return apply(db, change)
        except c.Refused as refusal:
            return refusal
        except (sqlite3.IntegrityError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            # No retry would store this one, and it must not hold up the rest.
            log.exception("cannot store a %s", type(change).__name__)
            return c.Refused(f"cannot store that: {error}")

    def _open(self) -> Database:
        self._disconnect()
        self._db = open_for_writing(self._files)
        self.totals = read_totals(self._db, {}, set())
        return self._db

    def _disconnect(self) -> None:
        if self._db:
            with suppress(sqlite3.Error):
                self._db.close()
        self._db = None

    def _note_trouble(self, error: Exception) -> None:
        problem = f"{self._files.database}: {str(error) or type(error).__name__}"
        if problem != self.problem:
            log.error("cannot write to the database, so changes wait in memory: %s", problem)
        self.problem = problem
        if is_damage(error):
            # Renamed before it is closed, so that closing does not write into it.
            with suppress(OSError):
                log.error("kept the damaged database as %s; a new record begins", self._files.set_aside())
                self.damaged += 1
        if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
            self._disconnect()
