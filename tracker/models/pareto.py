"""Pareto fault lifetimes: m(t) = total_faults * (1 - (1 + t / scale) ** -shape)."""

import numpy as np

from ..history import Floats
from .contract import LOG_RATE, Axis, Candidates
from .poisson_model import FiniteModel


class Pareto(FiniteModel):
    name = "pareto"
    axes = (Axis(-20.0, 20.0, (-4, -2.5, -1.2, 0, 1.2, 2.5, 4)), LOG_RATE)
    limits = ("musa-basic", "musa-okumoto")

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        order, rate = _unpack(shape)
        return np.log(order * rate) - (order + 1) * np.log1p(rate * time)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        order, rate = _unpack(shape)
        return np.log(-np.expm1(-order * np.log1p(rate * time)))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        order, rate = _unpack(at.shape)
        return {"total_faults": at.scale, "shape": order, "scale": at.unit / rate}


def _unpack(shape: Floats) -> tuple[Floats, Floats]:
    """The second coordinate is the initial rate of decay, which stays finite at both limits."""
    order = np.exp(shape[0])
    return order, np.exp(shape[1]) / (1 + order)
