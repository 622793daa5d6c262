"""Pool each service's failures, episodes and exposure over its hosts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from multiprocessing.pool import ThreadPool

import numpy as np

from ..config.loading import nearest
from ..config.settings import TimeBase
from ..domain.formatting import counted
from ..tracker.history import Floats
from .api import FleetError, QueryApi
from .attribution import ReleaseAttribution, ReleaseCounts
from .discovery import FoundService, check_selection, count_hosts, find_services, next_scrape
from .episodes import Episodes, SharedOutage, find_episodes
from .increases import Increases, read_each, read_group
from .inventory import HostInventory, Timeline, last_period, read_inventory, unpack
from .outliers import HostCounts, count_by_host
from .periods import MINUTE, Periods
from .queries import CLOCKS, FAILURES, INFO, Queries, batches, split_on_refusal
from .scope import Host, Scope, host_name
from .timing import FailureSpans, refine

_CONCURRENT_QUERIES = 4  # keeps a server busy, and takes a fifth of Prometheus's default limit
_MIN_GROUP = 20  # fewer hosts are read more quickly one by one, in a batch with others
_MIN_SILENCE = 2 * MINUTE  # a host that has missed a few frequent scrapes is still reporting
_OUTAGES_IN_NOTES = 3


@dataclass(frozen=True, kw_only=True)
class Pool:
    """One service over all its hosts. Each array but `edges` has an entry for each period."""

    service: str
    time_base: TimeBase
    edges: Floats
    """Unix seconds at which the periods begin and end."""
    failures: Floats
    exposure: Floats
    """Seconds, or uses."""
    episodes: Floats
    """The failures, with a crash loop or a shared outage counted once. Two periods can share one."""
    episodes_with_ongoing_loops: Floats
    """The same, but with every failure of the loops that still go on at the end."""
    loop_failures: int = 0
    """The failures of those loops."""
    outages: Sequence[SharedOutage] = ()
    hosts: Sequence[HostCounts] = ()
    releases: Sequence[ReleaseCounts] = ()
    objective: float | None = None
    """The strictest MTTF objective that the agents publish on this time base."""
    silent_since: float | None = None
    """Unix seconds. Set if every host's samples end well before the window does."""
    notes: Sequence[str] = ()
    """For the reader: what was merged or left out."""

    @property
    def hosts_reporting(self) -> int:
        return sum(host.reporting for host in self.hosts)


def pool_services(
    api: QueryApi, scope: Scope, progress: Callable[[str, int, int], None] | None = None
) -> list[Pool]:
    """Pool the services in the scope, in order of name. Raises FleetError, also if there is no data."""
    # A range leaves out its first millisecond or two, but a sample at the very start belongs to the window.
    start, end = round(scope.start * 1000) - 2, round(scope.end * 1000)
    queries = Queries(api, Periods((start, end)), scope.host_labels).where(scope.where)
    clock = CLOCKS[scope.time_base or "uptime"]
    found = find_services(queries, clock, start, end, scope.services)
    missing = sorted(set(scope.services) - set(found))
    if missing or not found:
        known = find_services(queries, clock, start, end) if missing else {}
        raise FleetError(
            f"{api.url} has no service {missing[0]!r} in this window; {nearest(missing[0], known)}"
            if known
            else f"{api.url} has no {queries.select(clock).removesuffix('{}')} in this window; "
            "check that it scrapes the agents, and --since and --end"
        )
    pools: list[Pool] = []
    # Unlike an executor's, these threads do not keep a stopped command waiting for a slow server.
    with ThreadPool(_CONCURRENT_QUERIES) as threads:
        for name, service in sorted(found.items()):
            if progress:
                progress(f"Reading {name}", len(pools), len(found))
            check_selection(name, service, clock)
            pools.append(_pool(name, service, clock, scope, threads))
    return pools


