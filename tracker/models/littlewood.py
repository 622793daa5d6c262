"""Littlewood's model: after i failures the intensity at time t is (total_faults - i) * alpha / (beta + t)."""

import numpy as np

from ..history import Floats
from .contract import LOG_FROM_ZERO, LOG_RATE, Candidates, from_zero
from .gap_model import GapModel
from .sample import Segments


class Littlewood(GapModel):
    name = "littlewood"
    axes = (LOG_FROM_ZERO, LOG_RATE)
    limits = ("musa-okumoto", "musa-1975")

    def hazard(self, segments: Segments, shape: Floats) -> Floats:
        return _faults(segments, shape) / (np.exp(-shape[1]) + segments.start + segments.length)

    def cumulative_hazard(self, segments: Segments, shape: Floats) -> Floats:
        return _faults(segments, shape) * np.log1p(segments.length / (np.exp(-shape[1]) + segments.start))

    def extrapolate(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        left, age = self.remaining(at), np.exp(-at.shape[1]) + 1
        log_survival = -at.scale * np.log1p(ahead / age)
        return left * at.scale * np.exp(log_survival) / (age + ahead), -left * np.expm1(log_survival)

    def remaining(self, at: Candidates) -> Floats:
        return from_zero(at.shape[0])

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        total = at.sample.failures + self.remaining(at)
        return {"total_faults": total, "alpha": at.scale, "beta": at.unit * np.exp(-at.shape[1])}


def _faults(segments: Segments, shape: Floats) -> Floats:
    return np.maximum(segments.later + from_zero(shape[0]), 0.0)
