"""Assigns each failure to an episode, by the rule in domain/episodes.py, and counts the episodes.

`failures.episode` is the id of the episode's first failure. It never changes for a failure that the daemon
recorded, so the counter never falls.
"""

from typing import NamedTuple

from ..domain.episodes import MAX_CALENDAR_GAP, EpisodeGrouper, are_related, group_times, grouper_for
from .counting import count
from .library import Database

_POSIX_TIME = "(julianday(time) - 2440587.5) * 86400"
_SELECT = (
    f"SELECT id, {_POSIX_TIME}, uptime, observed, release, fingerprint, persistence, episode FROM failures"
)
_RESTART_WAS_STABLE: dict[str | None, bool] = {"transient": True, "persistent": False}


class _Row(NamedTuple):
    id: int
    time: float
    uptime: float
    observed: bool
    release: str | None
    fingerprint: str
    persistence: str | None
    episode: int | None


def assign_episode(db: Database, service: str, failure: int) -> None:
    """Called once for each failure, as it settles."""
    query = "SELECT last_failure, usual_gap, gaps_seen FROM episode_state WHERE service = ?"
    last, usual_gap, gaps_seen = db.execute(query, [service]).fetchone() or (
        None,
        *_imported_gaps(db, service),
    )
    previous = None if last is None else _read(db, last)
    _assign(db, service, EpisodeGrouper(usual_gap, gaps_seen), previous, [_read(db, failure)])


def assign_all_episodes(db: Database) -> None:
    """Groups and counts the failures of a database that has no episodes yet."""
    for service, uptime in db.execute("SELECT name, uptime FROM services").fetchall():
        query = f"{_SELECT} WHERE service = ? AND settled AND NOT imported ORDER BY id"
        if rows := [_Row(*row) for row in db.execute(query, [service])]:
            _assign(db, service, grouper_for(len(rows), uptime), None, rows)
        assign_imported_episodes(db, service)


def assign_imported_episodes(db: Database, service: str) -> None:
    """Groups an imported past by its times, if it has dates. Imported failures enter no counter."""
    rows: list[tuple[int, float | None, float | None]] = db.execute(
        f"SELECT id, {_POSIX_TIME}, uptime FROM failures WHERE service = ? AND imported"
        " ORDER BY coalesce(uptime, cpu, uses), time, id",
        [service],
    ).fetchall()
    dates = [time for _, time, _ in rows if time is not None]
    begins = [True] * len(rows)
    if rows and len(dates) == len(rows):
        uptimes = [uptime for _, _, uptime in rows if uptime is not None]
        begins = group_times(uptimes or [date - dates[0] for date in dates])
    episode, pairs = 0, list[tuple[int, int]]()
    for (failure, _, _), begins_episode in zip(rows, begins, strict=True):
        episode = failure if begins_episode else episode
        pairs.append((episode, failure))
    db.conn.executemany("UPDATE failures SET episode = ? WHERE id = ?", pairs)


def _imported_gaps(db: Database, service: str) -> tuple[float, int]:
    """The mean gap between the imported episodes, in seconds, and their number."""
    exposure, episodes = db.execute(
        "SELECT max(exposure), count(DISTINCT episode) FROM imports JOIN failures USING (service)"
        " WHERE service = ? AND imported AND time_base = 'uptime'",
        [service],
    ).fetchone()
    return (exposure / episodes, episodes) if episodes else (0.0, 0)


def _read(db: Database, failure: int) -> _Row:
    return _Row(*db.execute(f"{_SELECT} WHERE id = ?", [failure]).fetchone())


def _assign(
    db: Database, service: str, grouper: EpisodeGrouper, previous: _Row | None, rows: list[_Row]
) -> None:
    for row in rows:
        episode = previous.episode if _joins(grouper, previous, row) and previous else row.id
        db.execute("UPDATE failures SET episode = ? WHERE id = ?", [episode, row.id])
        if episode == row.id:
            count(db, service, "episodes")
        previous = row._replace(episode=episode)
    db.execute(
        "INSERT OR REPLACE INTO episode_state VALUES (?, ?, ?, ?)",
        [service, rows[-1].id, grouper.usual_gap, grouper.gaps_seen],
    )


def _joins(grouper: EpisodeGrouper, previous: _Row | None, row: _Row) -> bool:
    if previous is None:
        return not grouper.begins_episode(row.uptime, related=False)
    calendar_gap = abs(row.time - previous.time)
    # No uptime is recorded while the daemon is away.
    gap = abs(row.uptime - previous.uptime) if row.observed and previous.observed else calendar_gap
    related = calendar_gap <= MAX_CALENDAR_GAP and are_related(
        same_release=row.release == previous.release,
        same_cause=row.fingerprint == previous.fingerprint,
        restart_was_stable=_RESTART_WAS_STABLE.get(previous.persistence),
    )
    return not grouper.begins_episode(gap, related=related)
