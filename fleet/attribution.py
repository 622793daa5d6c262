"""Attribute a fleet's failures, episodes and exposure to the releases that its hosts ran."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats
from .episodes import Episodes
from .increases import Increases
from .inventory import Timeline, first_period, unpack
from .queries import Queries, batches
from .scope import Host
from .scrapes import read_scrapes, scrape_steps

_MAX_RAW_SAMPLES = 1_000_000  # for the periods in which hosts changed release; reading them takes a second
_SERIES_PER_HOST = 10  # the kinds of failure, the exposure, the release and the record's identity
_COST_OF_HOST = 500  # the samples that take as long to read as one host's labels and arithmetic


@dataclass(frozen=True)
class ReleaseCounts:
    """What happened under one release. Each array has an entry for each period."""

    name: str
    hosts: int
    first_period: int
    failures: Floats
    episodes: Floats
    exposure: Floats


@dataclass(frozen=True)
class ReleaseAttribution:
    """Reads what is needed to divide one service's counts between its releases."""

    queries: Queries
    clock: str
    timelines: Mapping[Host, Timeline]
    speeds: Mapping[Host, float]
    excluded: NDArray[np.bool_]
    """A flag for each period."""
    scrape_interval: float
    """Milliseconds."""

    def count(
        self, groups: Sequence[Increases], episodes: Episodes, threads: ThreadPool
    ) -> list[ReleaseCounts]:
        """List the releases, oldest first, if there are at least two.

        A period counts for no release if it is not known which one the host ran.
        """
        periods, spans = len(self.queries.periods), episodes.spans
        masks, host_counts = defaultdict[str, int](int), defaultdict[str, int](int)
        sums = defaultdict[str, Floats](lambda: np.zeros((3, periods)))
        changes = defaultdict[int, list[Host]](list)
        host_numbers: dict[Host, int] = {}
        for group in groups:
            first_host = len(host_numbers)
            host_numbers |= {host: first_host + index for index, host in enumerate(group.hosts)}
            own = slice(*np.searchsorted(spans.host, [first_host, len(host_numbers)]))
            begun = np.bincount(spans.period[own], episodes.in_fleet[own], periods)
            counts = np.array([group.failures_by_period, begun, group.exposure_by_period])
            timeline = self.timelines[group.hosts[0]]
            seen = np.flatnonzero(unpack(timeline.seen, periods))
            ran = {release: unpack(mask, periods) for release, mask in timeline.releases}
            mixed = sum(ran.values(), np.zeros(periods)) > 1
            for release, mask in timeline.releases:
                masks[release] |= mask
                host_counts[release] += len(group.hosts)
                certain = ran[release] & ~mixed
                certain[seen[1:]] &= ran[release][seen[:-1]] | (np.diff(seen) == 1)
                sums[release] += counts * certain
            for period in np.flatnonzero(mixed & ~self.excluded).tolist():
                changes[period] += group.hosts
        if len(masks) < 2:
            return []

        def episodes_per_failure(host: Host, period: int) -> float:
            own = slice(*np.searchsorted(spans.host, [host_numbers[host], host_numbers[host] + 1]))
            in_period = spans.period[own] == period
            return float(episodes.in_fleet[own] @ in_period / (spans.failures[own] @ in_period or 1))

        for parts in threads.imap(self._split_period, self._within_budget(changes)):
            for host, release, period, failures, exposure in parts:
                begun = failures and failures * episodes_per_failure(host, period)
                sums[release][:, period] += failures, begun, exposure
        releases = [
            ReleaseCounts(name, host_counts[name], first_period(mask), *sums[name])
            for name, mask in masks.items()
        ]
        # Of releases that first appear in the same period, the one with more exposure then is the older.
        return sorted(
            releases, key=lambda r: (r.first_period, -r.exposure[r.first_period :][:2].sum(), r.name)
        )

    def _split_period(self, task: tuple[int, list[Host]]) -> list[tuple[Host, str, int, float, float]]:
        """Split a period at the scrapes where these hosts changed release, into failures and exposure."""
        (period, hosts), periods = task, self.queries.periods
        start, end = periods.start(period), periods.end(period)
        earlier = max(periods.start(0), start - round(2 * self.scrape_interval))
        parts: list[tuple[Host, str, int, float, float]] = []
        for host, scrapes in read_scrapes(self.queries, self.clock, [(hosts, earlier, end)]).items():
            steps = scrape_steps(scrapes)
            for release, _ in self.timelines[host].releases:
                own = (scrapes.releases[1:] == release) & (scrapes.times[1:] > start / 1000)
                exposure = self.speeds[host] * (steps.exposure @ own)
                parts.append((host, release, period, steps.failures @ own, exposure))
        return parts

    def _within_budget(self, changes: Mapping[int, list[Host]]) -> list[tuple[int, list[Host]]]:
        """Choose the periods to split. The latest come first, since a young release has little exposure."""
        tasks: list[tuple[int, list[Host]]] = []
        budget = _MAX_RAW_SAMPLES
        for period in sorted(changes, reverse=True):
            samples = _SERIES_PER_HOST * (self.queries.periods.length(period) / self.scrape_interval + 2)
            cost = len(changes[period]) * (samples + _COST_OF_HOST)
            if cost <= budget:
                budget -= cost
                tasks += [(period, batch) for batch in batches(changes[period])]
        return tasks
