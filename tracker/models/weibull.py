"""Weibull fault lifetimes: m(t) = total_faults * (1 - exp(-(t / scale) ** shape))."""

import numpy as np

from ..history import Floats
from .contract import Candidates
from .log_time_model import LogTimeModel, score


class Weibull(LogTimeModel):
    name = "weibull"

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        log_power = score(time, shape)
        return shape[1] - np.log(time) + log_power - np.exp(log_power)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        log_power = score(time, shape)
        return np.where(log_power < -40, log_power, np.log(-np.expm1(-np.exp(log_power))))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        exponent = np.exp(at.shape[1])
        scale = at.unit * np.exp(-at.shape[0] / exponent)
        return {"total_faults": at.scale, "shape": exponent, "scale": scale}
