"""How long a healthy service falls silent, from a histogram of its heartbeat gaps or probe waits."""

import math
from collections.abc import Mapping

import numpy as np

from ...store.timings import upper_edge

_WIDTH = upper_edge(1)
# Few of the longest see a rare kind of pause; more of them give a steadier slope.
_TAIL_SIZES = (5, 25)
_FEWEST_NEAR_LIMIT = 10
_FLATTEST, _STEEPEST = 0.5, 8.0


class Pauses:
    def __init__(self, histogram: Mapping[float, int], interval: float | None) -> None:
        """Counts by upper edge. `interval` is that of a polled probe; heartbeats set their own pace."""
        self._edges = np.array(sorted(histogram), dtype=float)
        self._counts = np.array([histogram[edge] for edge in sorted(histogram)], dtype=np.int64)
        self.count = int(self._counts.sum())
        self.span = float(self._counts @ np.maximum(self._edges / _WIDTH**0.5, interval or 0.0))
        self.longest = float(self._edges[-1]) if self.count else 0.0
        middle = np.searchsorted(self._counts.cumsum(), self.count / 2)
        self.usual = float(self._edges[middle]) if self.count else 0.0

    def between(self, low: float, high: float = math.inf) -> int:
        return int(self._counts[(self._edges > low) & (self._edges <= high)].sum())

    def outlasted_once_in(self, period: float) -> float:
        """A cautious estimate. The longest are taken to follow a power law, whose exponent is Hill's
        estimate made heavier by one standard error. Lighter tails only make that more cautious."""
        base = self.usual / _WIDTH
        ranks = np.arange(min(max(_TAIL_SIZES) + 1, self.count // 2)) + 0.5
        counts, edges = self._counts[::-1], self._edges[::-1]
        bucket = np.searchsorted(above := counts.cumsum(), ranks)
        depth = 1 - (above[bucket] - ranks) / counts[bucket]
        excess = edges[bucket] / _WIDTH**depth - base
        estimates = [self.longest]
        for size in (size for size in _TAIL_SIZES if size < len(excess)):
            slope = float(np.log(excess[:size] / excess[size]).mean()) * (1 + size**-0.5)
            estimates.append(
                base + float(excess[size]) * max(1.0, size * period / self.span) ** min(slope, 5)
            )
        return max(estimates)

    def beyond(self, limit: float) -> tuple[float, float] | None:
        """How many a second outlast `limit`, at the least, and the exponent by which longer ones thin out.

        Those were cut short by a kill, so this continues the fall from the two doublings below the limit.
        None where few come near it.
        """
        far, near = self.between(limit / 4, limit / 2), self.between(limit / 2, limit)
        if near < _FEWEST_NEAR_LIMIT:
            return None
        near -= math.sqrt(near)
        exponent = min(max(math.log2(max(far, 1) / near), _FLATTEST), _STEEPEST)
        return near / (2**exponent - 1) / self.span, exponent
