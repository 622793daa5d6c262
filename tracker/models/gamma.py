"""Gamma fault lifetimes: m(t) = total_faults * P(shape, rate * t), the regularised gamma function."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaln, hyp1f1

from ..history import Floats
from .contract import LOG_EXPONENT, LOG_RATE, Candidates
from .poisson_model import FiniteModel


class Gamma(FiniteModel):
    name = "gamma"
    axes = (LOG_RATE, replace(LOG_EXPONENT, high=12.0))  # Beyond it, rounding swamps the likelihood.
    limits = ("duane",)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        order: Floats = np.exp(shape[1])
        return order * shape[0] - gammaln(order) + (order - 1) * np.log(time) - np.exp(shape[0]) * time

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        order, elapsed = np.broadcast_arrays(np.exp(shape[1]), np.exp(shape[0]) * time)
        result = np.log(gammainc(order, elapsed))
        # Near the power-law limit the function underflows, while its series does not.
        tiny = result < -600
        order, elapsed = order[tiny], elapsed[tiny]
        series = np.log(hyp1f1(1.0, order + 1, elapsed))
        result[tiny] = order * np.log(elapsed) - elapsed - gammaln(order + 1) + series
        return result

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"total_faults": at.scale, "shape": np.exp(at.shape[1]), "rate": np.exp(at.shape[0]) / at.unit}
