"""Yamada's delayed S-shaped model: m(t) = total_faults * (1 - (1 + rate * t) * exp(-rate * t))."""

import numpy as np
from scipy.special import gammainc

from ..history import Floats
from .contract import LOG_RATE, Candidates
from .poisson_model import FiniteModel


class DelayedS(FiniteModel):
    name = "delayed-s"
    axes = (LOG_RATE,)
    limits = ("quadratic",)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return 2 * shape[0] + np.log(time) - np.exp(shape[0]) * time

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        elapsed: Floats = np.exp(shape[0]) * time
        return np.log(gammainc(2.0, elapsed))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"total_faults": at.scale, "rate": np.exp(at.shape[0]) / at.unit}
