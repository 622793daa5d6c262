"""The queries that the daemon runs. Their cost does not grow with the length of the history."""

from contextlib import suppress

import msgspec
from msgspec import Struct

from ..domain.advice import Tunable
from ..domain.assessments import Assessment
from ..domain.changes import Released
from ..domain.records import Clocks, LastFailure, Totals, parse_timestamp
from .library import Database


class TunedValue(Struct, frozen=True):
    seconds: float | None
    configured: float | None
    """The configured value, in seconds, when this one was chosen."""


class Saved(Struct, frozen=True):
    """The state of one service, as the previous daemon stored it."""

    held: bool = False
    assessment: Assessment | None = None
    bookmarks: dict[str, str] = {}
    tuned: dict[Tunable, TunedValue] = {}
    is_new: bool = False
    """The database had no record of the service."""
    old_causes: dict[str, str] = {}
    """By fingerprint, an example of each cause from format 1 that has no alias yet."""


def read_totals(db: Database, known: dict[str, Totals], recount: set[str]) -> dict[str, Totals]:
    """Reads every service's totals. Counters come from `known`, unless the service is in `recount`."""
    totals: dict[str, Totals] = {}
    created = parse_timestamp(db.execute("SELECT min(applied_at) FROM _sqlite_migrations").fetchone()[0])
    for name, release, held, *clocks in db.execute(
        "SELECT name, release, held, uptime, cpu, uses, duty, downtime FROM services"
    ).fetchall():
        if name in known and name not in recount:
            counters, last = known[name].counters, known[name].last_failure
        else:
            counters, last = _counters(db, name), _last_failure(db, name)
        totals[name] = Totals(Clocks(*clocks), counters, release, bool(held), created, last)
    return totals


def _counters(db: Database, service: str) -> dict[str, dict[str, float]]:
    counters: dict[str, dict[str, float]] = {}
    for name, label, value in db.execute(
        "SELECT counter, label, value FROM counters WHERE service = ?", [service]
    ):
        counters.setdefault(name, {})[label] = value
    return counters


def _last_failure(db: Database, service: str) -> LastFailure | None:
    row = db.execute(
        "SELECT id, time, kind, message, episode FROM failures"
        " WHERE service = ? AND NOT dismissed AND NOT imported ORDER BY id DESC LIMIT 1",
        [service],
    ).fetchone()
    if not row:
        return None
    failure, time, kind, message, episode = row
    count, first = db.execute(
        "SELECT count(*), min(time) FROM failures WHERE service = ?1 AND id >= coalesce(?2, ?3)"
        " AND (episode = ?2 OR id = ?3) AND NOT dismissed",
        [service, episode, failure],
    ).fetchone()
    end = parse_timestamp(time)
    return LastFailure(failure, end, kind, message, count, end - parse_timestamp(first))


def read_latest_releases(db: Database) -> list[Released]:
    """The last release that the settings named for each service, and the last that a command named."""
    rows = db.execute(
        "SELECT service, time, name, set_by, max(id) AS id FROM releases GROUP BY service, set_by ORDER BY id"
    )
    return [Released(service, parse_timestamp(time), name, set_by) for service, time, name, set_by, _ in rows]


def read_saved(db: Database, service: str) -> Saved:
    row = db.execute("SELECT held FROM services WHERE name = ?", [service]).fetchone()
    bookmarks = db.execute("SELECT stream, position FROM bookmarks WHERE service = ?", [service]).fetchall()
    tuned = db.execute(
        "SELECT setting, after, configured, max(id) FROM policy_changes WHERE service = ? GROUP BY setting",
        [service],
    )
    old_causes = db.execute(
        "SELECT fingerprint, text FROM cause_aliases JOIN evidence ON evidence = id"
        " WHERE service = ? AND alias IS NULL",
        [service],
    ).fetchall()
    return Saved(
        bool(row and row[0]),
        read_assessment(db, service),
        dict(bookmarks),
        {setting: TunedValue(after, configured) for setting, after, configured, _ in tuned},
        is_new=row is None,
        old_causes=dict(old_causes),
    )


def read_assessment(db: Database, service: str) -> Assessment | None:
    row = db.execute("SELECT json FROM assessments WHERE service = ?", [service]).fetchone()
    # An unreadable assessment is ignored, since the next refit replaces it.
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(row[0], type=Assessment) if row else None
    return None
