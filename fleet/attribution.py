"""Share a fleet's failures and exposure out among the releases that its hosts ran."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool

import numpy as np

from ..tracker.history import Floats
from .increases import Increases
from .inventory import Timeline, first_period, flags
from .queries import Queries, batches
from .scope import Host
from .scrapes import read_scrapes, stretches

_SAMPLE_BUDGET = 1_000_000  # raw samples to fetch for the periods in which hosts changed release
_SERIES_PER_HOST = 8
_HOST_COST = 500  # samples that take as long as a host's labels and arithmetic


@dataclass(frozen=True)
class ReleaseCounts:
    name: str
    hosts: int
    first_period: int
    by_period: Floats
    """A row of failures and a row of exposure."""


def by_release(
    queries: Queries,
    clock: str,
    groups: Sequence[Increases],
    timelines: Mapping[Host, Timeline],
    speeds: Mapping[Host, float],
    spacing: float,
    workers: ThreadPool,
) -> list[ReleaseCounts]:
    """Oldest first; none unless there are two. A stretch in doubt counts for no release."""
    periods = queries.periods
    masks, hosts = defaultdict[str, int](int), defaultdict[str, int](int)
    sums = defaultdict[str, Floats](lambda: np.zeros((2, len(periods))))
    changing = defaultdict[int, list[Host]](list)
    for group in groups:
        timeline = timelines[group.hosts[0]]
        seen = np.flatnonzero(flags(timeline.seen, len(periods)))
        ran = {release: flags(mask, len(periods)) for release, mask in timeline.releases}
        mixed = sum(ran.values(), np.zeros(len(periods))) > 1
        for release, mask in timeline.releases:
            masks[release] |= mask
            hosts[release] += len(group.hosts)
            sure = ran[release] & ~mixed
            sure[seen[1:]] &= ran[release][seen[:-1]] | (np.diff(seen) == 1)
            sums[release] += group.by_period * sure
        for period in np.flatnonzero(mixed).tolist():
            changing[period] += group.hosts
    if len(masks) < 2:
        return []

    def look_closely(task: tuple[int, list[Host]]) -> list[tuple[str, int, float, float]]:
        period, batch = task
        start, end = periods.edges[period : period + 2]
        earlier = max(periods.edges[0], start - round(2 * spacing))
        found: list[tuple[str, int, float, float]] = []
        for host, scrapes in read_scrapes(queries, clock, [(batch, earlier, end)]).items():
            steps = stretches(scrapes)
            for release, _ in timelines[host].releases:
                own = (scrapes.releases[1:] == release) & (scrapes.times[1:] > start / 1000)
                found.append((release, period, steps.failures @ own, speeds[host] * (steps.exposure @ own)))
        return found

    for found in workers.imap(look_closely, _affordable(queries, changing, spacing)):
        for release, period, failures, exposure in found:
            sums[release][:, period] += failures, exposure
    counts = [ReleaseCounts(name, hosts[name], first_period(m), sums[name]) for name, m in masks.items()]
    # Of those that begin together, the one with more exposure at first is the incumbent.
    return sorted(counts, key=lambda r: (r.first_period, -r.by_period[1, r.first_period :][:2].sum(), r.name))


def _affordable(
    queries: Queries, changing: Mapping[int, list[Host]], spacing: float
) -> list[tuple[int, list[Host]]]:
    """The latest changes come first: a young release has the least exposure to spare."""
    tasks: list[tuple[int, list[Host]]] = []
    budget = _SAMPLE_BUDGET
    for period in sorted(changing, reverse=True):
        samples = _SERIES_PER_HOST * (queries.periods.length(period) / spacing + 2)
        cost = len(changing[period]) * (samples + _HOST_COST)
        if cost <= budget:
            budget -= cost
            tasks += [(period, batch) for batch in batches(changing[period])]
    return tasks
