"""Find when failures happened within a period, wherever they may be a crash loop or a shared outage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from multiprocessing.pool import ThreadPool

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import gammainc

from ..tracker.history import Floats, Indices
from .increases import Increases
from .periods import MINUTE, Periods, round_step
from .queries import EPISODES, FAILURES, Queries, batches, split_on_refusal
from .scope import Host

_STEPS_PER_PERIOD = 72  # five minutes in the usual six hours
_MIN_STEP, _MAX_STEP = MINUTE, 5 * MINUTE  # well below the 15 minutes that can separate a loop's failures
# These bound the time that the closer look takes to a few seconds. All are in points of a range query.
_MAX_POINTS, _MAX_POINTS_PER_PERIOD, _COST_OF_QUERY = 2_000_000, 200_000, 4000
_NEIGHBOURS = 4  # periods on each side, whose median rate is the usual one; an outage spans two at most
_UNUSUAL = 0.01  # a lenient tail probability, since a needless look costs only one query


@dataclass(frozen=True)
class FailureSpans:
    """Failures, as spans of time in which one host's counter rose. Each array has an entry for each span."""

    host: Indices
    """An index into the list of all hosts."""
    period: Indices
    start: Floats
    """Unix seconds, as is `end`."""
    end: Floats
    failures: Floats
    reported_episodes: Floats
    """The rise of the host's episodes_total; NaN if it was not read, or the host does not export it."""

    @classmethod
    def by_period(cls, groups: Sequence[Increases], periods: Periods) -> FailureSpans:
        """One span for each host and period with failures. Hosts are numbered in the order of the groups."""
        offsets = np.cumsum([0, *(len(group.hosts) for group in groups)])
        host = np.concatenate([group.failures[0] + offsets[n] for n, group in enumerate(groups)])
        period, failures = np.hstack([group.failures[1:] for group in groups])
        edges = np.array(periods.edges) / 1000
        unknown = np.full(len(host), np.nan)
        return cls(host, period, edges[period], edges[period + 1], failures.astype(np.float64), unknown)

    @classmethod
    def joined(cls, parts: Sequence[FailureSpans]) -> FailureSpans:
        """All the spans, in order of host and then of time."""
        spans = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return spans[np.lexsort((spans.end, spans.host))]

    def __getitem__(self, chosen: Indices | NDArray[np.bool_]) -> FailureSpans:
        return FailureSpans(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.host)


def refine(
    queries: Queries,
    kinds: Sequence[str],
    hosts: Sequence[Host],
    spans: FailureSpans,
    host_seconds: Floats,
    scrape_interval: float,
    threads: ThreadPool,
) -> FailureSpans:
    """Split the spans of whole periods into spans of minutes, where their timing can matter.

    Only the failure counters of `kinds` are read. `host_seconds` is the time that all hosts together were
    present in each period.
    """
    periods, spans = queries.periods, FailureSpans.joined([spans])
    chosen = _choose(spans, periods, host_seconds, scrape_interval)
    indices = {host: index for index, host in enumerate(hosts)}
    tasks: list[tuple[FailureSpans, list[Host], int]] = []
    for period in np.unique(spans.period[chosen]).tolist():
        own = spans[chosen & (spans.period == period)]
        step = _step(periods.length(period), len(own), scrape_interval)
        for batch in batches(hosts[int(index)] for index in own.host):
            tasks.append((own, batch, step))

    def read(task: tuple[FailureSpans, list[Host], int]) -> list[FailureSpans]:
        own, batch, step = task

        def read_part(part: Sequence[Host]) -> list[FailureSpans]:
            rows = np.searchsorted(own.host, [indices[host] for host in part])
            return _read_period(queries, kinds, part, own[rows], step)

        return split_on_refusal(read_part, batch)

    return FailureSpans.joined(
        [spans[~chosen], *(part for parts in threads.imap(read, tasks) for part in parts)]
    )


def _choose(
    spans: FailureSpans, periods: Periods, host_seconds: Floats, scrape_interval: float
) -> NDArray[np.bool_]:
    """Choose a host's repeated failures with their neighbours, and periods in which unusually many fail.

    If that is too much to read, the smallest repeats are left out first, in all periods alike.
    """
    crowded = _crowded_periods(spans, host_seconds)[spans.period]
    adjacent = (np.diff(spans.host) == 0) & (np.diff(spans.period) == 1)
    min_failures = 2
    while True:
        repeated = spans.failures >= min_failures
        chosen = crowded | repeated
        chosen[1:] |= adjacent & repeated[:-1]
        chosen[:-1] |= adjacent & repeated[1:]
        points = sum(
            _COST_OF_QUERY + hosts * periods.length(k) / _step(periods.length(k), hosts, scrape_interval)
            for k, hosts in enumerate(np.bincount(spans.period[chosen]).tolist())
            if hosts
        )
        if points <= _MAX_POINTS or not repeated.any():
            return chosen
        min_failures *= 2


def _crowded_periods(spans: FailureSpans, host_seconds: Floats) -> NDArray[np.bool_]:
    """The periods in which more hosts failed than the periods around them explain."""
    failing = np.bincount(spans.period, minlength=len(host_seconds))
    rates = np.divide(failing, host_seconds, out=np.zeros(len(failing)), where=host_seconds > 0)
    around = sliding_window_view(np.pad(rates, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    expected = np.median(around, axis=1) * host_seconds
    return (failing > 1) & (gammainc(np.maximum(failing, 1), expected) < _UNUSUAL)


def _step(period_length: int, hosts: int, scrape_interval: float) -> int:
    wanted = min(max(period_length / _STEPS_PER_PERIOD, _MIN_STEP), _MAX_STEP)
    return round_step(max(wanted, scrape_interval, period_length * hosts / _MAX_POINTS_PER_PERIOD))


def _read_period(
    queries: Queries, kinds: Sequence[str], hosts: Sequence[Host], spans: FailureSpans, step: int
) -> list[FailureSpans]:
    """Split the spans of one period, which are in the order of `hosts`."""
    start, end = queries.periods.start(int(spans.period[0])), queries.periods.end(int(spans.period[0]))
    # The extra step at the start gives the readings from which the first rise is measured.
    steps = Periods((start - step, *Periods.even(start, end, step).edges))
    selected = replace(queries, periods=steps).on(hosts)
    failures = selected.table(selected.summed(selected.matching("kind", kinds).last(FAILURES)), hosts)
    episodes = selected.table(selected.last(EPISODES), hosts)

    columns, has_reading = np.arange(len(steps)), np.isfinite(failures)
    latest_reading = np.maximum.accumulate(np.where(has_reading, columns, 0), axis=1)[:, :-1]

    def rises(readings: Floats) -> Floats:
        return readings[:, 1:] - np.take_along_axis(readings, latest_reading, axis=1)

    new_failures, new_episodes = np.rint(np.fmax(rises(failures), 0)), rises(episodes)
    # What the steps do not explain came before the first reading. If they show more, a counter was reset.
    unexplained = spans.failures - new_failures.sum(axis=1)
    new_failures[np.arange(len(hosts)), np.argmax(has_reading[:, 1:], axis=1)] += unexplained
    row, column = np.nonzero(new_failures * (unexplained >= 0)[:, None])
    ends, counts = np.array(steps.edges[1:]) / 1000, new_failures[row, column]
    reported = new_episodes[row, column]
    split = FailureSpans(
        spans.host[row],
        spans.period[row],
        ends[latest_reading[row, column]],
        ends[column + 1],
        counts,
        np.where(reported >= 0, np.minimum(reported, counts), np.nan),
    )
    return [split, spans[unexplained < 0]]
