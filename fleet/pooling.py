"""Pool each service's failures and exposure over its hosts."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from multiprocessing.pool import ThreadPool

import numpy as np

from ..config.loading import nearest
from ..config.settings import TimeBase
from ..tracker.dispersion import neighbour_dispersion
from ..tracker.history import Floats
from .api import FleetError, Overload, QueryApi
from .attribution import ReleaseCounts, by_release
from .increases import Increases, follow_singly, sum_together
from .inventory import Extent, HostInventory, Timeline, count_hosts, extents, take_census
from .outliers import HostCounts, find_outliers
from .periods import Periods
from .queries import CLOCKS, FAILURES, INFO, Queries, batches
from .scope import Host, Scope, host_name

_QUERIES_AT_ONCE = 4
_MIN_TO_SUM = 20  # fewer hosts are read sooner one by one
_SHORTEST_SILENCE = 120_000

_Reading = Callable[[Sequence[Host]], list[Increases]]


@dataclass(frozen=True, kw_only=True)
class Pool:
    service: str
    time_base: TimeBase
    edges: Floats
    """Unix times at which the periods begin and end."""
    by_period: Floats
    """A row of failures and a row of exposure."""
    hosts: list[HostCounts]
    releases: list[ReleaseCounts]
    objective: float | None
    """The strictest that the agents publish on this time base."""
    silent_since: float | None
    """Set if every host's samples end well before the window does."""
    notes: list[str]

    @property
    def hosts_reporting(self) -> int:
        return sum(host.reporting for host in self.hosts)


def pool_services(
    api: QueryApi, scope: Scope, progress: Callable[[str, int, int], None] | None = None
) -> list[Pool]:
    """In order of name. Raises FleetError, also where there is no data."""
    # A range leaves out its first millisecond or two, but a sample at the very start belongs to the window.
    start, end = round(scope.start * 1000) - 2, round(scope.end * 1000)
    queries = Queries(api, Periods((start, end)), scope.host_labels).where(scope.where)
    clock = CLOCKS[scope.time_base or "uptime"]
    found = extents(
        queries.matching("service", scope.services) if scope.services else queries, clock, start, end
    )
    missing = sorted(set(scope.services) - set(found))
    if missing or not found:
        known = extents(queries, clock, start, end) if missing else {}
        raise FleetError(
            f"{api.url} has no service {missing[0]!r} in this window; {nearest(missing[0], known)}"
            if known
            else f"{api.url} has no {queries.select(clock).removesuffix('{}')} in this window; "
            "check that it scrapes the agents, and --since and --end"
        )
    pools: list[Pool] = []
    # Unlike an executor's, these threads do not keep a stopped command waiting for a slow server.
    with ThreadPool(_QUERIES_AT_ONCE) as workers:
        for service, extent in sorted(found.items()):
            if progress:
                progress(f"Reading {service}", len(pools), len(found))
            own = queries.where([("service", service)])
            if scope.step:
                periods = Periods.even(extent.start, extent.end, scope.step * 1000)
            else:
                periods = Periods.suiting(
                    extent.start, extent.end, extent.spacing, count_hosts(own, clock, extent)
                )
            pools.append(_pool(replace(own, periods=periods), service, extent, scope, workers))
    return pools


def _pool(queries: Queries, service: str, extent: Extent, scope: Scope, workers: ThreadPool) -> Pool:
    time_base = scope.time_base or _own_time_base(queries)
    clock, periods = CLOCKS[time_base], queries.periods
    census = take_census(queries, clock, workers)
    timelines = census.timelines
    speeds = {host: scope.speeds.of(host_name(host)) for host in timelines}
    groups = [
        replace(group, by_host=group.by_host * scale, by_period=group.by_period * scale)
        for group in _measure(queries, clock, timelines, speeds, workers)
        for scale in [np.array([[1.0], [speeds[group.hosts[0]]]])]
    ]
    if not groups:
        raise FleetError(
            f"no host of {service!r} has both {FAILURES} and {clock}; check that the scrapes keep them both"
        )
    by_period = sum((group.by_period for group in groups), np.zeros((2, len(periods))))
    releases = by_release(queries, clock, groups, timelines, speeds, extent.spacing, workers)

    # A host is reporting if it has a sample in a period that reaches into the last two scrapes or minutes.
    lately = scope.end * 1000 - max(2 * extent.spacing, _SHORTEST_SILENCE)
    last_seen = {host: periods.end(timeline.seen.bit_length() - 1) for host, timeline in timelines.items()}
    rates = np.divide(*by_period, out=np.zeros(len(periods)), where=by_period[1] > 0)
    hosts: list[HostCounts] = []
    for group in groups:
        rate = float(rates @ group.by_period[1] / (group.by_period[1].sum() or 1))
        release = timelines[group.hosts[0]].latest_release or None
        hosts += (
            HostCounts(host_name(host), round(failed), ran, rate * ran, release, last_seen[host] > lately)
            for host, failed, ran in zip(group.hosts, *group.by_host.tolist(), strict=True)
        )
    suspects = {outlier.host for outlier in find_outliers(hosts)}
    bursts = _dispersions(
        queries, clock, [host for host in timelines if host_name(host) in suspects], workers
    )
    hosts = [replace(host, dispersion=bursts[host.name]) if host.name in bursts else host for host in hosts]
    latest = max(last_seen.values())
    return Pool(
        service=service,
        time_base=time_base,
        edges=np.array(periods.edges) / 1000,
        by_period=by_period,
        hosts=sorted(hosts, key=lambda host: host.name),
        releases=releases,
        objective=None if scope.speeds.factors else _own_objective(queries, time_base),
        silent_since=None if latest > lately else latest / 1000,
        notes=_notes(census, groups, releases, by_period),
    )


