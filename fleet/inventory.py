"""Which services have data and when; which hosts ran one in which periods, and under which release."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from multiprocessing.pool import ThreadPool

import numpy as np
from numpy.typing import NDArray

from .api import FleetError
from .periods import Periods, round_step
from .queries import FAILURES, INFO, Labels, Queries, Query
from .scope import Host, host_name

_BUCKETS = 48
_ENOUGH_SAMPLES = 3  # in one bucket, to tell their spacing


@dataclass(frozen=True)
class Extent:
    """Milliseconds."""

    start: int
    end: int
    spacing: float
    """Roughly the time between scrapes. It decides the length of periods, and no count depends on it."""


@dataclass(frozen=True)
class Timeline:
    """Bit k of each mask stands for period k. Hosts with equal timelines can be summed by the server."""

    seen: int
    releases: frozenset[tuple[str, int]]
    replicated: bool
    """It has several series of one counter."""
    relabelled: bool
    """No one series covers the whole, so a reset between two of them would pass the server's notice."""

    @property
    def latest_release(self) -> str | None:
        def recency(entry: tuple[str, int]) -> tuple[int, int, str]:
            # Of two in the last period, the one that ran just before it came first.
            return entry[1].bit_length(), -entry[1], entry[0]

        return max(self.releases, key=recency)[0] if self.releases else None


@dataclass(frozen=True)
class HostInventory:
    timelines: dict[Host, Timeline]
    duplicated: int
    """How many hosts had several series at once."""
    replica_labels: list[str]
    """The labels in which those differ."""


def flags(mask: int, periods: int) -> NDArray[np.bool_]:
    octets = np.frombuffer(mask.to_bytes(periods // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, count=periods, bitorder="little").astype(np.bool_)


def extents(queries: Queries, clock: str, start: int, end: int) -> dict[str, Extent]:
    """By service. A month's window may hold only minutes of data, so this closes in on it."""
    buckets = Periods.even(start, end, round_step((end - start) / _BUCKETS))
    rows = replace(queries, periods=buckets).rows(
        lambda span: f"max by (service) (count_over_time({queries.select(clock)}{span}))"
    )
    found: dict[str, Extent] = {}
    for labels, samples in rows.items():
        service, busy = dict(labels).get("service"), np.flatnonzero(samples > 0)
        if service is None or len(busy) == 0:
            continue
        first, last = buckets.edges[int(busy[0])], buckets.end(int(busy[-1]))
        own = queries.where([("service", service)])
        if 4 * (last - first) < end - start and (closer := extents(own, clock, first, last)):
            found |= closer
        elif samples[busy].max() >= _ENOUGH_SAMPLES:
            found[service] = Extent(first, last, float((np.diff(buckets.edges)[busy] / samples[busy]).min()))
        else:
            found[service] = Extent(first, last, _sparse_spacing(own, clock, first, last))
    return found


def _sparse_spacing(queries: Queries, clock: str, start: int, end: int) -> float:
    found = queries.between(lambda span: f"max(count_over_time({queries.select(clock)}{span}))", start, end)
    return (end - start) / max(sum(series.points[0][1] for series in found) - 1, 1)


def count_hosts(queries: Queries, clock: str, extent: Extent) -> int:
    """Roughly, at the end of the extent."""
    found = queries.between(
        lambda span: f"count(present_over_time({queries.select(clock)}{span}))",
        extent.end - (extent.end - extent.start) // 10,
        extent.end,
    )
    return round(sum(series.points[0][1] for series in found))


def take_census(queries: Queries, clock: str, workers: ThreadPool) -> HostInventory:
    counters, infos = workers.imap(queries.presence, (clock, INFO))
    series = defaultdict[Host, dict[Labels, int]](dict)
    for labels, mask in counters.items():
        series[queries.host(dict(labels))][labels] = mask
    releases = defaultdict[Host, dict[str, int]](lambda: defaultdict(int))
    for labels, mask in infos.items():
        named = dict(labels)
        releases[queries.host(named)][named.get("release", "")] |= mask

    timelines: dict[Host, Timeline] = {}
    duplicated: dict[Host, set[str]] = {}
    for host, masks in series.items():
        seen = _union(masks.values())
        timelines[host] = Timeline(
            seen, frozenset(releases[host].items()), len(masks) > 1, seen not in masks.values()
        )
        if _overlap(masks.values()):
            duplicated[host] = {name for labels in masks for name, _ in labels ^ next(iter(masks))}
    if namesakes := _namesakes(queries, clock, {host: timelines[host] for host in duplicated}):
        host = min(namesakes)
        labels = " ".join(
            f"--host-label {name}" for name in (*sorted(duplicated[host]), *queries.host_labels)
        )
        raise FleetError(
            f"several machines are called {host_name(host)!r}: their counters differ. "
            f"Name the labels that tell them apart, such as {labels}"
        )
    return HostInventory(timelines, len(duplicated), sorted(set[str]().union(*duplicated.values())))


def first_period(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def _union(masks: Iterable[int]) -> int:
    return reduce(int.__or__, masks)


def _overlap(masks: Iterable[int]) -> bool:
    """Does one series go on after the period in which another began? A change of labels is no overlap."""
    spans = sorted((first_period(mask), mask.bit_length() - 1) for mask in masks)
    return any(min(end, later_end) > start for (_, end), (start, later_end) in pairwise(spans))


def _namesakes(queries: Queries, clock: str, duplicated: Mapping[Host, Timeline]) -> set[Host]:
    """Replicas see one counter, so none reads less than another did a period earlier, but for a reset."""
    if not duplicated:
        return set()
    periods = queries.periods
    seen = _union(timeline.seen for timeline in duplicated.values())
    latest = np.flatnonzero(flags(seen, len(periods)))[-3:].tolist()

    def hosts(query: Query, first: int, last: int) -> set[Host]:
        found = queries.between(query, periods.edges[first], periods.end(last))
        return {queries.host(series.labels) for series in found}

    suspects = set(duplicated)
    for earlier, later in pairwise(latest):
        suspects &= {
            host
            for metric in (FAILURES, clock)
            for host in hosts(queries.behind(metric, earlier, later), later, later)
        }
        if not suspects:
            return suspects
    return suspects - hosts(queries.resets(FAILURES, clock), latest[0], latest[-1])
