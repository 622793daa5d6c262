"""Read the raw samples of a few hosts, for the periods in which a counter was reset or a release changed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats
from .api import QueryTooLarge, Series
from .queries import FAILURES, INFO, RECORD, UPTIME, Labels, Queries
from .scope import Host

MAX_UPTIME_LEAD = 3600.0
"""Seconds by which uptime may rise faster than time passes. The daemon commits it a few minutes late."""

_METRIC_LABELS = ("__name__", "kind", "release", "time_base")
_MAX_SCRAPE_DURATION = 30.0  # seconds; three times Prometheus's default scrape timeout
_TIMESTAMP_ERROR = 2.0  # seconds; a sample is dated when its scrape begins, and read a little later
_MIN_SLICE = 10_000  # milliseconds; if the server refuses so little, a shorter range will not help

_Points = dict[tuple[str, str], list[tuple[float, float]]]
"""Times and values, by metric and by its `kind` or `release` label."""


@dataclass(frozen=True)
class Scrapes:
    """One host's scrapes, oldest first."""

    times: Floats
    """Unix seconds."""
    failures: Floats
    """A row for each kind."""
    exposure: Floats
    uptime: Floats
    """Seconds; 0 where unknown."""
    record_created: Floats
    """Unix seconds at which the host's database was created; 0 where unknown, as with release 0.1."""
    releases: NDArray[np.object_]
    """None where unknown."""


@dataclass(frozen=True)
class ScrapeSteps:
    """What happened between each scrape and the next."""

    failures: Floats
    exposure: Floats
    reset: NDArray[np.bool_]
    """The counters fell or jumped."""
    skipped: NDArray[np.bool_]
    """They did not start again from zero, so this step counts for nothing."""


def scrape_steps(scrapes: Scrapes) -> ScrapeSteps:
    """Take the differences of the counters, without counting the past that a replaced database brings."""
    times, created = scrapes.times, scrapes.record_created
    failures, exposure, uptime = np.diff(scrapes.failures), np.diff(scrapes.exposure), np.diff(scrapes.uptime)
    # Uptime does not advance while the database takes no writes, and catches up afterwards.
    last_moved = np.maximum.accumulate(np.where(np.append(True, uptime != 0), times, 0))[:-1]
    jumped = uptime > times[1:] - last_moved + MAX_UPTIME_LEAD
    other_record = (np.diff(created) != 0) & (created[:-1] > 0)
    replaced = (exposure < 0) | (uptime < 0) | jumped | other_record
    # An empty database restarts every counter, even one that has since overtaken its old reading.
    empty = scrapes.uptime[1:] <= np.diff(times) + _TIMESTAMP_ERROR
    empty &= (created[1:] == 0) | (created[1:] >= times[:-1] - _TIMESTAMP_ERROR)
    skipped, fell = replaced & ~empty, np.any(failures < 0, axis=0)
    return ScrapeSteps(
        np.where(replaced, scrapes.failures[:, 1:], failures * ~fell).sum(axis=0) * ~skipped,
        np.where(replaced, scrapes.exposure[1:], exposure) * ~skipped,
        replaced | fell,
        skipped,
    )


def read_scrapes(
    queries: Queries, clock: str, slices: Iterable[tuple[Sequence[Host], int, int]]
) -> dict[Host, Scrapes]:
    """Read the slices, oldest first. Each is a batch of hosts, and a start and an end in milliseconds."""
    points = defaultdict[Host, dict[Labels, _Points]](lambda: defaultdict(lambda: defaultdict(list)))
    for hosts, start, end in slices:
        selected = queries.on(hosts).matching("__name__", sorted({FAILURES, INFO, RECORD, UPTIME, clock}))
        for series in _read_samples(selected, start, end):
            labels = series.labels
            replica = frozenset(pair for pair in labels.items() if pair[0] not in _METRIC_LABELS)
            metric = labels.get("__name__", "")
            detail = labels.get({FAILURES: "kind", INFO: "release"}.get(metric, ""), "")
            points[queries.host(labels)][replica][metric, detail] += series.points
    merged = {host: _merge_replicas(list(replicas.values()), clock) for host, replicas in points.items()}
    return {host: scrapes for host, scrapes in merged.items() if scrapes}


def _read_samples(queries: Queries, start: int, end: int) -> list[Series]:
    try:
        return queries.between(lambda span: queries.select("") + span, start, end)
    except QueryTooLarge:
        if end - start < _MIN_SLICE:
            raise
        middle = (start + end) // 2
        return _read_samples(queries, start, middle) + _read_samples(queries, middle, end)


def _merge_replicas(replicas: list[_Points], clock: str) -> Scrapes | None:
    kinds = sorted({kind for points in replicas for metric, kind in points if metric == FAILURES})
    parts = [part for points in replicas if (part := _replica_scrapes(points, clock, kinds))]
    if len(parts) < 2:
        return parts[0] if parts else None
    times, sources = np.hstack([[part.times, np.full(len(part.times), n)] for n, part in enumerate(parts)])
    counters = np.hstack([np.vstack((part.exposure, part.uptime, part.failures)) for part in parts])
    kept: list[int] = []
    for scrape in np.argsort(times, kind="stable").tolist():
        # Two replicas' scrapes can be answered in another order than they are dated, which is not a reset.
        if not (
            kept
            and sources[scrape] != sources[kept[-1]]
            and times[scrape] - times[kept[-1]] < _MAX_SCRAPE_DURATION
            and np.any(counters[:, scrape] < counters[:, kept[-1]])
        ):
            kept.append(scrape)
    return Scrapes(
        times[kept],
        counters[2:, kept],
        counters[0, kept],
        counters[1, kept],
        np.concatenate([part.record_created for part in parts])[kept],
        np.concatenate([part.releases for part in parts])[kept],
    )


def _replica_scrapes(points: _Points, clock: str, kinds: list[str]) -> Scrapes | None:
    """Line up one replica's series at the times of its exposure samples."""
    columns = {key: _finite(each) for key, each in points.items()}
    starts = [times[0] for (metric, _), (times, _) in columns.items() if metric == FAILURES and len(times)]
    if not starts or (clock, "") not in columns:
        return None
    times, exposure = columns[clock, ""][:, columns[clock, ""][0] >= min(starts)]
    if len(times) == 0:
        return None

    def readings(metric: str, detail: str = "") -> Floats:
        sample_times, values = columns.get((metric, detail), np.empty((2, 0)))
        return np.append(0.0, values)[np.searchsorted(sample_times, times, side="right")]

    releases = np.full(len(times), None, np.object_)
    for (metric, release), (sample_times, _) in columns.items():
        if metric == INFO:
            releases[np.isin(times, sample_times)] = release
    failures = np.array([readings(FAILURES, kind) for kind in kinds])
    return Scrapes(times, failures, exposure, readings(UPTIME), readings(RECORD), releases)


def _finite(points: list[tuple[float, float]]) -> Floats:
    """The points with finite values, as a row of times and a row of values."""
    array = np.array(points).reshape(-1, 2)
    return array[np.isfinite(array[:, 1])].T