def _measure(
    queries: Queries,
    clock: str,
    timelines: Mapping[Host, Timeline],
    speeds: Mapping[Host, float],
    workers: ThreadPool,
) -> list[Increases]:
    """The server sums the hosts that are alike. The rest, and any that it cannot sum, are followed singly."""
    alike = defaultdict[tuple[Timeline, float], list[Host]](list)
    for host, timeline in timelines.items():
        if not timeline.relabelled:
            alike[timeline, speeds[host]].append(host)

    def together(hosts: Sequence[Host]) -> list[Increases]:
        group = sum_together(queries, clock, hosts, timelines[hosts[0]])
        return [group] if group else []

    def begin(how: _Reading, lists: list[list[Host]]) -> Iterator[Increases]:
        tasks = [batch for hosts in lists for batch in batches(hosts)]
        return chain.from_iterable(workers.imap(partial(_in_halves, how), tasks))

    singly = partial(follow_singly, queries, clock)
    crowds = [hosts for hosts in alike.values() if len(hosts) >= _MIN_TO_SUM]
    crowded = set(chain.from_iterable(crowds))
    loners = begin(singly, [list(timelines.keys() - crowded)])
    summed = list(begin(together, crowds))
    rest = begin(singly, [list(crowded.difference(*(group.hosts for group in summed)))])
    return [*summed, *loners, *rest]


def _dispersions(queries: Queries, clock: str, hosts: list[Host], workers: ThreadPool) -> dict[str, float]:
    """How each host's own failures cluster in time, which the server's sums do not show."""
    read = partial(_in_halves, partial(follow_singly, queries, clock))
    return {
        host_name(own.hosts[0]): neighbour_dispersion(*own.by_period[:, own.by_period[1] > 0])
        for own in chain.from_iterable(workers.imap(read, batches(hosts)))
    }


def _in_halves(read: _Reading, hosts: Sequence[Host]) -> list[Increases]:
    try:
        return read(hosts)
    except Overload:
        if len(hosts) == 1:
            raise
        return _in_halves(read, hosts[: len(hosts) // 2]) + _in_halves(read, hosts[len(hosts) // 2 :])


def _latest(queries: Queries, aggregation: str, metric: str) -> list[tuple[dict[str, str], float]]:
    """Settings as the agents published them in the last tenth of their record."""
    edges = queries.periods.edges
    found = queries.between(
        lambda span: f"{aggregation} (last_over_time({queries.select(metric)}{span}))",
        edges[len(queries.periods) * 9 // 10],
        edges[-1],
    )
    return [(series.labels, series.points[0][1]) for series in found]


def _own_time_base(queries: Queries) -> TimeBase:
    named = {labels.get("time_base") for labels, _ in _latest(queries, "count by (time_base)", INFO)}
    agreed: list[TimeBase] = [base for base in CLOCKS if named == {base}]
    return agreed[0] if agreed else "uptime"


def _own_objective(queries: Queries, time_base: TimeBase) -> float | None:
    if time_base == "uses":
        found = _latest(queries, "max", "fieldwatch_objective_mttf_uses")
    else:
        found = _latest(queries.where([("time_base", time_base)]), "max", "fieldwatch_objective_mttf_seconds")
    return next((value for _, value in found if 0 < value < np.inf), None)


def _notes(
    census: HostInventory, groups: Sequence[Increases], releases: Sequence[ReleaseCounts], by_period: Floats
) -> list[str]:
    uncounted = len(census.timelines) - sum(len(group.hosts) for group in groups)
    shared = sum((release.by_period.sum(axis=1) for release in releases), np.zeros(2))
    failures, exposure = by_period.sum(axis=1) - shared
    share = exposure / (by_period[1].sum() or 1)
    counts = {
        f"Hosts counted once, though scraped under several {' or '.join(census.replica_labels)} labels": (
            census.duplicated
        ),
        "Counter resets": sum(group.resets for group in groups),
        "Of those, left out because the counters did not restart at zero": sum(
            group.lost for group in groups
        ),
        f"Hosts left out for lack of {FAILURES}": uncounted,
    }
    notes = [f"{what}: {count:,}" for what, count in counts.items() if count]
    if releases and (failures >= 1 or share >= 0.001):
        notes.append(
            f"Under no known release: {max(failures, 0):,.0f} of the failures and {share:.1%} of the exposure"
        )
    return notes