def _choose_periods(service: FoundService, clock: str, scope: Scope) -> tuple[Periods, list[bool]]:
    """Return the periods, and whether each is excluded."""
    if scope.step:
        periods = Periods.even(service.start, service.end, scope.step * 1000)
    else:
        hosts = count_hosts(service, clock)
        periods = Periods.automatic(service.start, service.end, service.scrape_interval, hosts)
    # A failure at the end of an excluded range shows in the scrape after it.
    ranges = [(round(a * 1000), next_scrape(service, clock, round(b * 1000))) for a, b in scope.exclusions]
    periods = periods.cut_at(ranges, service.scrape_interval)
    return periods, periods.within(ranges)


def _pool(name: str, service: FoundService, found_by: str, scope: Scope, threads: ThreadPool) -> Pool:
    """`found_by` is the exposure metric with which the service was found."""
    periods, excluded_flags = _choose_periods(service, found_by, scope)
    queries, excluded = replace(service.queries, periods=periods), np.array(excluded_flags)
    time_base = scope.time_base or _published_time_base(queries)
    clock, edges, interval = CLOCKS[time_base], np.array(periods.edges) / 1000, service.scrape_interval
    inventory = read_inventory(queries, clock, threads)
    timelines = inventory.timelines
    speeds = {host: scope.speeds.of(host_name(host)) for host in timelines}
    measured = _read_increases(queries, clock, timelines, speeds, threads)
    if not measured:
        raise FleetError(
            f"no host of {name!r} has both {FAILURES} and {clock}; check that the scrapes keep them both"
        )
    groups = [group.adjusted(speeds[group.hosts[0]], excluded) for group in measured]
    hosts = [host for group in groups for host in group.hosts]

    present = sum(len(group.hosts) * unpack(timelines[group.hosts[0]].seen, len(periods)) for group in groups)
    host_seconds = np.diff(edges) * present * ~excluded
    replicated = any(timeline.replicated for timeline in timelines.values())
    kinds = sorted({kind for group in groups for kind in group.kinds})
    spans = refine(
        replace(queries, replicated=replicated),
        kinds,
        hosts,
        FailureSpans.by_period(groups, periods),
        host_seconds,
        interval,
        threads,
    )
    episodes = find_episodes(spans, edges, host_seconds, interval / 1000)
    releases = ReleaseAttribution(queries, clock, timelines, speeds, excluded, interval).count(
        groups, episodes, threads
    )

    def by_period(amounts: Floats) -> Floats:
        return np.bincount(spans.period, amounts, len(periods)).astype(np.float64)

    # A host is reporting if it has a sample in a period that reaches into the last two scrapes or minutes.
    recently = scope.end * 1000 - max(2 * interval, _MIN_SILENCE)
    last_seen = {host: periods.end(last_period(timeline.seen)) for host, timeline in timelines.items()}
    reporting = {host for host, time in last_seen.items() if time > recently}
    pool = Pool(
        service=name,
        time_base=time_base,
        edges=edges,
        failures=by_period(spans.failures),
        exposure=np.sum([group.exposure_by_period for group in groups], axis=0),
        episodes=by_period(episodes.in_fleet),
        episodes_with_ongoing_loops=by_period(np.where(episodes.looping, spans.failures, episodes.in_fleet)),
        loop_failures=round(spans.failures[episodes.looping].sum()),
        outages=episodes.outages,
        hosts=sorted(count_by_host(groups, episodes, timelines, reporting), key=lambda host: host.name),
        releases=releases,
        objective=None if scope.speeds.factors else _published_objective(queries, time_base),
        silent_since=None if reporting else max(last_seen.values()) / 1000,
    )
    excluded_failures = sum(float(group.failures_by_period @ excluded) for group in measured)
    exclusion_notes = [f"Left out by --exclude: {counted(round(excluded_failures), 'failure')}"]
    notes = [*_pool_notes(pool, episodes), *exclusion_notes * bool(scope.exclusions)]
    return replace(pool, notes=notes + _counter_notes(inventory, groups))


