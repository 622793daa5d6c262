"""How far the counters rose in each period, from a host's first sample in the window to its last.

A rise across a gap belongs to the period in which the host is seen again, for failures and exposure alike.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats
from .inventory import Timeline, flags
from .queries import CLOCKS, FAILURES, Queries, Query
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
    """The server adds up a batch of hosts. Any that was reset, or lacks a counter, is left out.

    Most failure counters never move, so only those that did are read period by period.
    """
    periods, asked = queries.periods, queries.on(hosts)
    seen = np.flatnonzero(flags(timeline.seen, len(periods)))
    first, last = int(seen[0]), int(seen[-1])
    counters = _Ends.read(asked, FAILURES, hosts, first, last)
    clocks = _Ends.read(asked, clock, hosts, first, last)
    sound = np.zeros(len(hosts), np.bool_) | bool(counters and len(clocks) == 1)
    for ends in (*counters, *clocks):
        sound &= ends.rises >= 0

    def resets(among: Queries, *metrics: str) -> set[Host]:
        fallen = among.between(among.resets(*metrics), periods.edges[first], periods.end(last))
        return {among.host(series.labels) for series in fallen}

    def moved(ends: _Ends) -> Queries:
        return queries.on(list(compress(hosts, sound & (ends.rises > 0)))).where([("kind", ends.kind)])

    reset = resets(asked, clock, CLOCKS["uptime"])
    for ends in counters:
        if np.any(ends.rises[sound] > 0):
            reset |= resets(moved(ends), FAILURES)
    sound &= np.array([host not in reset for host in hosts])
    if not sound.any():
        return None

    by_host, by_period = np.zeros((2, len(hosts))), np.zeros((2, len(periods)))
    for row, metric, found in ((0, FAILURES, counters), (1, clock, clocks)):
        for ends in found:
            if not np.any(risen := sound & (ends.rises > 0)):
                continue
            sums = _sums(moved(ends), metric, range(first, last), timeline.replicated)[seen[:-1]]
            totals = np.concatenate(([ends.opening[risen].sum()], sums, [ends.closing[risen].sum()]))
            rises = np.diff(totals)
            rises[np.abs(rises) <= _ROUNDING * totals[1:]] = 0
            if not np.all(rises >= 0):
                return None
            by_period[row, seen] += rises
            by_host[row] += ends.rises
    return Increases(list(compress(hosts, sound)), by_host[:, sound], by_period)


@dataclass(frozen=True)
class _Ends:
    """One counter's first and last reading on each host of a batch; NaN where it has none."""

    kind: str
    opening: Floats
    closing: Floats

    @classmethod
    def read(cls, asked: Queries, metric: str, hosts: Sequence[Host], first: int, last: int) -> list[Self]:
        """One for each kind."""
        places = {host: place for place, host in enumerate(hosts)}
        kinds = defaultdict[str, Floats](lambda: np.full((2, len(hosts)), np.nan))
        for row, (query, period) in enumerate([(asked.first(metric), first), (asked.last(metric), last)]):
            for series in asked.during(query, period):
                place = places[asked.host(series.labels)]
                kinds[series.labels.get("kind", "")][row, place] = series.points[0][1]
        return [cls(kind, *np.where(np.isfinite(ends), ends, np.nan)) for kind, ends in kinds.items()]

    @property
    def rises(self) -> Floats:
        return self.closing - self.opening


def _sums(asked: Queries, metric: str, wanted: range, replicated: bool) -> Floats:
    def query(span: str) -> str:
        # Choosing among replicas doubles the server's work.
        each = asked.last(metric)(span) if replicated else f"last_over_time({asked.select(metric)}{span})"
        return f"sum({each})"

    return asked.rows(query, wanted).get(frozenset(), np.full(len(asked.periods), np.nan))


def follow_singly(queries: Queries, clock: str, hosts: Sequence[Host]) -> list[Increases]:
    """A batch of hosts, each by its own readings. One without a failure counter is left out."""
    periods, asked = queries.periods, queries.on(hosts)
    places = {host: place for place, host in enumerate(hosts)}

    def table(query: Query) -> Floats:
        values = np.full((len(hosts), len(periods)), np.nan)
        for labels, row in asked.rows(query).items():
            values[places[asked.host(dict(labels))]] = row
        return values

    def readings(of: Callable[[str], Query]) -> Floats:
        failures = table(lambda span: f"sum {asked.by_host} ({of(FAILURES)(span)})")
        return np.stack((failures, table(of(clock))), axis=1)

    firsts, lasts = readings(asked.first), readings(asked.last)
    doubtful = (table(asked.resets(FAILURES)) > 0) | (table(asked.resets(clock, CLOCKS["uptime"])) > 0)
    seen = np.all(np.isfinite(firsts + lasts), axis=1)
    slices = defaultdict[int, list[Host]](list)
    for host, place in places.items():
        own = np.flatnonzero(seen[place])
        fell = np.any(firsts[place][:, own[1:]] < lasts[place][:, own[:-1]], axis=0)
        doubtful[place, own[1:][fell]] = doubtful[place, own[:-1][fell]] = True
        for period in own[doubtful[place, own]].tolist():
            slices[period].append(host)
    raw = read_scrapes(
        queries, clock, ((slices[k], periods.edges[k], periods.end(k)) for k in sorted(slices))
    )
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
