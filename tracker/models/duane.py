"""The power law (Duane, Crow-AMSAA): m(t) = (t / scale) ** shape."""

from dataclasses import replace

import numpy as np

from ..history import Floats
from .contract import LOG_EXPONENT, Candidates
from .poisson_model import PoissonModel
from .sample import Sample


class Duane(PoissonModel):
    name = "duane"
    axes = (replace(LOG_EXPONENT, high=40.0),)  # A crash loop after a long calm needs a huge exponent.

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return shape[0] + np.expm1(shape[0]) * np.log(time)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return np.exp(shape[0]) * np.log(time)

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        exponent = np.exp(at.shape[0])
        return {"scale": at.unit * np.exp(-at.log_scale / exponent), "shape": exponent}

    def solve(self, sample: Sample) -> Floats | None:
        return None if sample.counted else -np.log(-np.log(sample.times).mean(keepdims=True))
