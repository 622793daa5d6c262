"""Does one release fail more often than another?"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from .dispersion import dispersion
from .history import History
from .ratios import Tally, ratio_interval

ReleaseVerdict = Literal["better", "worse", "undecided"]

# Stricter than the interval's 5%, because the question is asked again at every refit.
_VERDICT_TAIL = 0.01
_FAILURES_TO_SHOW_BURSTS = 10


@dataclass(frozen=True)
class Release:
    name: str | None
    start: float
    """On the record's clock."""
    history: History
    """On a clock of its own, from zero."""


@dataclass(frozen=True)
class ReleaseComparison:
    ratio: float | None
    """The later failure rate over the earlier; None unless both releases have failures and exposure."""
    interval: tuple[float, float]
    """90% bounds on the ratio. A side that the record cannot bound is 0 or infinity."""
    verdict: ReleaseVerdict


def compare_releases(before: History, after: History) -> ReleaseComparison:
    """Compare two releases, each with its own exposure from zero, in the same unit."""
    if before.end == 0 or after.end == 0:
        return ReleaseComparison(None, (0.0, math.inf), "undecided")
    spread_before, spread_after = dispersion(before), dispersion(after)
    earlier, later = _tally(before, spread_before, spread_after), _tally(after, spread_after, spread_before)
    low, high = ratio_interval(earlier, later, _VERDICT_TAIL)
    return ReleaseComparison(
        ratio=later.rate / earlier.rate if before.failures and after.failures else None,
        interval=ratio_interval(earlier, later),
        verdict="worse" if low > 1 else "better" if high < 1 else "undecided",
    )


def _tally(history: History, own: float, other: float) -> Tally:
    """A release with too few failures to show its bursts is presumed as bursty as the other."""
    doubt = _FAILURES_TO_SHOW_BURSTS / (_FAILURES_TO_SHOW_BURSTS + history.failures)
    return Tally(history.failures, history.end, own + doubt * max(other - own, 0.0))
