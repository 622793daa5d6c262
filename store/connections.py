"""Opens the database for the writer or for a reader. Refuses other programs' files and newer formats."""

import os
import sqlite3
from collections.abc import Generator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from .files import StateFiles, StoreError, describe_access
from .library import Database
from .migrations import APPLICATION_ID, FORMAT, migrations

# After a checkpoint, commits overwrite the log. That spares the file system's own writes for a growing file,
# which are as large as a routine commit.
_CHECKPOINT_PAGES = 100
# The log is cut back to this size after a large transaction.
_WAL_BYTES = 4 * 2**20


def open_for_writing(files: StateFiles) -> Database:
    """The caller holds the lock. The connection may be handed to another thread, but not shared."""
    if not files.database.exists():
        os.close(os.open(files.database, os.O_WRONLY | os.O_CREAT, 0o600))
    connection = sqlite3.connect(files.database, timeout=1.0, check_same_thread=False)
    try:
        db = Database(connection, execute_plugins=False)
        outdated = _format_of(db, files.database) < FORMAT
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("PRAGMA foreign_keys = ON")
        db.execute("PRAGMA cache_size = -256")
        db.execute(f"PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}")
        db.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES}")
        if outdated:
            with transaction(db):
                migrations.apply(db)
        for path in files.parts():
            # A read-only file stays as the operator left it.
            with suppress(OSError):
                owner = path.stat().st_mode & 0o600
                files.share(path, owner, owner | 0o040)
    except BaseException:
        connection.close()
        raise
    return db


@contextmanager
def transaction(db: Database) -> Generator[None]:
    # A deferred transaction fails at once under another writer; this one waits for it.
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.conn.commit()
    except BaseException:
        db.conn.rollback()
        raise


@contextmanager
def open_for_reading(path: Path, timeout: float = 5.0) -> Generator[Database]:
    """Gives one consistent view of the database, which is empty if nothing is recorded yet.

    `timeout` is the seconds to wait for another program's lock.
    """
    try:
        with closing(_reader(path, timeout)) as db:
            yield db
    except (sqlite3.Error, OSError) as error:
        if is_damage(error):
            cause = f"{error}; restore a backup"
        elif isinstance(error, PermissionError) or not os.access(path, os.R_OK):
            cause = "permission denied; run as the daemon's user or in its control_group"
        else:
            cause = describe_error(error, path)
        raise StoreError(f"{path}: cannot read the database: {cause}") from None


def describe_error(error: Exception, path: Path) -> str:
    """Names the cause where SQLite's own message hides it."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return "another program has locked it, such as a sqlite3 shell with an open transaction"
    if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN) or isinstance(error, PermissionError):
        return describe_access(path) or str(error)
    return str(error) or type(error).__name__


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _reader(path: Path, timeout: float) -> Database:
    if path.exists():
        # With no write-ahead log there is no writer, and SQLite cannot create one in a read-only folder.
        at_rest = not os.access(path.parent, os.W_OK) and not Path(f"{path.resolve()}-wal").exists()
        uri = f"{path.absolute().as_uri()}?{'immutable=1' if at_rest else 'mode=ro'}"
        db = Database(sqlite3.connect(uri, timeout, uri=True), execute_plugins=False)
        with closing(db.execute("BEGIN")):
            version = _format_of(db, path)
        if version == FORMAT:
            return db
    else:
        db = Database(memory=True, execute_plugins=False)
    # Only the writer upgrades the file, so a reader upgrades a temporary copy.
    with closing(db):
        copy = Database(sqlite3.connect(""), execute_plugins=False)
        db.conn.backup(copy.conn)
    migrations.apply(copy)
    return copy


def _format_of(db: Database, path: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID and db.table_names():
        raise StoreError(f"{path}: is another program's database; change the database setting")
    if version > FORMAT or len(migrations.applied(db)) > FORMAT:
        raise StoreError(f"{path}: was written by a newer fieldwatch; upgrade, or restore an older backup")
    return version
