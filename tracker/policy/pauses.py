"""How long a healthy service falls silent, from a histogram of its heartbeat gaps or probe waits."""

import math
from collections.abc import Mapping

import numpy as np

from ...domain.timings import upper_edge

_WIDTH = upper_edge(1)
# How many of the longest to fit, and how many times the period to allow for. A few see a rare kind of pause,
# and their standard error is caution enough. Many give a steady slope, which needs a margin of its own.
_TAILS = {5: 1, 100: 10}
_MAX_TAIL_SLOPE = 5.0  # keeps the extrapolation finite; the result is beyond any timeout anyway
_MIN_NEAR_LIMIT = 10  # pauses; fewer give no usable slope
# How fast pauses are taken to thin out beyond a hump in the histogram, and at the most.
_EXPONENT_PAST_HUMP, _MAX_EXPONENT = 4.0, 8.0


class Pauses:
    def __init__(self, histogram: Mapping[float, int], interval: float | None) -> None:
        """`histogram` has counts by upper edge. `interval` is a polled probe's, or None for heartbeats."""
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
        """A cautious estimate of the pause that is exceeded once in `period`.

        The longest pauses are taken to follow a power law, whose exponent is Hill's estimate made heavier by
        one standard error. Lighter tails only make that more cautious.
        """
        base = self.usual / _WIDTH
        ranks = np.arange(min(max(_TAILS) + 1, self.count // 2)) + 0.5
        counts, edges = self._counts[::-1], self._edges[::-1]
        bucket = np.searchsorted(above := counts.cumsum(), ranks)
        depth = 1 - (above[bucket] - ranks) / counts[bucket]
        excess = edges[bucket] / _WIDTH**depth - base
        estimates = [self.longest]
        for most, margin in _TAILS.items():
            size = min(most, len(excess) - 1)
            slope = float(np.log(excess[:size] / excess[size]).mean()) * (1 + size**-0.5)
            expected = max(1.0, size * margin * period / self.span)
            estimates.append(base + float(excess[size]) * expected ** min(slope, _MAX_TAIL_SLOPE))
        return max(estimates)

    def beyond(self, limit: float) -> tuple[float, float] | None:
        """How many a second outlast `limit`, at the least, and the exponent by which longer ones thin out.

        Those were cut short by a kill, so this continues the fall from the two doublings below the limit.
        None where few come near it.
        """
        far, near = self.between(limit / 4, limit / 2), self.between(limit / 2, limit)
        if near < _MIN_NEAR_LIMIT:
            return None
        near -= math.sqrt(near)
        if far < 2 * near:  # no tail but a hump, which is taken to end soon
            return near / self.span, _EXPONENT_PAST_HUMP
        exponent = min(math.log2(far / near), _MAX_EXPONENT)
        return near / (2**exponent - 1) / self.span, exponent
