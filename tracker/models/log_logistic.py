"""Log-logistic fault lifetimes: m(t) = total_faults / (1 + (t / scale) ** -shape)."""

import numpy as np
from scipy.special import log_expit

from ..history import Floats
from .contract import Candidates
from .log_time_model import LogTimeModel, score


class LogLogistic(LogTimeModel):
    name = "log-logistic"

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        log_power = score(time, shape)
        return shape[1] - np.log(time) + log_power + 2 * log_expit(-log_power)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return log_expit(score(time, shape))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        exponent = np.exp(at.shape[1])
        scale = at.unit * np.exp(-at.shape[0] / exponent)
        return {"total_faults": at.scale, "shape": exponent, "scale": scale}
