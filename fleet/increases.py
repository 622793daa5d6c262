"""Measure how far the counters rose in each period, from a host's first sample in the window to its last.

A rise across a gap belongs to the period in which the host is seen again, for failures and exposure alike.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats, Indices
from .inventory import Timeline, unpack
from .queries import FAILURES, RECORD, UPTIME, Queries, Query
from .scope import Host
from .scrapes import MAX_UPTIME_LEAD, Scrapes, read_scrapes, scrape_steps

_RELATIVE_ROUNDING = 1e-13  # of a sum of counters, which the server may add up in any order


@dataclass(frozen=True)
class Increases:
    """The failures and exposure of hosts that have the same timeline."""

    hosts: Sequence[Host]
    failures: NDArray[np.int64]
    """Three rows, with a column for each host and period with failures: index in `hosts`, period, count."""
    exposure_by_host: Floats
    exposure_by_period: Floats
    kinds: frozenset[str]
    """The `kind` labels of those failures, and perhaps others."""
    resets: int = 0
    """How often counters fell or jumped."""
    skipped: int = 0
    """Those resets that were not a fresh start from zero, so that one scrape's rise was left out."""

    @property
    def failures_by_period(self) -> Floats:
        _, periods, counts = self.failures
        return np.bincount(periods, counts, len(self.exposure_by_period)).astype(np.float64)

    def adjusted(self, speed: float, excluded: NDArray[np.bool_]) -> Self:
        """Scale the exposure by the hosts' speed factor, and empty the excluded periods."""
        kept = self.exposure_by_period * ~excluded
        # Exposure is not read by both host and period, so each host is taken to lose the same share.
        kept_share = kept.sum() / (self.exposure_by_period.sum() or 1)
        return replace(
            self,
            failures=self.failures[:, ~excluded[self.failures[1]]],
            exposure_by_host=speed * kept_share * self.exposure_by_host,
            exposure_by_period=speed * kept,
        )


def read_group(queries: Queries, clock: str, hosts: Sequence[Host], timeline: Timeline) -> Increases | None:
    """Read a batch of hosts with one timeline, and let the server add up their exposure.

    A host is left out if it lacks a counter, or if one fell or jumped. Most failure counters never move, so
    only those that did are read period by period.
    """
    queries = replace(queries, replicated=timeline.replicated)
    periods, selected = queries.periods, queries.on(hosts)
    seen = np.flatnonzero(unpack(timeline.seen, len(periods)))
    first, last = int(seen[0]), int(seen[-1])
    start, end = periods.start(first), periods.end(last)
    kinds = _Endpoints.read(selected, FAILURES, hosts, first, last)
    clocks = _Endpoints.read(selected, clock, hosts, first, last)
    if not kinds or len(clocks) != 1:
        return None
    usable = np.ones(len(hosts), np.bool_)
    for counter in (*kinds, *clocks):
        usable &= counter.rises >= 0
    for uptime in clocks if clock == UPTIME else _Endpoints.read(selected, UPTIME, hosts, first, last):
        usable &= ~(uptime.rises > (end - start) / 1000 + MAX_UPTIME_LEAD)

    def on_risen(*counters: _Endpoints) -> Queries | None:
        risen = usable & np.any([counter.rises > 0 for counter in counters], axis=0)
        return queries.on(list(compress(hosts, risen))) if risen.any() else None

    reset = selected.hosts_between(selected.resets(clock, UPTIME), start, end)
    if failing := on_risen(*kinds):
        reset |= failing.hosts_between(failing.record_changes(), start, end)
    for counter in kinds:
        if failing := on_risen(counter):
            of_kind = failing.where([("kind", counter.kind)])
            reset |= of_kind.hosts_between(of_kind.resets(FAILURES), start, end)
    usable &= np.array([host not in reset for host in hosts])
    if not usable.any():
        return None

    failures = np.zeros((len(hosts), len(periods)))
    for counter in kinds:
        if failing := on_risen(counter):
            of_kind, risen = failing.where([("kind", counter.kind)]), usable & (counter.rises > 0)
            inner = of_kind.table(of_kind.last(FAILURES), hosts, range(first, last))[:, seen[:-1]]
            rises = np.diff(np.column_stack((counter.first, inner, counter.last))[risen])
            failures[np.ix_(risen, seen)] += rises
            if not np.all(rises >= 0):
                return None
    (exposure,), by_period = clocks, np.zeros(len(periods))
    if running := on_risen(exposure):
        risen = usable & (exposure.rises > 0)
        inner = _sums(running, clock, range(first, last))[seen[:-1]]
        totals = np.concatenate(([exposure.first[risen].sum()], inner, [exposure.last[risen].sum()]))
        rises = np.diff(totals)
        rises[np.abs(rises) <= _RELATIVE_ROUNDING * totals[1:]] = 0
        if not np.all(rises >= 0):
            return None
        by_period[seen] = rises
    return Increases(
        list(compress(hosts, usable)),
        _sparse(failures[usable]),
        exposure.rises[usable],
        by_period,
        frozenset(each.kind for each in kinds if np.any(each.rises > 0)),
    )


