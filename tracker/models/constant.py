"""A constant rate: m(t) = rate * t."""

import numpy as np

from ..history import Floats
from .contract import Candidates
from .poisson_model import PoissonModel
from .sample import Sample


class Constant(PoissonModel):
    name = "constant"

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return np.zeros_like(time)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return np.log(time)

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"rate": at.scale / at.unit}

    def solve(self, sample: Sample) -> Floats:
        return np.empty(0)
