"""The PromQL that reads counters by period.

It uses no increase() or rate(), which extrapolate, and each server in its own way.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from os.path import commonprefix

import numpy as np

from ..config.settings import TimeBase
from ..tracker.history import Floats
from .api import Overload, QueryApi, Series
from .periods import Periods
from .scope import Host

FAILURES = "fieldwatch_failures_total"
INFO = "fieldwatch_service_info"
CLOCKS: dict[TimeBase, str] = {
    "uptime": "fieldwatch_uptime_seconds_total",
    "cpu": "fieldwatch_cpu_seconds_total",
    "uses": "fieldwatch_uses_total",
}

Query = Callable[[str], str]
"""Given the range that spans one period, such as [5000ms]."""
Labels = frozenset[tuple[str, str]]

_MAX_POINTS = 10_000  # Prometheus allows 11,000
_MASK_BITS = 48  # a sum of so many powers of two is exact in a double
_LONGEST_HOST_LIST = 7000  # bytes, at most twice in a query; VictoriaMetrics allows one 16 KiB
_LITERALLY = str.maketrans({sign: "\\" + sign for sign in r"\.+*?()|[]{}^$"})


@dataclass(frozen=True)
class Queries:
    """Asks about the series that have some labels, period by period."""

    api: QueryApi
    periods: Periods
    host_labels: tuple[str, ...]
    matchers: tuple[str, ...] = ()

    def where(self, pairs: Iterable[tuple[str, str]]) -> Queries:
        return replace(self, matchers=(*self.matchers, *(f"{name}={_text(value)}" for name, value in pairs)))

    def matching(self, label: str, values: Iterable[str]) -> Queries:
        prefix, middles, suffix = _factored(list(values))
        pattern = f"{prefix}(?:{'|'.join(middles)}){suffix}"
        return replace(self, matchers=(*self.matchers, f"{label}=~{_text(pattern)}"))

    def on(self, hosts: Sequence[Host]) -> Queries:
        """`hosts` is one of the `batches`, or part of one."""
        *shared, own = self.host_labels
        return self.where(zip(shared, hosts[0], strict=False)).matching(own, (host[-1] for host in hosts))

    def select(self, metric: str) -> str:
        return f"{metric}{{{','.join(self.matchers)}}}"

    def host(self, labels: Mapping[str, str]) -> Host:
        return tuple(labels.get(name, "") for name in self.host_labels)

    @property
    def by_host(self) -> str:
        return f"by ({','.join(self.host_labels)})"

    def first(self, metric: str) -> Query:
        """Each counter's first reading in a period without a reset: the lowest that any replica saw."""
        return lambda span: f"min {self._by_counter} (min_over_time({self.select(metric)}{span}))"

    def last(self, metric: str) -> Query:
        return lambda span: f"max {self._by_counter} (last_over_time({self.select(metric)}{span}))"

    def resets(self, *metrics: str) -> Query:
        """The hosts on which any of these counters fell."""
        tests = [f"resets({self.select(metric)}" for metric in dict.fromkeys(metrics)]
        return lambda span: f"count {self.by_host} ({' or '.join(f'{test}{span}) > 0' for test in tests)})"

    def behind(self, metric: str, earlier: int, later: int) -> Query:
        """For the later period: the counters of which one series reads less than any did in the earlier."""
        ago = self.periods.end(later) - self.periods.end(earlier)
        before = self.last(metric)(f"{_span(self.periods.length(earlier))} offset {ago}ms")
        return lambda span: f"min {self._by_counter} (last_over_time({self.select(metric)}{span})) < {before}"

    @property
    def _by_counter(self) -> str:
        return f"by ({','.join(self.host_labels)},kind)"

    def between(self, query: Query, start: int, end: int) -> list[Series]:
        return self.api.at(query(_span(end - start)), end)

    def during(self, query: Query, period: int) -> list[Series]:
        return self.between(query, *self.periods.edges[period : period + 2])

    def rows(self, query: Query, wanted: range | None = None) -> dict[Labels, Floats]:
        """Each series' value in every period; NaN where it has none."""
        rows = defaultdict[Labels, Floats](lambda: np.full(len(self.periods), np.nan))

        def read(run: range) -> None:
            step, first, last = (
                self.periods.length(run[0]),
                self.periods.end(run[0]),
                self.periods.end(run[-1]),
            )
            found = (
                self.api.over(query(_span(step)), first, last, step)
                if run[1:]
                else self.during(query, run[0])
            )
            for series in found:
                times, values = np.array(series.points).reshape(-1, 2).T
                places = np.rint((times * 1000 - first) / step).astype(np.intp)
                sound = (places >= 0) & (places < len(run)) & np.isfinite(values)
                rows[frozenset(series.labels.items())][run[0] + places[sound]] = values[sound]

        for run in self.periods.runs(range(len(self.periods)) if wanted is None else wanted, _MAX_POINTS):
            _in_halves(read, run)
        return dict(rows)

    def presence(self, metric: str) -> dict[Labels, int]:
        """The periods in which each series has a sample, as bits: one number a series, not one a period."""
        masks = defaultdict[Labels, int](int)

        def read(run: range) -> None:
            step, first, last = (
                self.periods.length(run[0]),
                self.periods.end(run[0]),
                self.periods.end(run[-1]),
            )
            query = f"present_over_time({self.select(metric)}{_span(step)})"
            if run[1:]:
                bit = f"2 ^ ((time() - {first // 1000}) / {step // 1000})"
                query = f"sum_over_time(({query} * {bit})[{len(run) * step - 1}ms:{step}ms])"
            for series in self.api.at(query, last):
                series.labels.pop("__name__", None)
                masks[frozenset(series.labels.items())] |= round(series.points[0][1]) << run[0]

        for run in self.periods.runs(range(len(self.periods)), _MASK_BITS):
            _in_halves(read, run)
        return dict(masks)


def batches(hosts: Iterable[Host]) -> Iterator[list[Host]]:
    """Lists that are short enough for one query, and differ only in their last label."""
    for _, alike in groupby(sorted(hosts), lambda host: host[:-1]):
        members, batch, size = list(alike), list[Host](), 0
        for host, middle in zip(members, _factored([host[-1] for host in members])[1], strict=True):
            more = len(_text(middle).encode()) - 1
            if batch and size + more > _LONGEST_HOST_LIST:
                yield batch
                batch, size = [], 0
            batch.append(host)
            size += more
        yield batch


def _factored(values: list[str]) -> tuple[str, list[str], str]:
    """As patterns: what they all begin with, what each has of its own, and what they all end with.

    VictoriaMetrics tries a pattern on every host for every day, so the more hosts in one, the better.
    """
    prefix = commonprefix(values)  # noqa: RUF071 (these are not paths)
    suffix = commonprefix([value[len(prefix) :][::-1] for value in values])[::-1]  # noqa: RUF071
    middles = [value[len(prefix) : len(value) - len(suffix)].translate(_LITERALLY) for value in values]
    return prefix.translate(_LITERALLY), middles, suffix.translate(_LITERALLY)


def _in_halves(read: Callable[[range], None], run: range) -> None:
    try:
        read(run)
    except Overload:
        if len(run) == 1:
            raise
        _in_halves(read, run[: len(run) // 2])
        _in_halves(read, run[len(run) // 2 :])


def _span(length: int) -> str:
    """Prometheus 2 includes both ends of a range, so a sample on an edge would be in two periods."""
    return f"[{max(length - 1, 1)}ms]"


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)
