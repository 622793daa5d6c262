"""Keeps the database small, without changing a total or deleting a failure."""

from ..domain.changes import Compacted
from ..domain.records import timestamp
from .library import Database

HOURLY_DAYS = 35
"""Exposure is kept by the hour for a full month, and by the day after that."""
TIMING_DAYS = 91
"""A quarter of probe timings includes the rare slow days, and still follows the present workload."""
KEPT_IN_DETAIL = 1000
"""How many of a service's latest runs are kept, and how many of its latest failures keep their evidence."""
_DAY = 86400


def compact(db: Database, change: Compacted) -> None:
    _roll_up_hours(db, timestamp((change.time // _DAY - HOURLY_DAYS) * _DAY))
    db.execute("DELETE FROM timings WHERE week < ?", [timestamp(change.time - TIMING_DAYS * _DAY)])
    for (service,) in db.execute("SELECT name FROM services").fetchall():
        _delete_old_details(db, service)


def _roll_up_hours(db: Database, before: str) -> None:
    db.execute(
        "INSERT INTO exposure SELECT service, substr(start, 1, 10) || 'T00:00:00.000Z' AS day, 'day',"
        " release, sum(uptime), sum(cpu), sum(uses), sum(duty), sum(downtime)"
        " FROM exposure WHERE period = 'hour' AND start < ? GROUP BY day, service, release"
        " ON CONFLICT (period, start, service, release) DO UPDATE SET uptime = uptime + excluded.uptime,"
        " cpu = cpu + excluded.cpu, uses = uses + excluded.uses, duty = duty + excluded.duty,"
        " downtime = downtime + excluded.downtime",
        [before],
    )
    db.execute("DELETE FROM exposure WHERE period = 'hour' AND start < ?", [before])


def _delete_old_details(db: Database, service: str) -> None:
    oldest_kept = "(SELECT id FROM {} WHERE service = ?1 ORDER BY id DESC LIMIT 1 OFFSET ?2 - 1)"
    # The first run stays: it says when the record began.
    db.execute(
        f"DELETE FROM runs WHERE service = ?1 AND id < {oldest_kept.format('runs')}"
        " AND id > (SELECT min(id) FROM runs WHERE service = ?1)",
        [service, KEPT_IN_DETAIL],
    )
    # The first failure of each cause keeps its evidence, for the first KEPT_IN_DETAIL causes.
    db.execute(
        "DELETE FROM evidence WHERE failure IN"
        f" (SELECT id FROM failures WHERE service = ?1 AND id < {oldest_kept.format('failures')} EXCEPT"
        " SELECT * FROM (SELECT min(id) FROM failures WHERE service = ?1 GROUP BY fingerprint"
        " ORDER BY 1 LIMIT ?2))",
        [service, KEPT_IN_DETAIL],
    )
