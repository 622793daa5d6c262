"""Write a service's past. It keeps a clock of its own, which readers put before the live one."""

from collections import defaultdict

from .changes import MOST_IMPORTED_FAILURES, ImportFailures, PastFailure, Refused
from .failure_log import MESSAGE_LIMIT
from .fingerprints import fingerprint
from .library import Database
from .records import storable, timestamp


def import_failures(db: Database, past: ImportFailures) -> str:
    _check(db, past)
    clock = past.time_base
    stored = defaultdict[str | float, list[int]](list)
    query = f"SELECT id, coalesce(time, round({clock}, 6)) FROM failures WHERE service = ? AND imported"
    for failure, key in db.execute(query + " ORDER BY id DESC", [past.service]):
        stored[key].append(failure)
    pairs = [(entry, ids.pop() if (ids := stored[_key(entry)]) else None) for entry in past.failures]
    missing = [failure for ids in stored.values() for failure in ids]
    if missing and not past.replace:
        raise Refused(
            f"{past.service} already has an imported past, and {len(missing)} of its failures are not in "
            f"{past.file}; import a file that holds them all, or pass --replace"
        )
    db.conn.executemany("DELETE FROM failures WHERE id = ?", [(failure,) for failure in missing])
    db.conn.executemany(
        f"UPDATE failures SET uptime = NULL, cpu = NULL, uses = NULL, {clock} = ? WHERE id = ?",
        [(entry.at, failure) for entry, failure in pairs if failure],
    )
    new = [entry for entry, failure in pairs if not failure]
    db.conn.executemany(
        f"INSERT INTO failures (service, time, kind, fingerprint, message, release, {clock}, imported)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, 1)",
        (_row(past.service, entry) for entry in new),
    )
    db.execute(
        "INSERT OR REPLACE INTO imports VALUES (?, ?, ?, ?)",
        [past.service, storable(past.file, 1000), clock, past.exposure],
    )
    removed = f", {len(missing)} removed" if missing else ""
    return f"{past.service}: {len(new)} failures added, {len(pairs) - len(new)} already there{removed}"


def _check(db: Database, past: ImportFailures) -> None:
    if len(past.failures) > MOST_IMPORTED_FAILURES:
        raise Refused(
            f"{past.file}: import takes at most {MOST_IMPORTED_FAILURES:,} failures; keep the latest"
        )
    if not all(0 <= entry.at <= past.exposure for entry in past.failures):
        raise Refused(f"{past.file}: holds failures outside its own span of time")
    began = db.execute("SELECT min(started) FROM runs WHERE service = ?", [past.service]).fetchone()[0]
    late = sum(timestamp(entry.time) >= began for entry in past.failures if began and entry.time is not None)
    if late:
        raise Refused(
            f"{past.file}: {late} of its failures came after {began}, when fieldwatch began to watch "
            f"{past.service}, and would count twice; remove them from the file"
        )


def _key(entry: PastFailure) -> str | float:
    return round(entry.at, 6) if entry.time is None else timestamp(entry.time)


def _row(service: str, entry: PastFailure) -> tuple[object, ...]:
    message = storable(entry.message, MESSAGE_LIMIT)
    # Failures that nobody described are not known to share a cause.
    cause = entry.fingerprint or (fingerprint(message) if message else "")
    time = None if entry.time is None else timestamp(entry.time)
    return service, time, entry.kind, cause, message, entry.release, entry.at
