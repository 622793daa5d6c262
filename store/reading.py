"""Queries for the commands and the tracker. Each takes a database from `open_for_reading`."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import msgspec
from msgspec import Struct

from ..config.settings import TimeBase
from ..domain.advice import Run
from ..domain.episodes import MAX_JOINING_GAP, loop_goes_on
from ..domain.records import Evidence, Failure, parse_timestamp
from ..domain.timings import upper_edge
from .exclusions import without_exclusions
from .library import Database

_DAY = 86400.0
_CLOCKS = ("uptime", "cpu", "uses")


class ReleaseSpan(Struct, frozen=True):
    """A period of the record under one release. A rollback starts a new one."""

    name: str | None
    started: float | None
    start: float
    end: float
    first_failure: int
    last_failure: int
    """`times[first_failure:last_failure]` fell in it."""


class StoredHistory(Struct, frozen=True):
    """The failures that enter the estimates, on one clock, with any imported past before the live record."""

    times: list[float]
    end: float
    timestamps: list[float | None]
    """When each failure happened, in POSIX seconds."""
    releases: list[ReleaseSpan]
    ids: list[int]
    episodes: list[int]
    """For each failure, an id that all failures of its episode share."""
    loop_ended: bool
    """The uptime since the last failure, or a new release, shows that its episode is over."""
    day_length: float | None
    """How far the clock advances in a day of uptime, on average; None until that is known."""


def service_names(db: Database) -> list[str]:
    return [name for (name,) in db.execute("SELECT name FROM services ORDER BY name")]


def read_failures(db: Database, service: str | None = None) -> Iterator[Failure]:
    """Oldest first. Clock readings include any imported past, so they rise throughout."""
    derived = {
        clock: f"{clock} + CASE WHEN NOT imported AND time_base = '{clock}' THEN exposure ELSE 0 END"
        for clock in _CLOCKS
    } | {"first_occurrence": "0"}
    names = Failure.__struct_fields__
    rows = db.execute(
        f"SELECT {', '.join(derived.get(name, name) for name in names)}"
        " FROM failures LEFT JOIN imports USING (service) WHERE ?1 IS NULL OR service = ?1"
        " ORDER BY imported DESC, CASE WHEN imported THEN time END, id",
        [service],
    )
    causes = set[tuple[str, str]]()
    for row in rows:
        values = dict(zip(names, row, strict=True))
        cause = values["service"], values["fingerprint"]
        if not values["dismissed"] and (cause not in causes or not values["fingerprint"]):
            values["first_occurrence"] = True
            causes.add(cause)
        yield msgspec.convert(values, Failure, strict=False)


def read_evidence(db: Database, failure: int) -> list[Evidence]:
    rows = db.execute("SELECT time, channel, text FROM evidence WHERE failure = ? ORDER BY id", [failure])
    return [Evidence(*row) for row in rows]


def read_history(
    db: Database,
    service: str,
    time_base: TimeBase = "uptime",
    *,
    kinds: Collection[str] = (),
    release: str | None = None,
    first_only: bool = False,
) -> StoredHistory:
    """With `release`, the periods under that release are joined end to end."""
    clock = _CLOCKS[_CLOCKS.index(time_base)]
    query = "SELECT exposure FROM imports WHERE service = ? AND time_base = ?"
    past: float = (db.execute(query, [service, clock]).fetchone() or [0.0])[0]
    query = f"SELECT {clock}, uptime FROM services WHERE name = ?"
    live, uptime = db.execute(query, [service]).fetchone() or (0.0, 0.0)
    day_length = _DAY if clock == "uptime" else _DAY * live / uptime if live and uptime else None
    adjust = without_exclusions(db, service, clock)
    live = adjust(live)
    rows: list[tuple[Any, ...]] = db.execute(
        f"SELECT {clock} AS at,"
        " (julianday(time) - 2440587.5) * 86400, release, imported, kind, fingerprint, id,"
        " coalesce(episode, id), uptime FROM failures"
        f" WHERE service = ? AND observed AND NOT dismissed AND {clock} IS NOT NULL"
        " ORDER BY imported DESC, at, id",
        [service],
    ).fetchall()
    rows = [row if row[3] else (past + adjust(row[0]), *row[1:]) for row in rows]
    if first_only:
        firsts = {row[5] or index: index for index, row in reversed(list(enumerate(rows)))}
        rows = [rows[index] for index in sorted(firsts.values())]
    if kinds:
        rows = [row for row in rows if row[4] in kinds]
    query = f"SELECT name, time, {clock} FROM releases WHERE service = ? ORDER BY id"
    marks = [(name, time, past + adjust(reading)) for name, time, reading in db.execute(query, [service])]
    spans = _spans(marks, [(row[0], None if row[3] else row[2]) for row in rows], past + live)
    # A deploy or a rollback ends a loop at once.
    new_release = bool(spans) and spans[-1].first_failure == spans[-1].last_failure
    history = StoredHistory(
        [float(row[0]) for row in rows],
        past + live,
        [row[1] and round(row[1], 3) for row in rows],
        spans,
        [row[6] for row in rows],
        # Each first occurrence is a fault of its own, even if one outage brought several to light.
        [row[6 if first_only else 7] for row in rows],
        new_release or _loop_ended([row[8] for row in rows if row[7] == rows[-1][7] and not row[3]], uptime),
        day_length,
    )
    return history if release is None else only_release(history, release)


def _loop_ended(last_episode: list[float], uptime: float) -> bool:
    """`last_episode` holds the uptime at each of its failures, and is empty if it was imported."""
    if not last_episode:
        return True
    length, quiet = last_episode[-1] - last_episode[0], uptime - last_episode[-1]
    # The tracker knows the usual gap, and applies the rule again with it.
    return quiet > MAX_JOINING_GAP or not loop_goes_on(len(last_episode), length, quiet, math.inf)


def _spans(
    marks: list[tuple[str, str, float]], failures: list[tuple[float, str | None]], end: float
) -> list[ReleaseSpan]:
    starts: list[tuple[str | None, float | None, float]] = [(None, None, 0.0)]
    for name, time, start in marks:
        if name != starts[-1][0]:
            starts.append((name, parse_timestamp(time), start))
    spans, taken = list[ReleaseSpan](), 0
    for (name, started, start), stop in zip(starts, [*(mark[2] for mark in starts[1:]), end], strict=True):
        first = taken
        # On a clock that did not advance across a deploy, only the failure's own release tells its side.
        while taken < len(failures) and (failures[taken][0] < stop or failures[taken] == (stop, name)):
            taken += 1
        if name is not None or stop > start or taken > first:
            spans.append(ReleaseSpan(name, started, start, stop, first, taken))
    return spans


def only_release(history: StoredHistory, release: str) -> StoredHistory:
    times, timestamps, spans, end = list[float](), list[float | None](), list[ReleaseSpan](), 0.0
    ids, episodes = list[int](), list[int]()
    for span in history.releases:
        if span.name == release:
            first, chosen = len(times), slice(span.first_failure, span.last_failure)
            times += [end + (time - span.start) for time in history.times[chosen]]
            timestamps += history.timestamps[chosen]
            ids += history.ids[chosen]
            episodes += history.episodes[chosen]
            start, end = end, end + (span.end - span.start)
            spans.append(ReleaseSpan(release, span.started, start, end, first, len(times)))
    loop_ended = history.loop_ended or ids[-1:] != history.ids[-1:]
    return StoredHistory(times, end, timestamps, spans, ids, episodes, loop_ended, history.day_length)


def read_runs(db: Database, service: str, most: int = 1000) -> list[Run]:
    """The latest runs, oldest first. One whose failure was dismissed reads as stopped by the operator."""
    rows = db.execute(
        "SELECT coalesce(uptime_end, uptime) - uptime_start, CASE WHEN (id, outcome) IN"
        " (SELECT run, kind FROM failures WHERE service = ?1 AND dismissed)"
        " THEN 'operator' ELSE outcome END, waited, startup, silence, stopping, entered_at_age,"
        " memory_start, memory_end, runs.release FROM runs JOIN services ON name = service"
        " WHERE service = ?1 ORDER BY id DESC LIMIT ?2",
        [service, most],
    ).fetchall()
    return [Run(*row) for row in reversed(rows)]


def read_timings(
    db: Database, service: str, measure: str, *, present_release: bool = False
) -> dict[float, int]:
    """How many observations fell in each bucket, by the bucket's upper edge in seconds."""
    rows = db.execute(
        "SELECT bucket, sum(count) FROM timings WHERE service = ?1 AND measure = ?2 AND (NOT ?3 OR"
        " release = (SELECT coalesce(release, '') FROM services WHERE name = ?1)) GROUP BY 1 ORDER BY 1",
        [service, measure, present_release],
    )
    return {upper_edge(bucket): number for bucket, number in rows}
