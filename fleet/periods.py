"""Cut a window of time into periods. Times are Unix milliseconds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

SECOND, MINUTE, HOUR, DAY = 1000, 60_000, 3_600_000, 86_400_000
_ROUND_STEPS = (
    *(count * unit for unit in (SECOND, MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY for count in (1, 2, 3, 7, 14, 28)),
)
_MAX_PERIODS = 150  # with the finer periods at the end, within the 200 that the false-alarm budget assumes
_MIN_PERIODS = 64  # fewer would leave the trend test and the alarms too little to work with
_MAX_HOST_PERIODS = 500_000  # the server's work grows with hosts times periods
_FINAL_SUBDIVISIONS = 12  # turns the usual 6 hours into 30 minutes
# With steps under a minute, VictoriaMetrics replaces the newest points of a range query with older ones.
_UNRELIABLE_TAIL = MINUTE


@dataclass(frozen=True)
class Periods:
    """Consecutive periods. Period k holds the samples after `edges[k]`, up to and at `edges[k + 1]`."""

    edges: tuple[int, ...]

    @classmethod
    def even(cls, start: int, end: int, step: int) -> Periods:
        """Periods whose inner edges are multiples of the step, as subqueries and query frontends require."""
        return cls((start, *_multiples(start + step // 2, end - step // 2, step), end))

    @classmethod
    def automatic(cls, start: int, end: int, scrape_interval: float, hosts: int) -> Periods:
        """Periods of at least two scrapes. The last are shorter, so that a recent rise is not diluted."""
        wanted = max(_MIN_PERIODS, min(_MAX_PERIODS, _MAX_HOST_PERIODS // max(hosts, 1)))
        step = round_step(max((end - start) / wanted, 2 * scrape_interval))
        shortest = max(step / _FINAL_SUBDIVISIONS, 2 * scrape_interval)
        fine_step = next((each for each in _ROUND_STEPS if each >= shortest and step % each == 0), step)
        earlier = (start, *_multiples(start + step // 2, end - 2 * step, step))
        return cls(earlier[:-1] + cls.even(earlier[-1], end, fine_step).edges)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def start(self, period: int) -> int:
        return self.edges[period]

    def end(self, period: int) -> int:
        return self.edges[period + 1]

    def length(self, period: int) -> int:
        return self.end(period) - self.start(period)

    def cut_at(self, ranges: Sequence[tuple[int, int]], margin: float) -> Periods:
        """Add an edge at both ends of each range, and drop the inner edges within `margin` of a range."""
        first, *inner, last = self.edges
        kept = [edge for edge in inner if not any(a - margin < edge < b + margin for a, b in ranges)]
        cuts = [edge for edge in chain.from_iterable(ranges) if first < edge < last]
        return Periods(tuple(sorted({first, *kept, *cuts, last})))

    def within(self, ranges: Sequence[tuple[int, int]]) -> list[bool]:
        """For each period, whether it lies inside one of the ranges."""
        return [any(a <= self.start(k) and self.end(k) <= b for a, b in ranges) for k in range(len(self))]

    def runs(self, wanted: range, max_length: int) -> Iterator[range]:
        """Group the periods into runs that one range query can step through. An odd period comes alone."""

        def key(period: int) -> int:
            step, end = self.length(period), self.end(period)
            unreliable = step < MINUTE and end > self.edges[-1] - _UNRELIABLE_TAIL
            return -1 - period if unreliable or end % step or step % SECOND else step

        for _, group in groupby(wanted, key):
            periods = list(group)
            for first in periods[::max_length]:
                yield range(first, min(first + max_length, periods[-1] + 1))


def round_step(at_least: float) -> int:
    """The shortest round duration, such as 5 minutes or 6 hours, that is at least so long."""
    return next((step for step in _ROUND_STEPS if step >= at_least), _ROUND_STEPS[-1])


def _multiples(after: int, before: int, step: int) -> range:
    return range((after // step + 1) * step, before, step)
