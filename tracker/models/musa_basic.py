"""Musa's basic model (Goel-Okumoto): m(t) = total_faults * (1 - exp(-rate * t))."""

import numpy as np

from ..history import Floats
from .contract import LOG_RATE, Candidates
from .poisson_model import FiniteModel


class MusaBasic(FiniteModel):
    name = "musa-basic"
    axes = (LOG_RATE,)
    limits = ("constant",)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return shape[0] - np.exp(shape[0]) * time

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return np.log(-np.expm1(-np.exp(shape[0]) * time))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"total_faults": at.scale, "rate": np.exp(at.shape[0]) / at.unit}
