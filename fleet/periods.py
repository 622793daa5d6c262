"""Cut a window of time into periods. Times are Unix milliseconds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

_SECOND, _MINUTE, _HOUR, _DAY = 1000, 60_000, 3_600_000, 86_400_000
_ROUND_STEPS = (
    *(count * unit for unit in (_SECOND, _MINUTE) for count in (1, 2, 5, 10, 15, 30)),
    *(count * _HOUR for count in (1, 2, 3, 6, 12)),
    *(count * _DAY for count in (1, 2, 3, 7, 14, 28)),
)
_MAX_PERIODS = 150  # with the finer ones, within the 200 that the false-alarm budget is set for
_MIN_PERIODS = 64
_HOST_PERIODS = 500_000  # the server's work grows with their product
_FINER_BY = 12
# With steps under a minute, VictoriaMetrics replaces the newest points of a range with older ones.
_UNSETTLED = _MINUTE


@dataclass(frozen=True)
class Periods:
    """Period k holds the samples after `edges[k]`, up to and at `edges[k + 1]`."""

    edges: tuple[int, ...]

    @classmethod
    def even(cls, start: int, end: int, step: int) -> Periods:
        """Inner edges are multiples of the step, as subqueries and query frontends require."""
        return cls((start, *_multiples(start + step // 2, end - step // 2, step), end))

    @classmethod
    def suiting(cls, start: int, end: int, spacing: float, hosts: int) -> Periods:
        """Long enough to hold two scrapes, and finer at the end, so that a fresh rise is not diluted."""
        wanted = max(_MIN_PERIODS, min(_MAX_PERIODS, _HOST_PERIODS // max(hosts, 1)))
        step = round_step(max((end - start) / wanted, 2 * spacing))
        least = max(step / _FINER_BY, 2 * spacing)
        fine = next((each for each in _ROUND_STEPS if each >= least and step % each == 0), step)
        earlier = (start, *_multiples(start + step // 2, end - 2 * step, step))
        return cls(earlier[:-1] + cls.even(earlier[-1], end, fine).edges)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def length(self, period: int) -> int:
        return self.edges[period + 1] - self.edges[period]

    def end(self, period: int) -> int:
        return self.edges[period + 1]

    def runs(self, wanted: range, longest: int) -> Iterator[range]:
        """Stretches of equal periods that one query can step through; any other period comes alone."""

        def kind(period: int) -> int:
            step, end = self.length(period), self.end(period)
            unsettled = step < _MINUTE and end > self.edges[-1] - _UNSETTLED
            return -1 - period if unsettled or end % step or step % _SECOND else step

        for _, alike in groupby(wanted, kind):
            periods = list(alike)
            for first in periods[::longest]:
                yield range(first, min(first + longest, periods[-1] + 1))


def round_step(least: float) -> int:
    return next((step for step in _ROUND_STEPS if step >= least), _ROUND_STEPS[-1])


def _multiples(after: int, before: int, step: int) -> range:
    return range((after // step + 1) * step, before, step)
