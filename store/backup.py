"""Copies the database to a private file. The file appears only when it is complete and checked."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from .library import Database


def write_backup(db: Database, target: Path) -> str | None:
    """Returns the error, or None. `db` is from `open_for_reading`."""
    draft = target.with_name(f".{target.name}.{os.urandom(4).hex()}")
    try:
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
        with closing(sqlite3.connect(draft)) as copy:
            db.conn.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            verdict: str = copy.execute("PRAGMA quick_check(1)").fetchone()[0]
        if verdict != "ok":
            return f"the database is damaged: {verdict}"
        draft.replace(target)
    except (OSError, sqlite3.Error) as error:
        return getattr(error, "strerror", None) or str(error)
    finally:
        with suppress(OSError):
            draft.unlink()
    return None
