"""Detects a changed failure rate from the ranks of the gaps, whatever their distribution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..history import Floats
from ..ties import SAME

MEMORY = 200
"""Each gap is ranked among this many before it."""

_RISES = np.array([[2.5], [5.0], [16.0]])  # the factors watched for; others are caught a little later
_RISE_PRIOR = np.array([0.4, 0.4, 0.2])
_FALL = 4.0  # the factor of the fall that is watched for
# The sum jumps past its threshold, so it crosses less often than its mean suggests. Ranks are uniform for
# any independent gaps, so this figure, simulated for the factors above, holds for any data.
_OVERSHOOT = 0.63


@dataclass(frozen=True)
class RankEvidence:
    """Log likelihood ratios, a column for each gap, of a rise (a row for each factor) and of a fall."""

    rise: Floats
    fall: Floats

    @classmethod
    def of(cls, gaps: Floats, first: int) -> RankEvidence:
        """The evidence in `gaps[first:]`; those before only serve to rank them."""
        earlier = sliding_window_view(np.concatenate((np.full(MEMORY, np.inf), gaps[:-1])), MEMORY)[first:]
        judged = gaps[first:, None]
        places = np.minimum(np.arange(first, len(gaps)), MEMORY) + 1.0
        # A gap that ties with others takes the whole span of their ranks.
        low = (earlier < judged * (1 - SAME)).sum(axis=1, dtype=np.uint8) / places
        high = ((earlier <= judged * (1 + SAME)).sum(axis=1, dtype=np.uint8) + 1.0) / places
        rise = ((1 - low) ** _RISES - (1 - high) ** _RISES) / (high - low)
        fall = (high**_FALL - low**_FALL) / (high - low)
        return cls(np.log(rise), np.log(fall)[None, :])

    def rises(self, false_alarms_per_failure: float) -> list[int]:
        """The gaps at which the evidence of a rise is enough."""
        return _crossings(self.rise, _RISE_PRIOR, _OVERSHOOT / false_alarms_per_failure)

    def falls(self, false_alarms_per_failure: float) -> list[int]:
        return _crossings(self.fall, np.ones(1), _OVERSHOOT / false_alarms_per_failure)


def likeliest_onset(log_ratios: Floats, last: int) -> int:
    """The first gap of the run, ending at `last`, that holds the most evidence."""
    runs = np.cumsum(log_ratios[:, last::-1], axis=1)
    return last - int(np.argmax(np.logaddexp.reduce(runs, axis=0)))


def _crossings(log_ratios: Floats, prior: Floats, threshold: float) -> list[int]:
    """Where the Shiryaev-Roberts sum, over every possible onset, is above the threshold."""
    totals = np.cumsum(log_ratios, axis=1)
    log_sums = totals + np.logaddexp.accumulate(log_ratios - totals, axis=1)
    return np.flatnonzero(prior @ np.exp(np.minimum(log_sums, 100.0)) > threshold).tolist()
