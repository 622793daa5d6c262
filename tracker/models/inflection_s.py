"""Ohba's inflection S-shaped model: m(t) = total_faults * (1 - e) / (1 + exp(rate * midpoint) * e).

Here e = exp(-rate * t). The intensity peaks at `midpoint`, which may lie before time 0.
"""

import numpy as np
from scipy.special import log_expit

from ..history import Floats
from .contract import ASINH_LOG_ODDS, LOG_RATE, Candidates
from .poisson_model import FiniteModel
from .sample import Sample


class InflectionS(FiniteModel):
    name = "inflection-s"
    axes = (LOG_RATE, ASINH_LOG_ODDS)
    limits = ("musa-basic", "log-linear")

    def shape_at(self, point: Floats, sample: Sample) -> Floats:
        # Searched by the log odds at the first failure, which stay moderate however long the calm before it.
        return np.array([point[0], np.sinh(point[1]) + np.exp(point[0]) * sample.active[0]])

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        log_odds: Floats = shape[1]
        past_peak: Floats = np.exp(shape[0]) * time - log_odds
        return shape[0] + log_expit(past_peak) + log_expit(-past_peak) - log_expit(log_odds)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        elapsed = np.exp(shape[0]) * time
        past_peak: Floats = elapsed - shape[1]
        return np.log(-np.expm1(-elapsed)) + log_expit(past_peak)

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        rate = np.exp(at.shape[0]) / at.unit
        return {"total_faults": at.scale, "rate": rate, "midpoint": at.shape[1] / rate}