def _read_increases(
    queries: Queries,
    clock: str,
    timelines: Mapping[Host, Timeline],
    speeds: Mapping[Host, float],
    threads: ThreadPool,
) -> list[Increases]:
    """Read hosts with equal timelines in groups. The rest, and any that a group rejects, are read singly."""
    alike = defaultdict[tuple[Timeline, float], list[Host]](list)
    for host, timeline in timelines.items():
        if not timeline.relabelled:
            alike[timeline, speeds[host]].append(host)

    def as_group(hosts: Sequence[Host]) -> list[Increases]:
        group = read_group(queries, clock, hosts, timelines[hosts[0]])
        return [group] if group else []

    def start(
        read: Callable[[Sequence[Host]], list[Increases]], lists: list[list[Host]]
    ) -> Iterator[Increases]:
        tasks = [batch for hosts in lists for batch in batches(hosts)]
        return chain.from_iterable(threads.imap(partial(split_on_refusal, read), tasks))

    singly = partial(read_each, queries, clock)
    large_groups = [hosts for hosts in alike.values() if len(hosts) >= _MIN_GROUP]
    grouped = set(chain.from_iterable(large_groups))
    ungrouped = start(singly, [list(timelines.keys() - grouped)])
    summed = list(start(as_group, large_groups))
    rejected = start(singly, [list(grouped.difference(*(group.hosts for group in summed)))])
    return [*summed, *ungrouped, *rejected]


def _published(queries: Queries, aggregation: str, metric: str) -> list[tuple[dict[str, str], float]]:
    """Read a setting that the agents export, from the last tenth of the periods."""
    edges = queries.periods.edges
    found = queries.between(
        lambda span: f"{aggregation} (last_over_time({queries.select(metric)}{span}))",
        edges[len(queries.periods) * 9 // 10],
        edges[-1],
    )
    return [(series.labels, series.points[0][1]) for series in found]


def _published_time_base(queries: Queries) -> TimeBase:
    """The time base that all agents agree on, or else uptime."""
    named = {labels.get("time_base") for labels, _ in _published(queries, "count by (time_base)", INFO)}
    agreed: list[TimeBase] = [base for base in CLOCKS if named == {base}]
    return agreed[0] if agreed else "uptime"


def _published_objective(queries: Queries, time_base: TimeBase) -> float | None:
    if time_base == "uses":
        found = _published(queries, "max", "fieldwatch_objective_mttf_uses")
    else:
        found = _published(
            queries.where([("time_base", time_base)]), "max", "fieldwatch_objective_mttf_seconds"
        )
    return next((value for _, value in found if 0 < value < np.inf), None)


def _pool_notes(pool: Pool, episodes: Episodes) -> Iterator[str]:
    def date(timestamp: float) -> str:
        return f"{datetime.fromtimestamp(round(timestamp), UTC):%Y-%m-%d %H:%M} UTC"

    if pool.silent_since is not None:
        yield f"No host has reported since {date(pool.silent_since)}, so the estimates are for then"
    if looping := len(np.unique(episodes.spans.host[episodes.looping])):
        yield f"A crash loop still goes on, on {counted(looping, 'host')}, so each of its failures counts"
    if earlier := len(pool.outages[:-_OUTAGES_IN_NOTES]):
        yield f"Shared outages before these, each counted once: {earlier:,}"
    for outage in pool.outages[-_OUTAGES_IN_NOTES:]:
        yield f"An outage of {outage.hosts:,} hosts, from about {date(outage.start)}, counts as one episode"
    failures = pool.failures.sum() - sum(release.failures.sum() for release in pool.releases)
    share = 1 - sum(release.exposure.sum() for release in pool.releases) / (pool.exposure.sum() or 1)
    if pool.releases and pool.exposure.any() and (failures >= 1 or share >= 0.001):
        amounts = f"{max(failures, 0):,.0f} of the failures and {share:.1%} of the exposure"
        yield f"Under no known release: {amounts}"


def _counter_notes(inventory: HostInventory, groups: Sequence[Increases]) -> list[str]:
    replica_labels = " or ".join(inventory.replica_labels)
    counted_hosts = sum(len(group.hosts) for group in groups)
    counts = {
        f"Hosts counted once, though scraped under several {replica_labels} labels": inventory.duplicated,
        "Counter resets": sum(group.resets for group in groups),
        "Of those, left out because the counters did not restart at zero": sum(g.skipped for g in groups),
        f"Hosts left out for lack of {FAILURES}": len(inventory.timelines) - counted_hosts,
    }
    return [f"{what}: {count:,}" for what, count in counts.items() if count]
