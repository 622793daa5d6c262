"""Applies each kind of change to the database. Failures, imports and compaction have their own files."""

from collections.abc import Callable
from typing import Any

import msgspec

from ..domain import changes as c
from ..domain.records import storable, timestamp
from . import failure_log
from .compaction import compact
from .counting import count
from .exclusions import dismiss_period
from .importing import import_failures
from .library import Database

_WEEK = 7 * 86400
_ADD_CLOCKS = (
    "uptime = uptime + ?1, cpu = cpu + ?2, uses = uses + ?3, duty = duty + ?4, downtime = downtime + ?5"
)


def apply(db: Database, change: c.Change) -> str | None:
    """Returns a message for the operator, if there is one. Raises Refused before it writes anything."""
    return _APPLIERS[type(change)](db, change)


def add_service(db: Database, change: c.ServiceChange) -> None:
    db.execute("INSERT OR IGNORE INTO services (name) VALUES (?)", [change.service])


def _expose(db: Database, change: c.Exposed) -> None:
    values = [*msgspec.structs.astuple(change.amount), change.service]
    db.execute(f"UPDATE services SET {_ADD_CLOCKS} WHERE name = ?6", values)
    db.execute(
        "INSERT INTO exposure SELECT name, strftime('%Y-%m-%dT%H:00:00.000Z', ?7, 'unixepoch'), 'hour',"
        " coalesce(release, ''), ?1, ?2, ?3, ?4, ?5 FROM services WHERE name = ?6"
        f" ON CONFLICT (period, start, service, release) DO UPDATE SET {_ADD_CLOCKS}",
        [*values, change.time],
    )


def _count(db: Database, change: c.Counted) -> None:
    count(db, change.service, change.counter, change.label, change.amount)


def _hold(db: Database, change: c.Held) -> None:
    db.execute("UPDATE services SET held = ? WHERE name = ?", [change.held, change.service])


def _release(db: Database, change: c.Released) -> str:
    # The settings repeat their release at every start, so only a new name there overrides the command.
    latest = db.execute(
        "SELECT name FROM releases WHERE service = ?1 AND (set_by = 'settings' OR ?2 = 'command')"
        " ORDER BY id DESC LIMIT 1",
        [change.service, change.set_by],
    ).fetchone()
    if latest and latest[0] == change.name:
        return f"{change.service} is already at release {change.name}"
    db.execute(
        "INSERT INTO releases (service, name, time, set_by, uptime, cpu, uses)"
        " SELECT name, ?, ?, ?, uptime, cpu, uses FROM services WHERE name = ?",
        [change.name, timestamp(change.time), change.set_by, change.service],
    )
    db.execute("UPDATE services SET release = ? WHERE name = ?", [change.name, change.service])
    if change.from_run_start:
        _backdate_release(db, change)
    return f"{change.service} is now at release {change.name}"


def _backdate_release(db: Database, change: c.Released) -> None:
    """Move the newest release back to the start of its run, with the runs and failures since then."""
    run = db.execute(
        "SELECT id, started, uptime_start, cpu_start FROM runs WHERE service = ? AND started <= ?"
        " ORDER BY id DESC LIMIT 1",
        [change.service, timestamp(change.time)],
    ).fetchone()
    if run is None:
        return
    values = dict(zip(("run", "started", "uptime", "cpu"), run, strict=True))
    values |= {"service": change.service, "name": change.name}
    since = "service = :service AND time >= :started AND NOT imported"
    db.execute("UPDATE runs SET release = :name WHERE service = :service AND id >= :run", values)
    db.execute(f"UPDATE failures SET release = :name WHERE {since}", values)
    # Runs do not store their uses. A `release` command in between stays before this release, on every clock.
    db.execute(
        "UPDATE releases SET (uptime, cpu, uses) ="
        " (SELECT max(:uptime, coalesce(max(earlier.uptime), 0)), max(:cpu, coalesce(max(earlier.cpu), 0)),"
        f"  max(coalesce((SELECT min(uses) FROM failures WHERE {since}), releases.uses),"
        "   coalesce(max(earlier.uses), 0))"
        "  FROM releases AS earlier WHERE earlier.service = :service AND earlier.id < releases.id)"
        " WHERE id = (SELECT max(id) FROM releases)",
        values,
    )


def _start_run(db: Database, change: c.RunStarted) -> None:
    _end_run(db, c.RunEnded(change.service, change.time, "unobserved"))
    db.execute(
        "INSERT INTO runs (service, release, pid, started, uptime_start, cpu_start, entered_at_age, waited)"
        " SELECT name, release, ?, ?, uptime, cpu, ?, ? FROM services WHERE name = ?",
        [change.pid, timestamp(change.time), change.entered_at_age, change.waited, change.service],
    )


def _force_stop(db: Database, change: c.StopForced) -> None:
    count(db, change.service, "forced_stops", "", 1)
    db.execute(
        "UPDATE runs SET forced = 1 WHERE id = (SELECT max(id) FROM runs WHERE service = ?)", [change.service]
    )


def _ready_run(db: Database, change: c.RunReady) -> None:
    db.execute(
        "UPDATE runs SET startup = ? WHERE service = ? AND outcome IS NULL", [change.startup, change.service]
    )


