"""Judge a history against an MTTF objective."""

from __future__ import annotations

import math

import numpy as np

from ..domain.results import ObjectiveStatus, objective_status
from .estimate import Estimate, assess
from .history import History

# The look back stops at the latest multiples of these numbers of entries. Such points stay the same while
# failures are added, so the verdict does too, and there are few of them, so it is cheap.
_LOOK_BACK_STEPS = (1, 2, 4, 8, 16, 32, 64)


def judge_objective(history: History, estimate: Estimate, objective_mttf: float) -> ObjectiveStatus:
    """Met or missed once the whole interval of the MTTF lies on that side, and until the MTTF itself crosses.

    `estimate` is that of `history`. Without the second rule, the verdict would lapse at every long gap.
    """
    if not 0 < objective_mttf < math.inf:
        raise ValueError(f"the MTTF objective must be finite and above zero, not {objective_mttf:g}")
    status = objective_status(estimate.mttf_interval, objective_mttf)
    if status != "undecided" or estimate.mttf is None:
        return status
    is_above = estimate.mttf >= objective_mttf
    counted = history.by_episode(open_loop=True)
    for time in _earlier_readings(counted):
        past = assess(counted.until(time))
        if past.mttf is None or (past.mttf >= objective_mttf) != is_above:
            break
        if (status := objective_status(past.mttf_interval, objective_mttf)) != "undecided":
            break
    return status


def _earlier_readings(history: History) -> list[float]:
    """Readings of the clock at some of the latest failures, the latest first."""
    times = history.times if history.counts is None else history.times[np.flatnonzero(history.counts)]
    numbers = {(len(times) // step - back) * step for step in _LOOK_BACK_STEPS for back in (0, 1)}
    readings = [float(times[number - 1]) for number in sorted(numbers, reverse=True) if number > 0]
    return [time for time in readings if time < history.end]
