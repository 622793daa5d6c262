"""Periods that an operator set aside. Their failures and their exposure both leave the estimates."""

from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate, pairwise

from ..config.settings import TimeBase
from ..domain.changes import PeriodDismissed, Refused
from ..domain.formatting import counted
from ..domain.records import parse_timestamp, timestamp
from .library import Database

_Readings = tuple[float, float, float]
"""Uptime, CPU time and uses."""
_PERIOD_SECONDS = {"hour": 3600, "day": 86400}


def dismiss_period(db: Database, change: PeriodDismissed) -> str:
    since, until = timestamp(change.since), timestamp(change.until)
    if since >= until:
        raise Refused(f"the period ends ({until}) before it begins ({since})")
    period = [change.service, since, until]
    changed = db.execute(
        "UPDATE failures SET dismissed = ?4"
        " WHERE service = ?1 AND time BETWEEN ?2 AND ?3 AND dismissed != ?4",
        [*period, change.dismissed],
    ).rowcount
    # The same command may be run twice, and a wider period replaces those inside it.
    db.execute("DELETE FROM exclusions WHERE service = ?1 AND since >= ?2 AND until <= ?3", period)
    failures = f"{counted(changed, 'failure')} of {change.service}"
    if not change.dismissed:
        return f"the period from {since} to {until} counts again, with {failures}"
    start, end = (
        _readings_at(db, change.service, change.since),
        _readings_at(db, change.service, change.until),
    )
    db.execute(
        "INSERT INTO exclusions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [*period, *(reading for pair in zip(start, end, strict=True) for reading in pair)],
    )
    return f"dismissed {failures}, and its exposure, from {since} to {until}"


def without_exclusions(db: Database, service: str, clock: TimeBase) -> Callable[[float], float]:
    """Returns a function that takes the excluded exposure out of a reading of the live clock."""
    query = f"SELECT {clock}_start, {clock}_end FROM exclusions WHERE service = ? ORDER BY 1"
    starts, lengths, covered = [0.0], [0.0], 0.0
    for start, end in db.execute(query, [service]):
        if end > covered:
            starts.append(max(start, covered))
            lengths.append(end - starts[-1])
            covered = end
    removed = [0.0, *accumulate(lengths)]

    def adjust(reading: float) -> float:
        index = bisect_right(starts, reading) - 1
        return max(starts[index], reading - lengths[index]) - removed[index]

    return adjust


def _readings_at(db: Database, service: str, time: float) -> _Readings:
    """Interpolates the clocks between the nearest known readings: failures, and the ends of stored hours."""
    (seen,) = db.execute("SELECT max(last_seen) FROM agent").fetchone()
    (first,) = db.execute("SELECT min(started) FROM runs WHERE service = ?", [service]).fetchone()
    began, now = parse_timestamp(first) if first else 0.0, parse_timestamp(seen) if seen else float("inf")
    known: list[tuple[float, _Readings]] = []
    total: _Readings = (0.0, 0.0, 0.0)
    for start, period, uptime, cpu, uses in db.execute(
        "SELECT start, period, sum(uptime), sum(cpu), sum(uses) FROM exposure WHERE service = ?"
        " GROUP BY start, period ORDER BY start",
        [service],
    ):
        known.append((max(began, parse_timestamp(start)), total))
        total = total[0] + uptime, total[1] + cpu, total[2] + uses
        known.append((min(now, parse_timestamp(start) + _PERIOD_SECONDS[period]), total))
    query = "SELECT time, uptime, cpu, uses FROM failures WHERE service = ? AND observed AND NOT imported"
    known += [(parse_timestamp(row[0]), row[1:]) for row in db.execute(query, [service])]
    known.sort()
    for (early, low), (late, high) in pairwise(known):
        if time < late:
            share = max(0.0, time - early) / (late - early) if late > early else 0.0
            uptime, cpu, uses = (a + share * (b - a) for a, b in zip(low, high, strict=True))
            return uptime, cpu, uses
    return total
