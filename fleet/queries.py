"""Build and run the PromQL that reads counters by period.

It uses no increase() or rate(), because they extrapolate, and each server does so differently.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby
from os.path import commonprefix
from typing import TypeVar

import numpy as np

from ..config.settings import TimeBase
from ..tracker.history import Floats, Indices
from .api import QueryApi, QueryTooLarge, Series
from .periods import Periods
from .scope import Host

FAILURES = "fieldwatch_failures_total"
EPISODES = "fieldwatch_episodes_total"
UPTIME = "fieldwatch_uptime_seconds_total"
INFO = "fieldwatch_service_info"
RECORD = "fieldwatch_record_created_timestamp_seconds"
CLOCKS: dict[TimeBase, str] = {
    "uptime": UPTIME,
    "cpu": "fieldwatch_cpu_seconds_total",
    "uses": "fieldwatch_uses_total",
}

Query = Callable[[str], str]
"""Builds PromQL from the range that spans one period, such as [5000ms]."""
Labels = frozenset[tuple[str, str]]
_Answer = tuple[list[Series], Indices, Indices, Floats]
"""The series of one answer, and for each point: the index of its series, its period and its value."""
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MAX_POINTS = 10_000  # Prometheus allows 11,000
_MASK_BITS = 48  # a sum of so many powers of two is exact in a double
_MAX_HOST_LIST = 7000  # bytes; a query holds the list at most twice, and VictoriaMetrics allows 16 KiB
_REGEX_ESCAPES = str.maketrans({sign: "\\" + sign for sign in r"\.+*?()|[]{}^$"})


@dataclass(frozen=True)
class Queries:
    """Queries over the series that have certain labels, period by period."""

    api: QueryApi
    periods: Periods
    host_labels: tuple[str, ...]
    matchers: tuple[str, ...] = ()
    replicated: bool = True
    """A host may have several series of one counter. Choosing among them doubles the server's work."""

    def where(self, pairs: Iterable[tuple[str, str]]) -> Queries:
        return replace(
            self, matchers=(*self.matchers, *(f"{name}={_string(value)}" for name, value in pairs))
        )

    def excluding(self, label: str, value: str) -> Queries:
        return replace(self, matchers=(*self.matchers, f"{label}!={_string(value)}"))

    def matching(self, label: str, values: Iterable[str]) -> Queries:
        prefix, middles, suffix = _factor(list(values))
        pattern = f"{prefix}(?:{'|'.join(middles)}){suffix}"
        return replace(self, matchers=(*self.matchers, f"{label}=~{_string(pattern)}"))

    def on(self, hosts: Sequence[Host]) -> Queries:
        """Select these hosts, which must be one of the `batches`, or part of one."""
        *shared, own = self.host_labels
        return self.where(zip(shared, hosts[0], strict=False)).matching(own, (host[-1] for host in hosts))

    def select(self, metric: str) -> str:
        return f"{metric}{{{','.join(self.matchers)}}}"

    def host(self, labels: Mapping[str, str]) -> Host:
        return tuple([labels.get(name, "") for name in self.host_labels])

    @property
    def by_host(self) -> str:
        return f"by ({','.join(self.host_labels)})"

    def first(self, metric: str) -> Query:
        """Each counter's first reading in a period without a reset: the lowest that any replica saw."""
        return lambda span: self._of_replicas("min", f"min_over_time({self.select(metric)}{span})")

    def last(self, metric: str) -> Query:
        return lambda span: self._of_replicas("max", f"last_over_time({self.select(metric)}{span})")

    def _of_replicas(self, aggregation: str, query: str) -> str:
        return f"{aggregation} {self._by_counter} ({query})" if self.replicated else query

    def summed(self, query: Query) -> Query:
        """Add up the kinds of each host."""
        return lambda span: f"sum {self.by_host} ({query(span)})"

    def record_changes(self) -> Query:
        """The hosts on which another database took the place of the first."""
        return lambda span: f"count {self.by_host} (changes({self.select(RECORD)}{span}) > 0)"

    def resets(self, *metrics: str) -> Query:
        """The hosts on which any of these counters fell."""
        tests = [f"resets({self.select(metric)}" for metric in dict.fromkeys(metrics)]
        return lambda span: f"count {self.by_host} ({' or '.join(f'{test}{span}) > 0' for test in tests)})"

    def behind(self, metric: str, earlier: int, later: int) -> Query:
        """The counters of which a series reads less in the later period than any did in the earlier."""
        ago = self.periods.end(later) - self.periods.end(earlier)
        before = self.last(metric)(f"{_range(self.periods.length(earlier))} offset {ago}ms")
        return lambda span: f"min {self._by_counter} (last_over_time({self.select(metric)}{span})) < {before}"

    @property
    def _by_counter(self) -> str:
        return f"by ({','.join(self.host_labels)},kind)"

    def between(self, query: Query, start: int, end: int) -> list[Series]:
        return self.api.at(query(_range(end - start)), end)

    def hosts_between(self, query: Query, start: int, end: int) -> set[Host]:
        return {self.host(series.labels) for series in self.between(query, start, end)}

    def number(self, query: Query, start: int, end: int) -> float:
        """The value of a query that gives one series, or 0 if it gives none."""
        return sum(series.points[0][1] for series in self.between(query, start, end))

    def during(self, query: Query, period: int) -> list[Series]:
        return self.between(query, *self.periods.edges[period : period + 2])

    def rows(self, query: Query, wanted: range | None = None) -> dict[Labels, Floats]:
        """Each series' value in every period; NaN where it has none."""
        rows = defaultdict[Labels, Floats](lambda: np.full(len(self.periods), np.nan))
        for found, owners, periods, values in self._points(query, wanted):
            for index, series in enumerate(found):
                rows[frozenset(series.labels.items())][periods[owners == index]] = values[owners == index]
        return dict(rows)

    def table(self, query: Query, hosts: Sequence[Host], wanted: range | None = None) -> Floats:
        """The same, for a query with one series for each host: a row for each of `hosts`."""
        indices = {host: index for index, host in enumerate(hosts)}
        table = np.full((len(hosts), len(self.periods)), np.nan)
        for found, owners, periods, values in self._points(query, wanted):
            rows = np.array([indices[self.host(series.labels)] for series in found], np.intp)
            table[rows[owners], periods] = values
        return table

    def _points(self, query: Query, wanted: range | None) -> Iterator[_Answer]:
        """Run a query over the periods, in as few requests as the server allows."""

        def read(run: Sequence[int]) -> list[_Answer]:
            step, first, last = self._steps(run)
            found = (
                self.api.over(query(_range(step)), first, last, step)
                if run[1:]
                else self.during(query, run[0])
            )
            points = [series.points for series in found]
            numbers = chain.from_iterable(chain.from_iterable(points))
            times, values = np.fromiter(numbers, np.float64).reshape(-1, 2).T
            owners = np.repeat(np.arange(len(found)), np.array(list(map(len, points)), np.intp))
            steps = np.rint((times * 1000 - first) / step).astype(np.intp)
            valid = (steps >= 0) & (steps < len(run)) & np.isfinite(values)
            return [(found, owners[valid], run[0] + steps[valid], values[valid])]

        for run in self.periods.runs(range(len(self.periods)) if wanted is None else wanted, _MAX_POINTS):
            yield from split_on_refusal(read, run)

    def presence(self, metric: str) -> dict[Labels, int]:
        """The periods in which each series has a sample, as a bit mask, which keeps the answer small."""
        masks = defaultdict[Labels, int](int)

        def read(run: Sequence[int]) -> list[tuple[dict[str, str], int]]:
            step, first, last = self._steps(run)
            query = f"present_over_time({self.select(metric)}{_range(step)})"
            if run[1:]:
                bit = f"2 ^ ((time() - {first // 1000}) / {step // 1000})"
                query = f"sum_over_time(({query} * {bit})[{len(run) * step - 1}ms:{step}ms])"
            return [
                (series.labels, round(series.points[0][1]) << run[0]) for series in self.api.at(query, last)
            ]

        for run in self.periods.runs(range(len(self.periods)), _MASK_BITS):
            for labels, mask in split_on_refusal(read, run):
                labels.pop("__name__", None)
                masks[frozenset(labels.items())] |= mask
        return dict(masks)

    def _steps(self, run: Sequence[int]) -> tuple[int, int, int]:
        """The step of a run of equal periods, and the ends of its first and last period."""
        return self.periods.length(run[0]), self.periods.end(run[0]), self.periods.end(run[-1])