@dataclass(frozen=True)
class _Endpoints:
    """One counter's first and last reading on each host of a batch. They are NaN where it has none."""

    kind: str
    first: Floats
    last: Floats

    @classmethod
    def read(cls, queries: Queries, metric: str, hosts: Sequence[Host], first: int, last: int) -> list[Self]:
        """Read the periods `first` and `last`, and return one result for each `kind` label."""
        indices = {host: index for index, host in enumerate(hosts)}
        kinds = defaultdict[str, Floats](lambda: np.full((2, len(hosts)), np.nan))
        for row, (query, period) in enumerate([(queries.first(metric), first), (queries.last(metric), last)]):
            for series in queries.during(query, period):
                index = indices[queries.host(series.labels)]
                kinds[series.labels.get("kind", "")][row, index] = series.points[0][1]
        return [cls(kind, *np.where(np.isfinite(rows), rows, np.nan)) for kind, rows in kinds.items()]

    @property
    def rises(self) -> Floats:
        return self.last - self.first


def _sums(queries: Queries, metric: str, wanted: range) -> Floats:
    """The sum over hosts of a counter's last reading in each period."""
    rows = queries.rows(lambda span: f"sum({queries.last(metric)(span)})", wanted)
    return rows.get(frozenset(), np.full(len(queries.periods), np.nan))


def _sparse(failures: Floats) -> NDArray[np.int64]:
    """Convert a table of hosts by periods to the form of `Increases.failures`."""
    counts = np.rint(failures).astype(np.int64)
    hosts, periods = np.nonzero(counts)
    return np.array([hosts, periods, counts[hosts, periods]], np.int64)


def read_each(queries: Queries, clock: str, hosts: Sequence[Host]) -> list[Increases]:
    """Read a batch host by host, with raw samples around resets. A host that lacks a counter is left out."""
    periods, selected = queries.periods, queries.on(hosts)
    edges = np.array(periods.edges) / 1000

    def readings(of: Callable[[str], Query]) -> Floats:
        """By host, then by counter (failures, exposure, uptime), then by period."""
        failures, exposure = (
            selected.table(selected.summed(of(FAILURES)), hosts),
            selected.table(of(clock), hosts),
        )
        uptime = exposure if clock == UPTIME else selected.table(of(UPTIME), hosts)
        return np.stack((failures, exposure, uptime), axis=1)

    firsts, lasts = readings(selected.first), readings(selected.last)
    records = selected.table(selected.last(RECORD), hosts)
    irregular = lasts[:, 2] - firsts[:, 2] > np.diff(edges) + MAX_UPTIME_LEAD
    for query in (selected.resets(FAILURES), selected.resets(clock, UPTIME), selected.record_changes()):
        irregular |= selected.table(query, hosts) > 0
    ever_failed = selected.between(
        lambda span: f"count by (kind) (max_over_time({selected.select(FAILURES)}{span}) > 0)",
        periods.edges[0],
        periods.edges[-1],
    )
    kinds = frozenset(series.labels.get("kind", "") for series in ever_failed)
    has_readings = np.all(np.isfinite(firsts + lasts)[:, :2], axis=1)
    raw_wanted = defaultdict[int, list[Host]](list)
    for index, host in enumerate(hosts):
        seen = np.flatnonzero(has_readings[index])
        before, after = seen[:-1], seen[1:]
        rises = firsts[index][:, after] - lasts[index][:, before]
        breaks = (
            np.any(rises < 0, axis=0)
            | (rises[2] > edges[after + 1] - edges[before] + MAX_UPTIME_LEAD)
            | (np.abs(np.diff(records[index, seen])) > 0)
        )
        irregular[index, before[breaks]] = irregular[index, after[breaks]] = True
        for period in seen[irregular[index, seen]].tolist():
            raw_wanted[period].append(host)
    raw = read_scrapes(
        queries, clock, ((raw_wanted[k], periods.start(k), periods.end(k)) for k in sorted(raw_wanted))
    )
    return [
        _host_increases(
            host, firsts[index, :2], lasts[index, :2], np.flatnonzero(seen), raw.get(host), edges, kinds
        )
        for index, (host, seen) in enumerate(zip(hosts, has_readings, strict=True))
        if seen.any()
    ]


def _host_increases(
    host: Host,
    firsts: Floats,
    lasts: Floats,
    seen: Indices,
    scrapes: Scrapes | None,
    edges: Floats,
    kinds: frozenset[str],
) -> Increases:
    """`firsts` and `lasts` have a row of failures and a row of exposure. Raw scrapes replace them."""
    within, leading_in = lasts - firsts, np.zeros_like(firsts)
    between_readings, resets, skipped = np.ones(len(seen) - 1, np.bool_), 0, 0
    if scrapes:
        periods = np.searchsorted(edges, scrapes.times) - 1
        readings = np.array([scrapes.failures.sum(axis=0), scrapes.exposure])
        raw, begins = np.unique(periods, return_index=True)
        firsts[:, raw], lasts[:, raw] = readings[:, begins], readings[:, np.append(begins[1:], 0) - 1]
        # Two scrapes are consecutive only if no period with readings lies between them.
        ranks, steps = np.searchsorted(seen, periods), scrape_steps(scrapes)
        consecutive = np.diff(ranks) <= 1
        within[:, raw] = 0
        for row, amounts in zip(within, (steps.failures, steps.exposure), strict=True):
            np.add.at(row, periods[1:][consecutive], amounts[consecutive])
        between_readings[ranks[:-1][np.diff(ranks) == 1]] = False
        resets, skipped = int(steps.reset[consecutive].sum()), int(steps.skipped[consecutive].sum())
    leading_in[:, seen[1:]] = (firsts[:, seen[1:]] - lasts[:, seen[:-1]]) * between_readings
    rises = np.zeros_like(firsts)
    rises[:, seen] = np.maximum(within + leading_in, 0)[:, seen]
    return Increases(
        [host], _sparse(rises[:1]), rises[1].sum(keepdims=True), rises[1], kinds, resets, skipped
    )
