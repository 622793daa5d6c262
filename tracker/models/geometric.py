"""Moranda's geometric model: after i failures the intensity is initial_intensity * ratio ** i."""

import numpy as np

from ..history import Floats
from .contract import Axis, Candidates
from .gap_model import GapModel
from .sample import Segments


class Geometric(GapModel):
    name = "geometric"
    axes = (Axis(-30.0, 4.0, tuple(range(-16, 2))),)
    limits = ("constant",)

    def hazard(self, segments: Segments, shape: Floats) -> Floats:
        return np.exp(-np.exp(shape[0]) * segments.seen)

    def cumulative_hazard(self, segments: Segments, shape: Floats) -> Floats:
        return self.hazard(segments, shape) * segments.length

    def extrapolate(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        """Treats the count of failures as continuous; its exact mean has no closed form."""
        decay = np.exp(at.shape[0])
        present = np.exp(at.log_scale - decay * at.sample.failures)
        return present / (1 + present * decay * ahead), np.log1p(present * decay * ahead) / decay

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"initial_intensity": at.scale / at.unit, "ratio": np.exp(-np.exp(at.shape[0]))}
