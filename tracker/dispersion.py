"""How much more a record scatters than a Poisson process: the number of failures that count as one."""

from __future__ import annotations

import math

import numpy as np

from .history import Floats, History


def dispersion(history: History) -> float:
    """The variance of the failure count over its mean, around the history's overall rate; at least 1."""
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