def batches(hosts: Iterable[Host]) -> Iterator[list[Host]]:
    """Split hosts into lists that are short enough for one query, and differ only in their last label."""
    for _, alike in groupby(sorted(hosts), lambda host: host[:-1]):
        members, batch, size = list(alike), list[Host](), 0
        for host, middle in zip(members, _factor([host[-1] for host in members])[1], strict=True):
            more = len(_string(middle).encode()) - 1
            if batch and size + more > _MAX_HOST_LIST:
                yield batch
                batch, size = [], 0
            batch.append(host)
            size += more
        yield batch


def _factor(values: list[str]) -> tuple[str, list[str], str]:
    """Split values into their common prefix, their middles and their common suffix, escaped for a pattern.

    VictoriaMetrics tries a pattern on every host for every day, so few long patterns are quicker than many.
    """
    prefix = commonprefix(values)  # noqa: RUF071 (these are not paths)
    suffix = commonprefix([value[len(prefix) :][::-1] for value in values])[::-1]  # noqa: RUF071
    middles = [value[len(prefix) : len(value) - len(suffix)].translate(_REGEX_ESCAPES) for value in values]
    return prefix.translate(_REGEX_ESCAPES), middles, suffix.translate(_REGEX_ESCAPES)


def split_on_refusal(
    read: Callable[[Sequence[_Item]], list[_Result]], items: Sequence[_Item]
) -> list[_Result]:
    """Read hosts or periods, and halve them for as long as the server finds the query too large."""
    try:
        return read(items)
    except QueryTooLarge:
        if len(items) == 1:
            raise
        middle = len(items) // 2
        return split_on_refusal(read, items[:middle]) + split_on_refusal(read, items[middle:])


def _range(length: int) -> str:
    """A range one millisecond short. Prometheus 2 includes both ends, which would count a sample twice."""
    return f"[{max(length - 1, 1)}ms]"


def _string(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)
