"""How much longer a curve takes to reach an MTTF objective."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..history import Floats
from .contract import Candidates
from .search import bisect

# Times ahead, in lengths of the history. An objective not met by the last counts as out of reach.
_AHEAD = np.concatenate([[0.0], np.geomspace(1e-9, 1e12, 127)])


@dataclass(frozen=True)
class Effort:
    """Running time and failures from the end of the history until the objective is met for good."""

    time: float
    failures: float


def efforts(curves: Candidates, mttf: float) -> Floats:
    """A row of time and failures for each curve; infinite where it never gets there."""
    model, target = curves.model, curves.unit / mttf

    def short(ahead: Floats) -> NDArray[np.bool_]:
        return ~(model.intensity(1 + ahead, curves) <= target)

    # An S-shaped curve can be below the target now and above it later, so find the last crossing.
    missed = short(_AHEAD[None])
    last = np.where(missed, np.arange(len(_AHEAD)), 0).max(axis=1, keepdims=True)
    ahead = bisect(short, _AHEAD[last], _AHEAD[np.minimum(last + 1, len(_AHEAD) - 1)], 40)
    failures = model.further(ahead, curves)
    return np.where(missed[:, -1:], np.inf, np.hstack([ahead * curves.unit, failures]))


def check_objective(mttf: float) -> None:
    if not 0 < mttf < math.inf:
        raise ValueError(f"the MTTF objective must be finite and above zero, not {mttf:g}")
