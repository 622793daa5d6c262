"""Attribute a fleet's failures, episodes and exposure to the releases that its hosts ran."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..domain.episodes import MIN_LOOP_FAILURES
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
    mostly_looping: bool = False
    """Its hosts spent at least half their time in crash loops."""

    @property
    def evidence(self) -> Floats:
        """The counts to compare. As on one host, every failure counts where looping is the normal state."""
        return self.failures if self.mostly_looping else self.episodes


class _PeriodPart(NamedTuple):
    """The part of a period in which a host ran one release."""

    host: Host
    release: str
    period: int
    failures: float
    exposure: float
    seconds: float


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
        # The rows are failures, episodes, seconds in loops, exposure, and seconds for which hosts reported.
        sums = defaultdict[str, Floats](lambda: np.zeros((5, periods)))
        amounts = np.array([spans.failures, episodes.in_fleet, episodes.loop_seconds])
        lengths = np.diff(self.queries.periods.edges) / 1000 * ~self.excluded
        changes = defaultdict[int, list[Host]](list)
        host_numbers: dict[Host, int] = {}
        for group in groups:
            first_host = len(host_numbers)
            host_numbers |= {host: first_host + index for index, host in enumerate(group.hosts)}
            own = slice(*np.searchsorted(spans.host, [first_host, len(host_numbers)]))
            by_period = [np.bincount(spans.period[own], row[own], periods) for row in amounts]
            counts = np.array([*by_period, group.exposure_by_period, len(group.hosts) * lengths])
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

        def share_of_period(host: Host, period: int, failures: float) -> Floats:
            """A host's `amounts` in a period, divided between its releases in proportion to failures."""
            own = slice(*np.searchsorted(spans.host, [host_numbers[host], host_numbers[host] + 1]))
            totals = amounts[:, own] @ (spans.period[own] == period)
            return np.append(failures, totals[1:] * failures / (totals[0] or 1))

        for parts in threads.imap(self._split_period, self._within_budget(changes)):
            for part in parts:
                if part.failures:
                    sums[part.release][:3, part.period] += share_of_period(
                        part.host, part.period, part.failures
                    )
                sums[part.release][3:, part.period] += part.exposure, part.seconds
        releases: list[ReleaseCounts] = []
        for name, mask in masks.items():
            failures, begun, loop_seconds, exposure, seconds = sums[name]
            looping = bool(failures.sum() >= MIN_LOOP_FAILURES and loop_seconds.sum() >= seconds.sum() / 2)
            releases.append(
                ReleaseCounts(name, host_counts[name], first_period(mask), failures, begun, exposure, looping)
            )
        # Of releases that first appear in the same period, the one with more exposure then is the older.
        return sorted(
            releases, key=lambda r: (r.first_period, -r.exposure[r.first_period :][:2].sum(), r.name)
        )

    def _split_period(self, task: tuple[int, list[Host]]) -> list[_PeriodPart]:
        """Split a period at the scrapes where these hosts changed release."""
        (period, hosts), periods = task, self.queries.periods
        start, end = periods.start(period), periods.end(period)
        earlier = max(periods.start(0), start - round(2 * self.scrape_interval))
        parts: list[_PeriodPart] = []
        for host, scrapes in read_scrapes(self.queries, self.clock, [(hosts, earlier, end)]).items():
            steps = scrape_steps(scrapes)
            for release, _ in self.timelines[host].releases:
                own = (scrapes.releases[1:] == release) & (scrapes.times[1:] > start / 1000)
                exposure = self.speeds[host] * (steps.exposure @ own)
                seconds = np.diff(scrapes.times) @ own
                parts.append(_PeriodPart(host, release, period, steps.failures @ own, exposure, seconds))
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
