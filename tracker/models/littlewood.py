"""Littlewood's model: after i failures the intensity at time t is (total_faults - i) * alpha / (beta + t)."""

import numpy as np

from ..history import Floats
from .contract import LOG_FROM_ZERO, LOG_RATE, Candidates, from_zero
from .gap_model import GapModel
from .sample import Intervals


class Littlewood(GapModel):
    name = "littlewood"
    axes = (LOG_FROM_ZERO, LOG_RATE)
    limits = ("musa-okumoto", "musa-1975")

    def hazard(self, spells: Intervals, shape: Floats) -> Floats:
        return _faults(spells, shape) / (np.exp(-shape[1]) + spells.start + spells.length)

    def spent(self, spells: Intervals, shape: Floats) -> Floats:
        return _faults(spells, shape) * np.log1p(spells.length / (np.exp(-shape[1]) + spells.start))

    def outlook(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        left, age = self.remaining(at), np.exp(-at.shape[1]) + 1
        log_survival = -at.scale * np.log1p(ahead / age)
        return left * at.scale * np.exp(log_survival) / (age + ahead), -left * np.expm1(log_survival)

    def remaining(self, at: Candidates) -> Floats:
        return from_zero(at.shape[0])

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        total = at.sample.failures + self.remaining(at)
        return {"total_faults": total, "alpha": at.scale, "beta": at.unit * np.exp(-at.shape[1])}


def _faults(spells: Intervals, shape: Floats) -> Floats:
    return np.maximum(spells.later + from_zero(shape[0]), 0.0)