def _note_memory(db: Database, change: c.MemorySeen) -> None:
    db.execute(
        "UPDATE runs SET memory_start = coalesce(memory_start, ?1), memory_end = ?1"
        " WHERE service = ?2 AND outcome IS NULL",
        [change.resident, change.service],
    )


def _end_run(db: Database, change: c.RunEnded) -> None:
    db.execute(
        "UPDATE runs SET ended = :ended, outcome = :outcome, exit_code = :exit_code, signal = :signal,"
        " silence = :silence, stopping = :stopping,"
        " (uptime_end, cpu_end) = (SELECT uptime, cpu FROM services WHERE name = :service)"
        " WHERE service = :service AND outcome IS NULL",
        msgspec.structs.asdict(change) | {"ended": timestamp(change.time)},
    )


def _bookmark(db: Database, change: c.Bookmarked) -> None:
    db.execute("INSERT OR REPLACE INTO bookmarks VALUES (?, ?, ?)", msgspec.structs.astuple(change))


def _time(db: Database, change: c.Timed) -> None:
    week = timestamp(change.time // _WEEK * _WEEK)
    for bucket, number in change.counts.items():
        db.execute(
            "INSERT INTO timings SELECT name, ?, ?, coalesce(release, ''), ?, ? FROM services WHERE name = ?"
            " ON CONFLICT (service, measure, week, release, bucket)"
            " DO UPDATE SET count = count + excluded.count",
            [change.measure, week, bucket, number, change.service],
        )


def _assess(db: Database, change: c.Assessed) -> None:
    time, alarm = timestamp(change.assessment.time), change.assessment.alarm
    encoded = msgspec.json.encode(change.assessment).decode()
    db.execute("INSERT OR REPLACE INTO assessments VALUES (?, ?, ?)", [change.service, time, encoded])
    if alarm is None:
        db.execute(
            "UPDATE alarms SET cleared = ? WHERE service = ? AND cleared IS NULL", [time, change.service]
        )
        return
    db.execute(
        "INSERT INTO alarms (service, since, raised, factor) VALUES (?, ?, ?, ?)"
        " ON CONFLICT (service) WHERE cleared IS NULL DO UPDATE SET factor = excluded.factor",
        [change.service, alarm.since and timestamp(alarm.since), time, alarm.factor],
    )


def _tune(db: Database, change: c.Tuned) -> None:
    db.execute(
        "INSERT INTO policy_changes (service, time, setting, before, after, configured, evidence)"
        " VALUES (:service, :time, :setting, :before, :after, :configured, :evidence)",
        msgspec.structs.asdict(change)
        | {"time": timestamp(change.time), "evidence": storable(change.evidence, 1000)},
    )


def _see_agent(db: Database, change: c.AgentSeen | c.AgentStarted) -> None:
    db.execute("INSERT OR REPLACE INTO agent VALUES (1, ?)", [timestamp(change.time)])


def _start_agent(db: Database, change: c.AgentStarted) -> None:
    """Ends the runs and incidents that the previous daemon left open, at the time when it was last seen."""
    db.execute(
        "INSERT INTO unobserved (start, end, reason) SELECT last_seen, ?, 'agent-away' FROM agent",
        [timestamp(change.time)],
    )
    db.execute(
        "UPDATE runs SET ended = max(started, (SELECT last_seen FROM agent)), outcome = 'unobserved',"
        " (uptime_end, cpu_end) = (SELECT uptime, cpu FROM services WHERE name = service)"
        " WHERE outcome IS NULL"
    )
    failure_log.settle_all(db)
    _see_agent(db, change)


def _note_gap(db: Database, change: c.Unobserved) -> None:
    db.execute(
        "INSERT INTO unobserved (start, end, reason) VALUES (?, ?, ?)",
        [timestamp(change.start), timestamp(change.end), change.reason],
    )


_APPLIERS: dict[type[c.Change], Callable[[Database, Any], str | None]] = {
    c.AgentSeen: _see_agent,
    c.AgentStarted: _start_agent,
    c.Assessed: _assess,
    c.Bookmarked: _bookmark,
    c.CausesAliased: failure_log.alias_causes,
    c.Classified: failure_log.classify,
    c.Compacted: compact,
    c.Counted: _count,
    c.Diagnosed: failure_log.diagnose,
    c.Dismissed: failure_log.dismiss,
    c.Enrolled: add_service,
    c.Exposed: _expose,
    c.FailureSeen: failure_log.add_evidence,
    c.Held: _hold,
    c.ImportFailures: import_failures,
    c.MemorySeen: _note_memory,
    c.PeriodDismissed: dismiss_period,
    c.Released: _release,
    c.Restored: failure_log.restore,
    c.RunEnded: _end_run,
    c.RunReady: _ready_run,
    c.RunStarted: _start_run,
    c.Settled: failure_log.settle,
    c.StopForced: _force_stop,
    c.Timed: _time,
    c.Tuned: _tune,
    c.Unobserved: _note_gap,
}
KINDS_OF_CHANGE = tuple(_APPLIERS)
