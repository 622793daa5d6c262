"""Raw samples of a few hosts, for the periods in which a counter was reset or a release changed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats
from .api import Overload, Series
from .queries import CLOCKS, FAILURES, INFO, Labels, Queries
from .scope import Host

_OWN_LABELS = ("__name__", "kind", "release", "time_base")
_LONGEST_SCRAPE = 30.0
_STAMP_ERROR = 2.0  # a sample is dated when its scrape begins
_SHORTEST_SLICE = 10_000

_Points = dict[tuple[str, str], list[tuple[float, float]]]
"""By metric, and kind or release."""


@dataclass(frozen=True)
class Scrapes:
    """One host's scrapes, oldest first."""

    times: Floats
    failures: Floats
    """A row for each kind."""
    exposure: Floats
    uptime: Floats
    """0 where unknown."""
    releases: NDArray[np.object_]
    """None where unknown."""


@dataclass(frozen=True)
class Stretches:
    """What happened between each scrape and the next."""

    failures: Floats
    exposure: Floats
    reset: NDArray[np.bool_]
    lost: NDArray[np.bool_]
    """The counters fell, but not to zero, so this stretch counts for nothing."""


def stretches(scrapes: Scrapes) -> Stretches:
    failures, exposure = np.diff(scrapes.failures), np.diff(scrapes.exposure)
    # A new database restarts every counter, even one that has since overtaken its old reading.
    anew = (exposure < 0) | (np.diff(scrapes.uptime) < 0)
    # More uptime than has passed is a restored backup, whose past is not news.
    lost = anew & (scrapes.uptime[1:] > np.diff(scrapes.times) + _STAMP_ERROR)
    fell = anew | (failures < 0)
    return Stretches(
        np.where(fell, scrapes.failures[:, 1:], failures).sum(axis=0) * ~lost,
        np.where(anew, scrapes.exposure[1:], exposure) * ~lost,
        np.any(fell, axis=0),
        lost,
    )


def read_scrapes(
    queries: Queries, clock: str, slices: Iterable[tuple[Sequence[Host], int, int]]
) -> dict[Host, Scrapes]:
    """Each slice is a batch of hosts, a start and an end. They come oldest first."""
    points = defaultdict[Host, dict[Labels, _Points]](lambda: defaultdict(lambda: defaultdict(list)))
    for hosts, start, end in slices:
        chosen = queries.on(hosts).matching("__name__", sorted({FAILURES, INFO, clock, CLOCKS["uptime"]}))
        for series in _samples(chosen, start, end):
            labels = series.labels
            replica = frozenset(pair for pair in labels.items() if pair[0] not in _OWN_LABELS)
            metric = labels.get("__name__", "")
            detail = labels.get({FAILURES: "kind", INFO: "release"}.get(metric, ""), "")
            points[queries.host(labels)][replica][metric, detail] += series.points
    merged = {host: _merged(list(replicas.values()), clock) for host, replicas in points.items()}
    return {host: scrapes for host, scrapes in merged.items() if scrapes}


def _samples(queries: Queries, start: int, end: int) -> list[Series]:
    try:
        return queries.between(lambda span: queries.select("") + span, start, end)
    except Overload:
        if end - start < _SHORTEST_SLICE:
            raise
        middle = (start + end) // 2
        return _samples(queries, start, middle) + _samples(queries, middle, end)


def _merged(replicas: list[_Points], clock: str) -> Scrapes | None:
    kinds = sorted({kind for points in replicas for metric, kind in points if metric == FAILURES})
    parts = [part for points in replicas if (part := _of_replica(points, clock, kinds))]
    if len(parts) < 2:
        return parts[0] if parts else None
    times, sources = np.hstack([[part.times, np.full(len(part.times), n)] for n, part in enumerate(parts)])
    counters = np.hstack([np.vstack((part.exposure, part.uptime, part.failures)) for part in parts])
    kept: list[int] = []
    for scrape in np.argsort(times, kind="stable").tolist():
        # Two replicas' scrapes can be answered in another order than they are dated, which is no reset.
        if not (
            kept
            and sources[scrape] != sources[kept[-1]]
            and times[scrape] - times[kept[-1]] < _LONGEST_SCRAPE
            and np.any(counters[:, scrape] < counters[:, kept[-1]])
        ):
            kept.append(scrape)
    releases = np.concatenate([part.releases for part in parts])
    return Scrapes(times[kept], counters[2:, kept], counters[0, kept], counters[1, kept], releases[kept])


def _of_replica(points: _Points, clock: str, kinds: list[str]) -> Scrapes | None:
    columns = {key: _finite(each) for key, each in points.items()}
    counted = [times[0] for (metric, _), (times, _) in columns.items() if metric == FAILURES and len(times)]
    if not counted or (clock, "") not in columns:
        return None
    times, exposure = columns[clock, ""][:, columns[clock, ""][0] >= min(counted)]

    def readings(metric: str, detail: str = "") -> Floats:
        own_times, values = columns.get((metric, detail), np.empty((2, 0)))
        return np.append(0.0, values)[np.searchsorted(own_times, times, side="right")]

    releases = np.full(len(times), None, np.object_)
    for (metric, release), (own_times, _) in columns.items():
        if metric == INFO:
            releases[np.isin(times, own_times)] = release
    failures = np.array([readings(FAILURES, kind) for kind in kinds])
    return Scrapes(times, failures, exposure, readings(CLOCKS["uptime"]), releases) if len(times) else None


def _finite(points: list[tuple[float, float]]) -> Floats:
    """A row of times and a row of values."""
    array = np.array(points).reshape(-1, 2)
    return array[np.isfinite(array[:, 1])].T
