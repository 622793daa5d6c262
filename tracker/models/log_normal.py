"""Log-normal fault lifetimes: m(t) = total_faults * Phi((ln t - log_median) / sigma)."""

import numpy as np
from scipy.special import log_ndtr

from ..history import Floats
from .contract import Axis, Candidates
from .log_time_model import LogTimeModel, score


class LogNormal(LogTimeModel):
    name = "log-normal"
    axes = (
        Axis(-6.0, 14.0, (-3, -2, -1.3, -0.6, 0, 0.6, 1.2, 1.8, 2.5, 3.5, 5, 7)),
        Axis(-14.0, 20.0, (-4, -3, -2.3, -1.6, -1, -0.4, 0.2, 1, 2, 3, 5)),
    )

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return shape[1] - np.log(time * np.sqrt(2 * np.pi)) - score(time, shape) ** 2 / 2

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return log_ndtr(score(time, shape))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        sigma = np.exp(-at.shape[1])
        log_median = np.log(at.unit) - at.shape[0] * sigma
        return {"total_faults": at.scale, "log_median": log_median, "sigma": sigma}
