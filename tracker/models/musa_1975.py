"""Musa's execution-time model (Jelinski-Moranda): after i failures the intensity is (1 - i / M0) / T0."""

import numpy as np

from ..history import Floats
from .contract import LOG_FROM_ZERO, Candidates, from_zero
from .gap_model import GapModel
from .sample import Segments


class Musa1975(GapModel):
    name = "musa-1975"
    axes = (LOG_FROM_ZERO,)
    limits = ("constant",)

    def hazard(self, segments: Segments, shape: Floats) -> Floats:
        return np.maximum(segments.later + from_zero(shape[0]), 0.0)

    def cumulative_hazard(self, segments: Segments, shape: Floats) -> Floats:
        return self.hazard(segments, shape) * segments.length

    def extrapolate(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        left = self.remaining(at)
        return left * at.scale * np.exp(-at.scale * ahead), -left * np.expm1(-at.scale * ahead)

    def remaining(self, at: Candidates) -> Floats:
        return from_zero(at.shape[0])

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        total = at.sample.failures + self.remaining(at)
        return {"M0": total, "T0": at.unit / (at.scale * total)}
