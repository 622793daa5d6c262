"""The ratio of two failure rates, with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy.special import betaincinv


@dataclass(frozen=True)
class ObservedRate:
    """Failures over an exposure above zero."""

    failures: float
    exposure: float
    dispersion: float = 1.0
    """How many failures count as one piece of evidence."""

    @property
    def rate(self) -> float:
        return self.failures / self.exposure


def ratio_interval(before: ObservedRate, after: ObservedRate, tail: float = 0.05) -> tuple[float, float]:
    """Bounds on the rate after over the rate before, each wrong with probability `tail` at the most.

    This is the exact conditional (Clopper-Pearson) interval, on counts divided by their dispersion.
    """
    inverse = lowest_ratio(after, before, tail)
    return lowest_ratio(before, after, tail), 1 / inverse if inverse > 0 else math.inf


def lowest_ratio(before: ObservedRate, after: ObservedRate, tail: float = 0.05) -> float:
    """The lower end of `ratio_interval`."""
    if after.failures == 0:
        return 0.0
    share = float(
        betaincinv(after.failures / after.dispersion, before.failures / before.dispersion + 1, tail)
    )
    return share / (1 - share) * (before.exposure / after.exposure) * (after.dispersion / before.dispersion)
