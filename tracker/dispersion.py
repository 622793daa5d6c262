"""How much more a record scatters than a Poisson process: the number of failures that count as one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import gammaincc

from .history import Floats, History

# The grid of `average_over_dispersion`: true excess scatter over measured, from 2/3 to about 1,500.
_EXCESS_FACTORS = 1.5 ** np.arange(-1.0, 19.0)[:, None]


def dispersion(history: History) -> float:
    """The variance of the failure count over its mean, around the history's overall rate; at least 1."""
    history = history.by_episode()
    if history.failures == 0:
        return 1.0
    if history.end == 0:
        return float(history.failures)
    if history.counts is not None:
        return scatter(history.counts, history.gaps)
    # Joining the tail to the first gap shows a lone burst for what it is, wherever it fell.
    gaps = history.gaps
    gaps[0] += history.quiet
    return scatter(np.ones(len(gaps)), gaps)


def scatter(counts: Floats, lengths: Floats) -> float:
    """The dispersion of failures counted over lengths of exposure, singly or in batches, whichever is more.

    Batches reveal the bursts that run on over several entries.
    """
    failures, entries = float(counts.sum()), len(counts)
    if entries < 2 or failures == 0 or lengths.sum() == 0:
        return 1.0
    surplus = np.concatenate(([0.0], np.cumsum(counts - failures * (lengths / lengths.sum()))))

    def in_batches(size: int) -> float:
        sums = surplus[size:] - surplus[:-size]
        return float(np.mean(sums**2)) * entries**2 / (size * (entries - size) * failures)

    return max(1.0, in_batches(1), in_batches(math.isqrt(entries)))


def unevenness(counts: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """How unevenly each two neighbouring periods split their failures, and what chance alone would give."""
    totals, spans = counts[:-1] + counts[1:], lengths[:-1] + lengths[1:]
    shares = np.divide(lengths[:-1], spans, out=np.zeros(len(spans)), where=spans > 0)
    return (counts[:-1] - totals * shares) ** 2, totals * shares * (1 - shares)


def neighbour_dispersion(counts: Floats, lengths: Floats) -> float:
    """A dispersion of counts that a trend or a step barely inflates."""
    seen, expected = (float(each.sum()) for each in unevenness(counts, lengths))
    return max(1.0, seen / expected) if expected > 0 else 1.0


def average_over_dispersion(
    chance_given: Callable[[Floats], Floats], measured: Floats | float, freedom: Floats | float
) -> Floats:
    """The mean of `chance_given(dispersion)` over the dispersions that a measured one leaves possible.

    The excess over Poisson scatter is as uncertain as a variance with so many degrees of freedom.
    """
    below = gammaincc(freedom / 2, freedom / 2 / (_EXCESS_FACTORS[:-1] * math.sqrt(1.5)))
    weights = np.diff(below, axis=0, prepend=0.0, append=1.0)
    return np.sum(weights * chance_given(1 + (measured - 1) * _EXCESS_FACTORS), axis=0)
