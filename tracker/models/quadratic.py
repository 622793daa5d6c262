"""The power law of exponent 2, which the delayed S-shaped model tends to: m(t) = (t / scale) ** 2."""

import numpy as np

from ..history import Floats
from .contract import Candidates
from .poisson_model import PoissonModel
from .sample import Sample


class Quadratic(PoissonModel):
    name = "quadratic"

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return np.log(2 * time)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return 2 * np.log(time)

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"scale": at.unit / np.sqrt(at.scale)}

    def solve(self, sample: Sample) -> Floats:
        return np.empty(0)
