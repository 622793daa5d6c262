"""The only writing connection. It has its own thread, so that a slow disk never delays a restart."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress

from ..domain import changes as c
from ..domain.records import Clocks, Totals
from .applying import add_service, apply
from .backlog import MAX_WAITING, Backlog, BacklogEntry
from .backup import write_backup
from .connections import describe_error, is_damage, open_for_writing, transaction
from .files import StateFiles, StoreError
from .library import Database
from .resuming import read_latest_releases, read_totals
from .spill import spill, take_spilled

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_ONLY_CLOCKS_CHANGE = (c.Exposed, c.Bookmarked, c.Timed, c.MemorySeen, c.Assessed)


class Writer:
    """Commits changes in order. The caller holds the database's lock.

    Submitted changes stay in memory until `flush`, and are then committed in one transaction.
    """

    def __init__(self, files: StateFiles) -> None:
        self.totals: dict[str, Totals] = {}
        """The committed totals. Each commit replaces the whole dictionary, so any thread may read it."""
        self.problem: str | None = None
        self.dropped = 0
        """Pieces of evidence that were lost because the backlog was full."""
        self.damaged = files.count_damaged()
        self._files = files
        self._db: Database | None = None
        self._identity: tuple[int, int] | None = None
        self._releases: list[c.Released] = []
        self._unflushed = Backlog()
        self._backlog = Backlog()
        self._in_flight = 0
        self._dropping_since: float | None = None
        self._closing = False
        self._wake = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="writer", daemon=True)

    def start(self) -> None:
        """Raises StoreError for another program's file. An error that may pass only sets `problem`."""
        try:
            self._open()
        except (sqlite3.Error, OSError) as error:
            self._handle_error(error)
        for change in take_spilled(self._files.spill):
            self._backlog.add(BacklogEntry(change))
        self._thread.start()

    @property
    def waiting(self) -> int:
        """The number of flushed changes that are not yet committed."""
        with self._wake:
            return len(self._backlog) + self._in_flight

    @property
    def file_is_gone(self) -> bool:
        """Whether the open database was deleted, moved or replaced. The next commit deals with that."""
        return self._db is not None and self._files.identity() != self._identity

    def unflushed_exposure(self, service: str) -> Clocks:
        """The exposure that waits for the next `flush`. Any thread may call this."""
        return self._unflushed.latest_exposure(service)

    def submit(self, change: c.Change) -> None:
        self._unflushed.add(BacklogEntry(change))

    def submit_now(self, change: c.Change) -> Future[str | None]:
        """The future completes when the change, and all changes before it, are on disk."""
        done = Future[str | None]()
        done.set_running_or_notify_cancel()
        self._unflushed.add(BacklogEntry(change, done))
        self.flush()
        return done

    def flush(self) -> None:
        entries = self._unflushed.take()
        with self._wake:
            if self.problem and self.waiting >= MAX_WAITING:
                self._drop(entries)
                return
            if self._dropping_since is not None:
                self._backlog.add(
                    BacklogEntry(c.Unobserved(self._dropping_since, time.time(), "buffer-full"))
                )
                self._dropping_since = None
            for entry in entries:
                self._backlog.add(entry)
            self._wake.notify()

    def close(self, timeout: float = 10.0) -> None:
        self.flush()
        with self._wake:
            self._closing = True
            self._wake.notify()
        self._thread.join(timeout)
        if self.waiting:
            log.error("%d changes were never stored: %s", self.waiting, self.problem)

    def _drop(self, entries: Iterable[BacklogEntry]) -> None:
        # Exposure is dropped with the failures, because exposure alone would overstate the MTTF.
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

    def _store(self, entries: list[BacklogEntry]) -> bool:
        changes = [entry.change for entry in entries]
        recount = {
            change.service
            for change in changes
            if isinstance(change, c.ServiceChange) and not isinstance(change, _ONLY_CLOCKS_CHANGE)
        }
        if any(isinstance(change, c.Dismissed | c.AgentStarted) for change in changes):
            recount = set(self.totals)
        try:
            if self._db and self.file_is_gone:
                self._keep_deleted(self._db)
            db = self._db or self._open()
            with transaction(db):
                results = [self._apply(db, change) for change in changes]
                totals = read_totals(db, self.totals, recount)
                released = any(isinstance(change, c.Released) for change in changes)
                releases = read_latest_releases(db) if released else self._releases
        except Exception as error:  # Any error: if this thread ended, nothing would report it.
            self._handle_error(error)
            return False
        if self.problem:
            log.warning("the database accepts writes again")
        self.totals, self._releases, self.problem = totals, releases, None
        for entry, result in zip(entries, results, strict=True):
            if entry.done and isinstance(result, Exception):
                entry.done.set_exception(result)
            elif entry.done and not isinstance(result, Exception):
                entry.done.set_result(result)
        return True

    def _apply(self, db: Database, change: c.Change) -> str | c.Refused | None:
        try:
            if isinstance(change, c.ServiceChange) and change.service not in self.totals:
                add_service(db, change)
            return apply(db, change)
        except c.Refused as refusal:
            return refusal
        except (sqlite3.IntegrityError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            # No retry could store this change, and it must not block the others.
            log.exception("cannot store a %s", type(change).__name__)
            return c.Refused(f"cannot store that: {error}")

    def _open(self) -> Database:
        self._files.create_folder()
        db = open_for_writing(self._files)
        self._identity, self._db = self._files.identity(), db
        known, self.totals = self.totals, read_totals(db, {}, set())
        stored = read_latest_releases(db)
        # A new or restored record lacks the services that run now, and their releases.
        missing: list[c.Change] = [c.Enrolled(name) for name in known if name not in self.totals]
        missing += [release for release in self._releases if release not in stored]
        if missing:
            with transaction(db):
                for change in missing:
                    self._apply(db, change)
            self.totals = read_totals(db, {}, set())
        self._releases = read_latest_releases(db)
        return db

    def _keep_deleted(self, db: Database) -> None:
        """Saves the content of a deleted database, which the open connection can still read."""
        self._files.create_folder()
        copy = self._files.name_for_damaged()
        if error := write_backup(db, copy):
            # The connection stays open for another attempt, since closing it would lose the record.
            raise StoreError(f"it was deleted or replaced, and cannot be saved as {copy}: {error}")
        log.error("the database was deleted or replaced while in use; its content is kept as %s", copy)
        self.damaged += 1
        self._files.remove_journal()
        self._disconnect()

    def _disconnect(self) -> None:
        db, self._db = self._db, None
        if db:
            with suppress(sqlite3.Error):
                db.close()

    def _handle_error(self, error: Exception) -> None:
        problem = f"{self._files.database}: {describe_error(error, self._files.database)}"
        if problem != self.problem:
            log.error("cannot write to the database, so changes wait in memory: %s", problem)
        self.problem = problem
        if is_damage(error):
            # The file is renamed before it is closed, so that closing does not write to it.
            with suppress(OSError):
                log.error("kept the damaged database as %s; a new record begins", self._files.set_aside())
                self.damaged += 1
            self._disconnect()
        elif getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY and not self.file_is_gone:
            self._disconnect()
