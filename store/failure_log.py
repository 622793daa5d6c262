"""Writes failures. The evidence of one incident makes one row, which is counted exactly once."""

import msgspec

from ..domain import changes as c
from ..domain.records import storable, timestamp
from .counting import count
from .episodes import assign_episode
from .library import Database

MESSAGE_LIMIT = 300
_EVIDENCE_LIMIT = 4000
# What the application said about a fault names its cause better than how the process ended.
_TELLS_CAUSE = ("log", "client")


def add_evidence(db: Database, seen: c.FailureSeen) -> str:
    values: dict[str, object] = msgspec.structs.asdict(seen)
    values |= {"time": timestamp(seen.time), "message": storable(seen.message, MESSAGE_LIMIT)}
    values["fingerprint"] = _stored_fingerprint(db, seen)
    known = db.execute("SELECT id FROM failures WHERE incident = ?", [seen.incident]).fetchone()
    failure: int | None = known[0] if known else _insert(db, values)
    if known:
        _merge(db, seen, values | {"id": failure})
    db.execute(
        "INSERT INTO evidence (failure, time, channel, text) VALUES (?, ?, ?, ?)",
        [failure, values["time"], seen.channel, storable(seen.detail or seen.message, _EVIDENCE_LIMIT)],
    )
    if seen.settled:
        settle(db, seen)
    return f"recorded failure {failure} of {seen.service}"


def alias_causes(db: Database, change: c.CausesAliased) -> None:
    for fingerprint, alias in change.aliases.items():
        db.execute(
            "UPDATE cause_aliases SET alias = ? WHERE service = ? AND fingerprint = ?",
            [alias, change.service, fingerprint],
        )


def _stored_fingerprint(db: Database, seen: c.FailureSeen) -> str:
    """A cause that format 1 stored keeps its fingerprint, so that it does not come back as new."""
    row = db.execute(
        "SELECT fingerprint FROM cause_aliases WHERE service = ? AND alias = ? ORDER BY evidence DESC",
        [seen.service, seen.fingerprint],
    ).fetchone()
    return row[0] if row else seen.fingerprint


def _insert(db: Database, values: dict[str, object]) -> int | None:
    return db.execute(
        "INSERT INTO failures (service, time, kind, fingerprint, message, release, exit_code, signal, uptime,"
        " cpu, uses, severity, source, scope, time_uncertainty, observed, settled, run, incident)"
        " SELECT name, :time, :kind, :fingerprint, :message, release, :exit_code, :signal, uptime,"
        " cpu, uses, :severity, :source, :scope, :time_uncertainty, :observed, 0,"
        " (SELECT id FROM runs WHERE service = name AND outcome IS NULL), :incident"
        " FROM services WHERE name = :service",
        values,
    ).lastrowid


def _merge(db: Database, seen: c.FailureSeen, values: dict[str, object]) -> None:
    db.execute(
        "UPDATE failures SET kind = CASE WHEN settled OR :kind = 'error' THEN kind ELSE :kind END,"
        " exit_code = coalesce(exit_code, :exit_code), signal = coalesce(signal, :signal),"
        " severity = coalesce(severity, :severity), source = coalesce(source, :source),"
        " scope = coalesce(scope, :scope) WHERE id = :id",
        values,
    )
    if seen.names_cause or seen.channel in _TELLS_CAUSE:
        db.execute(
            "UPDATE failures SET fingerprint = :fingerprint, message = :message WHERE id = :id"
            " AND (:names_cause OR NOT EXISTS"
            f" (SELECT 1 FROM evidence WHERE failure = :id AND channel IN {_TELLS_CAUSE}))",
            values,
        )


def settle(db: Database, change: c.Settled | c.FailureSeen) -> None:
    _settle_where(db, "incident = ?", [change.incident])


def settle_all(db: Database) -> None:
    _settle_where(db, "1", [])


def _settle_where(db: Database, condition: str, values: list[str]) -> None:
    query = f"SELECT id, service, kind FROM failures WHERE NOT settled AND {condition} ORDER BY id"
    for failure, service, kind in db.execute(query, values).fetchall():
        db.execute("UPDATE failures SET settled = 1 WHERE id = ?", [failure])
        count(db, service, "failures", kind)
        assign_episode(db, service, failure)


def restore(db: Database, change: c.Restored) -> None:
    db.execute(
        "UPDATE failures SET restore_seconds = ? WHERE incident = ?", [change.seconds, change.incident]
    )
    count(db, change.service, "restores")
    count(db, change.service, "restore_seconds", amount=change.seconds)


def diagnose(db: Database, change: c.Diagnosed) -> None:
    db.execute(
        "UPDATE failures SET persistence = coalesce(persistence, ?) WHERE incident = ?",
        [change.persistence, change.incident],
    )


def dismiss(db: Database, change: c.Dismissed) -> str:
    _update(db, change.failure, "dismissed = :dismissed", msgspec.structs.asdict(change))
    if change.dismissed:
        return f"dismissed failure {change.failure}: it leaves the estimates, not the log or the counter"
    return f"failure {change.failure} counts again"


def classify(db: Database, change: c.Classified) -> str:
    columns = ("severity", "source", "persistence", "scope")
    assignments = ", ".join(f"{column} = coalesce(:{column}, {column})" for column in columns)
    _update(db, change.failure, assignments, msgspec.structs.asdict(change))
    return f"classified failure {change.failure}"


def _update(db: Database, failure: int, assignments: str, values: dict[str, object]) -> None:
    statement = f"UPDATE failures SET {assignments} WHERE id = :failure"
    if not 0 < failure < 2**63 or not db.execute(statement, values).rowcount:
        raise c.Refused(f"there is no failure {failure}; `fieldwatch failures` lists their ids")
