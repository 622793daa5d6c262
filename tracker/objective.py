"""Is a service meeting its MTTF objective?"""

from __future__ import annotations

import math
from typing import Literal

from .estimate import Estimate

ObjectiveVerdict = Literal["met", "missed", "undecided"]


def judge_objective(estimate: Estimate, objective_mttf: float) -> ObjectiveVerdict:
    """Met or missed only where the whole 90% interval of the present MTTF lies on that side."""
    if not 0 < objective_mttf < math.inf:
        raise ValueError(f"the MTTF objective must be finite and above zero, not {objective_mttf:g}")
    low, high = estimate.intensity_interval
    if high * objective_mttf <= 1:
        return "met"
    return "missed" if low * objective_mttf > 1 else "undecided"
