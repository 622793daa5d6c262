"""Which services have data and when; which hosts ran one in which periods, and under which release."""

from collections import defaultdict
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from .api import FleetError
from .periods import Periods, round_step
from .queries import CLOCKS, INFO, Labels, Queries
from .scope import Host, host_name

_BUCKETS = 48
_CLOCK_SKEW = 60.0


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
    relabelled: bool
    """No one series covers the whole, so a reset between two of them would pass the server's notice."""

    @property
    def latest_release(self) -> str | None:
        def recency(entry: tuple[str, int]) -> tuple[int, int, str]:
            # Of two in the last period, the one that ran just before it came first.
            return entry[1].bit_length(), -entry[1], entry[0]

        return max(self.releases, key=recency)[0] if self.releases else None


@dataclass(frozen=True)
class Census:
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
        first, last = buckets.edges[busy[0]], buckets.end(busy[-1])
        found[service] = Extent(first, last, float((np.diff(buckets.edges)[busy] / samples[busy]).min()))
        if 4 * (last - first) < end - start:
            found |= extents(queries.where([("service", service)]), clock, first, last)
    return found


def take_census(queries: Queries, clock: str, workers: Executor) -> Census:
    counters, infos = workers.map(queries.presence, (clock, INFO))
    series = defaultdict[Host, dict[Labels, int]](dict)
    for labels, mask in counters.items():
        series[queries.host(dict(labels))][labels] = mask
    releases = defaultdict[Host, dict[str, int]](lambda: defaultdict(int))
    for labels, mask in infos.items():
        named = dict(labels)
        releases[queries.host(named)][named.get("release", "")] |= mask

    timelines: dict[Host, Timeline] = {}
    duplicated, differing = 0, set[str]()
    for host, masks in series.items():
        seen = reduce(or_, masks.values())
        timelines[host] = Timeline(seen, frozenset(releases[host].items()), seen not in masks.values())
        if sum(mask.bit_count() for mask in masks.values()) >= seen.bit_count() + len(masks):
            duplicated += 1
            differing.update(name for labels in masks for name, _ in labels ^ next(iter(masks)))
    census = Census(timelines, duplicated, sorted(differing))
    if duplicated:
        _check_replicas(queries, census)
    return census


def _check_replicas(queries: Queries, census: Census) -> None:
    """Replicas agree on a host's uptime, unless they straddle a reset, which they cannot do twice running."""

    def disagreeing(period: int) -> set[Host]:
        def spread(span: str) -> str:
            latest = f"{queries.by_host} (last_over_time({queries.select(CLOCKS['uptime'])}{span}))"
            return f"max {latest} - min {latest} > {queries.periods.length(period) / 1000 + _CLOCK_SKEW}"

        return {queries.host(series.labels) for series in queries.during(spread, period)}

    seen = reduce(or_, (timeline.seen for timeline in census.timelines.values()))
    *_, before, last = np.flatnonzero(flags(seen, len(queries.periods))).tolist()
    if hosts := disagreeing(before) & disagreeing(last):
        labels = " ".join(f"--host-label {name}" for name in (*census.replica_labels, *queries.host_labels))
        raise FleetError(
            f"several machines are called {host_name(min(hosts))!r}: their uptimes differ. "
            f"Name the labels that tell them apart, such as {labels}"
        )
