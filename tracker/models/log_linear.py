"""The Cox-Lewis model: intensity(t) = exp(log_initial_intensity + slope * t), rising or falling."""

import numpy as np
from scipy.special import exprel

from ..history import Floats
from .contract import Axis, Candidates
from .poisson_model import PoissonModel


class LogLinear(PoissonModel):
    name = "log-linear"
    axes = (Axis(-40.0, 16.0, (-20, -15, -10, -7, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8)),)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return np.sinh(shape[0]) * time

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        growth: Floats = np.sinh(shape[0]) * time
        return np.maximum(growth, 0) + np.log(time * exprel(-np.abs(growth)))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {
            "log_initial_intensity": at.log_scale - np.log(at.unit),
            "slope": np.sinh(at.shape[0]) / at.unit,
        }

    def remaining(self, at: Candidates) -> Floats:
        slope = np.sinh(at.shape[0])
        return np.where(slope < 0, np.exp(at.log_scale + slope) / -slope, np.inf)
