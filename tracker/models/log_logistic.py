"""Log-logistic fault lifetimes: m(t) = total_faults / (1 + (t / scale) ** -shape)."""

import numpy as np
from scipy.special import log_expit

from ..history import Floats
from .contract import ASINH_LOG_ODDS, LOG_EXPONENT, Candidates
from .poisson_model import FiniteModel


class LogLogistic(FiniteModel):
    name = "log-logistic"
    axes = (ASINH_LOG_ODDS, LOG_EXPONENT)
    limits = ("duane",)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        log_power = _log_power(time, shape)
        return shape[1] - np.log(time) + log_power + 2 * log_expit(-log_power)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return log_expit(_log_power(time, shape))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        exponent = np.exp(at.shape[1])
        scale = at.unit * np.exp(-np.sinh(at.shape[0]) / exponent)
        return {"total_faults": at.scale, "shape": exponent, "scale": scale}


def _log_power(time: Floats, shape: Floats) -> Floats:
    return np.sinh(shape[0]) + np.exp(shape[1]) * np.log(time)
