"""Find which hosts ran a service in which periods, and under which release."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from multiprocessing.pool import ThreadPool

import numpy as np
from numpy.typing import NDArray

from .api import FleetError
from .queries import FAILURES, INFO, Labels, Queries, Query
from .scope import Host, host_name

_PERIODS_TO_COMPARE_REPLICAS = (
    3  # two comparisons, so that one late scrape does not look like another machine
)


@dataclass(frozen=True)
class Timeline:
    """When a host reported, as bit masks in which bit k is period k.

    The server can add up the counters of hosts whose timelines are equal.
    """

    seen: int
    """The periods in which it has samples."""
    releases: frozenset[tuple[str, int]]
    """Each release's name, and the periods in which the host ran it."""
    replicated: bool
    """It has several series of one counter, as when two Prometheus servers scrape it."""
    relabelled: bool
    """No single series covers all its periods, so the server would miss a reset between two series."""

    @property
    def latest_release(self) -> str | None:
        def recency(entry: tuple[str, int]) -> tuple[int, int, str]:
            # Of two releases in the last period, the one that also ran before that period is the older.
            name, mask = entry
            return mask.bit_length(), -mask, name

        return max(self.releases, key=recency)[0] if self.releases else None


@dataclass(frozen=True)
class HostInventory:
    timelines: dict[Host, Timeline]
    duplicated: int
    """How many hosts had several series at the same time."""
    replica_labels: list[str]
    """The labels in which those series differ."""


def read_inventory(queries: Queries, clock: str, threads: ThreadPool) -> HostInventory:
    """List the hosts of one service. Raises FleetError if different machines have the same name."""
    counters, infos = threads.imap(queries.presence, (clock, INFO))
    series = defaultdict[Host, dict[Labels, int]](dict)
    for labels, mask in counters.items():
        series[queries.host(dict(labels))][labels] = mask
    releases = defaultdict[Host, dict[str, int]](lambda: defaultdict(int))
    for labels, mask in infos.items():
        by_name = dict(labels)
        releases[queries.host(by_name)][by_name.get("release", "")] |= mask

    timelines: dict[Host, Timeline] = {}
    differing_labels: dict[Host, set[str]] = {}
    for host, masks in series.items():
        seen = _union(masks.values())
        timelines[host] = Timeline(
            seen, frozenset(releases[host].items()), len(masks) > 1, seen not in masks.values()
        )
        if _overlap(masks.values()):
            differing_labels[host] = {name for labels in masks for name, _ in labels ^ next(iter(masks))}
    if ambiguous := _ambiguous_hosts(queries, clock, {host: timelines[host] for host in differing_labels}):
        host = min(ambiguous)
        flags = " ".join(
            f"--host-label {name}" for name in (*sorted(differing_labels[host]), *queries.host_labels)
        )
        raise FleetError(
            f"several machines are called {host_name(host)!r}: their counters differ. "
            f"Name the labels that tell them apart, such as {flags}"
        )
    return HostInventory(
        timelines, len(differing_labels), sorted(set[str]().union(*differing_labels.values()))
    )


def unpack(mask: int, periods: int) -> NDArray[np.bool_]:
    """Turn a bit mask into one flag for each period."""
    octets = np.frombuffer(mask.to_bytes(periods // 8 + 1, "little"), np.uint8)
    return np.unpackbits(octets, count=periods, bitorder="little").astype(np.bool_)


def first_period(mask: int) -> int:
    return (mask & -mask).bit_length() - 1


def last_period(mask: int) -> int:
    return mask.bit_length() - 1


def _union(masks: Iterable[int]) -> int:
    return reduce(int.__or__, masks)


def _overlap(masks: Iterable[int]) -> bool:
    """Whether one series goes on after the period in which another began. A change of labels does not."""
    spans = sorted((first_period(mask), last_period(mask)) for mask in masks)
    return any(min(end, later_end) > start for (_, end), (start, later_end) in pairwise(spans))


def _ambiguous_hosts(queries: Queries, clock: str, duplicated: Mapping[Host, Timeline]) -> set[Host]:
    """Find the names whose duplicate series come from different machines.

    Replicas read the same counter, so none reads less than another did a period earlier, unless it was reset.
    """
    if not duplicated:
        return set()
    periods = queries.periods
    seen = _union(timeline.seen for timeline in duplicated.values())
    latest = np.flatnonzero(unpack(seen, len(periods)))[-_PERIODS_TO_COMPARE_REPLICAS:].tolist()

    def hosts(query: Query, first: int, last: int) -> set[Host]:
        return queries.hosts_between(query, periods.start(first), periods.end(last))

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
