"""Writes a service's imported failures. They have their own clock, which readers put before the live one."""

from collections import defaultdict

from ..domain.changes import JOURNAL_IMPORT, MAX_IMPORTED_FAILURES, ImportFailures, PastFailure, Refused
from ..domain.fingerprints import fingerprint
from ..domain.formatting import counted
from ..domain.records import parse_timestamp, storable, timestamp
from .episodes import assign_imported_episodes
from .failure_log import MESSAGE_LIMIT
from .library import Database


def import_failures(db: Database, past: ImportFailures) -> str:
    _check(past)
    [earlier] = db.execute("SELECT file FROM imports WHERE service = ?", [past.service]).fetchone() or [None]
    if past.file == JOURNAL_IMPORT and earlier is not None:
        raise Refused(f"{past.service} already has an imported past")
    clock, exposure = past.time_base, _exposure_before_watching(db, past)
    stored = defaultdict[str | float | None, list[int]](list)
    query = f"SELECT id, time, {clock} FROM failures WHERE service = ? AND imported ORDER BY id DESC"
    for failure, time, at in db.execute(query, [past.service]):
        stored[time or _rounded(at)].append(failure)
    pairs = [(entry, ids.pop() if (ids := stored[_key(entry)]) else None) for entry in past.failures]
    missing = [failure for ids in stored.values() for failure in ids]
    if missing and not past.replace and earlier != JOURNAL_IMPORT:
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
        [past.service, storable(past.file, 1000), clock, exposure],
    )
    assign_imported_episodes(db, past.service)
    removed = f", {len(missing):,} removed" if missing else ""
    removed += f", which came from {earlier}" if missing and earlier == JOURNAL_IMPORT else ""
    cut = "; the past ends where fieldwatch began to watch" if exposure < past.exposure else ""
    added = counted(len(new), "failure")
    return f"{past.service}: {added} added, {len(pairs) - len(new):,} already there{removed}{cut}"


def _check(past: ImportFailures) -> None:
    if len(past.failures) > MAX_IMPORTED_FAILURES:
        raise Refused(
            f"{past.file}: import takes at most {MAX_IMPORTED_FAILURES:,} failures; keep the latest"
        )
    if not all(0 <= entry.at <= past.exposure for entry in past.failures):
        raise Refused(f"{past.file}: holds failures outside its own span of time")


def _exposure_before_watching(db: Database, past: ImportFailures) -> float:
    """Returns the exposure to store. No failure and no period may count in both the import and the record."""
    began: str | None = db.execute(
        "SELECT min(time) FROM (SELECT min(started) AS time FROM runs WHERE service = ?1"
        " UNION ALL SELECT min(time) FROM failures WHERE service = ?1 AND observed AND NOT imported)",
        [past.service],
    ).fetchone()[0]
    dated = [(entry.time, entry.at) for entry in past.failures if entry.time is not None]
    if began is None or not dated:
        return past.exposure
    if late := sum(timestamp(time) >= began for time, _ in dated):
        raise Refused(
            f"{past.file}: {late} of its failures came after {began}, when fieldwatch began to watch "
            f"{past.service}, and would count twice; remove them, or for a list of dates pass --end {began}"
        )
    if past.time_base != "uptime":
        return past.exposure
    time, at = max(dated)
    last = max(entry.at for entry in past.failures)
    return max(last, min(past.exposure, at + parse_timestamp(began) - time))


def _key(entry: PastFailure) -> str | float | None:
    return _rounded(entry.at) if entry.time is None else timestamp(entry.time)


def _rounded(reading: float | None) -> float | None:
    """Rounds in Python, because SQLite's rounding differs in the last digit."""
    return None if reading is None else round(reading, 6)


def _row(service: str, entry: PastFailure) -> tuple[object, ...]:
    message = storable(entry.message, MESSAGE_LIMIT)
    # Failures without a message are not known to share a cause.
    cause = entry.fingerprint or (fingerprint(message) if message else "")
    time = None if entry.time is None else timestamp(entry.time)
    return service, time, entry.kind, cause, message, entry.release, entry.at
