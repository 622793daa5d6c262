"""A history from failures and exposure by period."""

import numpy as np
from numpy.typing import NDArray

from ..tracker.history import Floats, History


def counted_history(by_period: Floats) -> tuple[History, NDArray[np.intp]]:
    """Also gives the period in which each of the history's own ends.

    The failures of a period without exposure go to the next that has some, or else to the last.
    """
    failures, exposure = np.rint(by_period[0]), by_period[1]
    kept = np.flatnonzero(exposure > 0)
    if len(kept) == 0:
        return History.from_times(np.zeros(int(failures.sum()))), kept
    counts = np.add.reduceat(failures, np.append(0, kept[:-1] + 1))
    return History.from_counts(counts, exposure[kept]), kept
