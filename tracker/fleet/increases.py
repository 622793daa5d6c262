"""How far the counters rose in each period, from a host's first sample in the window to its last.

A rise across a gap belongs to the period in which the host is seen again, for failures and exposure alike.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..history import Floats
from .census import Timeline, flags
from .queries import FAILURES, Queries, Query
from .scope import Host
from .scrapes import Scrapes, read_scrapes, stretches

_ROUNDING = 1e-13  # of a sum of counters, which the server may add up in any order


@dataclass(frozen=True)
class Increases:
    """Of hosts with one timeline. Each array has a row of failures and a row of exposure."""

    hosts: Sequence[Host]
    by_host: Floats
    by_period: Floats
    resets: int = 0
    lost: int = 0
    """Resets after which the counters did not start from zero."""


def sum_together(queries: Queries, clock: str, hosts: Sequence[Host], timeline: Timeline) -> Increases | None:
    """The server adds up a batch of hosts. Any that was reset, or lacks a counter, is left out."""
    periods, metrics, asked = queries.periods, (FAILURES, clock), queries.on(hosts)
    seen = np.flatnonzero(flags(timeline.seen, len(periods)))
    first, last = int(seen[0]), int(seen[-1])

    def readings(query: Query, period: int) -> list[float]:
        found = {asked.host(series.labels): series.points[0][1] for series in asked.during(query, period)}
        return [found.get(host, np.nan) for host in hosts]

    fallen = asked.between(asked.resets(clock), periods.edges[first], periods.end(last))
    reset = {asked.host(series.labels) for series in fallen}
    opening = np.array([readings(asked.first(metric), first) for metric in metrics])
    closing = np.array([readings(asked.last(metric), last) for metric in metrics])
    sound = np.all((closing >= opening) & np.isfinite(closing + opening), axis=0)
    sound &= np.array([host not in reset for host in hosts])
    kept = [host for host, is_sound in zip(hosts, sound, strict=True) if is_sound]
    if not kept:
        return None

    def sums(metric: str) -> Floats:
        each = queries.on(kept).last(metric)
        rows = queries.rows(lambda span: f"sum({each(span)})", range(first, last))
        return rows.get(frozenset(), np.full(len(periods), np.nan))[seen[:-1]]

    opening, closing = opening[:, sound], closing[:, sound]
    totals = np.column_stack((opening.sum(axis=1), np.array(list(map(sums, metrics))), closing.sum(axis=1)))
    rises = np.diff(totals)
    rises[np.abs(rises) <= _ROUNDING * totals[:, 1:]] = 0
    if not np.all(rises >= 0):
        return None
    by_period = np.zeros((2, len(periods)))
    by_period[:, seen] = rises
    return Increases(kept, closing - opening, by_period)


def follow_singly(queries: Queries, clock: str, hosts: Sequence[Host]) -> list[Increases]:
    """A batch of hosts, each by its own readings. One without a failure counter is left out."""
    periods, asked = queries.periods, queries.on(hosts)
    places = {host: place for place, host in enumerate(hosts)}

    def table(query: Query) -> Floats:
        values = np.full((len(hosts), len(periods)), np.nan)
        for labels, row in asked.rows(query).items():
            values[places[asked.host(dict(labels))]] = row
        return values

    firsts, lasts = (
        np.stack((table(reading(FAILURES)), table(reading(clock))), axis=1)
        for reading in (asked.first, asked.last)
    )
    doubtful = table(asked.resets(clock)) > 0
    seen = np.all(np.isfinite(firsts + lasts), axis=1)
    slices = defaultdict[int, list[Host]](list)
    for host, place in places.items():
        own = np.flatnonzero(seen[place])
        fell = np.any(firsts[place][:, own[1:]] < lasts[place][:, own[:-1]], axis=0)
        doubtful[place, own[1:][fell]] = doubtful[place, own[:-1][fell]] = True
        for period in own[doubtful[place, own]].tolist():
            slices[period].append(host)
    raw = read_scrapes(queries, clock, ((slices[k], *periods.edges[k : k + 2]) for k in sorted(slices)))
    edges = np.array(periods.edges) / 1000
    return [
        _of_host(host, firsts[place], lasts[place], np.flatnonzero(seen[place]), raw.get(host), edges)
        for host, place in places.items()
        if seen[place].any()
    ]


def _of_host(
    host: Host, firsts: Floats, lasts: Floats, seen: NDArray[np.intp], scrapes: Scrapes | None, edges: Floats
) -> Increases:
    """Wherever there are raw scrapes, they replace the period's first and last readings."""
    within, leading = lasts - firsts, np.zeros_like(firsts)
    unlinked, resets, lost = np.ones(len(seen) - 1, np.bool_), 0, 0
    if scrapes:
        places = np.searchsorted(edges, scrapes.times) - 1
        readings = np.array([scrapes.failures.sum(axis=0), scrapes.exposure])
        closely, begins = np.unique(places, return_index=True)
        firsts[:, closely], lasts[:, closely] = readings[:, begins], readings[:, np.append(begins[1:], 0) - 1]
        # The readings of any periods between two scrapes speak for that stretch.
        ranks, steps = np.searchsorted(seen, places), stretches(scrapes)
        direct = np.diff(ranks) <= 1
        within[:, closely] = 0
        for row, amounts in zip(within, (steps.failures, steps.exposure), strict=True):
            np.add.at(row, places[1:][direct], amounts[direct])
        unlinked[ranks[:-1][np.diff(ranks) == 1]] = False
        resets, lost = int(steps.reset[direct].sum()), int(steps.lost[direct].sum())
    leading[:, seen[1:]] = (firsts[:, seen[1:]] - lasts[:, seen[:-1]]) * unlinked
    by_period = np.zeros_like(firsts)
    by_period[:, seen] = np.maximum(within + leading, 0)[:, seen]
    return Increases([host], by_period.sum(axis=1, keepdims=True), by_period, resets, lost)
