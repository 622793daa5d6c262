"""The queries that the daemon runs. Their cost does not grow with the length of the history."""

from contextlib import suppress

import msgspec
from msgspec import Struct

from ..domain.advice import Tunable
from ..domain.assessments import Assessment
from ..domain.records import Clocks, Totals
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


def read_totals(db: Database, known: dict[str, Totals], recount: set[str]) -> dict[str, Totals]:
    """Reads every service's totals. Counters come from `known`, unless the service is in `recount`."""
    totals: dict[str, Totals] = {}
    for name, release, held, *clocks in db.execute(
        "SELECT name, release, held, uptime, cpu, uses, duty, downtime FROM services"
    ).fetchall():
        counters = known[name].counters if name in known and name not in recount else _counters(db, name)
        totals[name] = Totals(Clocks(*clocks), counters, release, bool(held))
    return totals


def _counters(db: Database, service: str) -> dict[str, dict[str, float]]:
    counters: dict[str, dict[str, float]] = {}
    for name, label, value in db.execute(
        "SELECT counter, label, value FROM counters WHERE service = ?", [service]
    ):
        counters.setdefault(name, {})[label] = value
    return counters


def read_saved(db: Database, service: str) -> Saved:
    held = db.execute("SELECT 1 FROM services WHERE name = ? AND held", [service]).fetchone()
    bookmarks = db.execute("SELECT stream, position FROM bookmarks WHERE service = ?", [service]).fetchall()
    tuned = db.execute(
        "SELECT setting, after, configured, max(id) FROM policy_changes WHERE service = ? GROUP BY setting",
        [service],
    )
    return Saved(
        bool(held),
        read_assessment(db, service),
        dict(bookmarks),
        {setting: TunedValue(after, configured) for setting, after, configured, _ in tuned},
    )


def read_assessment(db: Database, service: str) -> Assessment | None:
    row = db.execute("SELECT json FROM assessments WHERE service = ?", [service]).fetchone()
    # An unreadable assessment is ignored, since the next refit replaces it.
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(row[0], type=Assessment) if row else None
    return None
