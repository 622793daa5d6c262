"""The logarithmic Poisson model: m(t) = ln(1 + initial_intensity * decay * t) / decay."""

import numpy as np

from ..history import Floats
from .contract import LOG_RATE, Candidates
from .poisson_model import PoissonModel
from .sample import Sample


class MusaOkumoto(PoissonModel):
    name = "musa-okumoto"
    axes = (LOG_RATE,)
    limits = ("constant",)

    def shape_at(self, point: Floats, sample: Sample) -> Floats:
        # Counts that fall nearly all in the first period need a log rate in the hundreds.
        return point + np.exp(point - 30)

    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        return -np.log(np.exp(-shape[0]) + time)

    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        return np.log(np.logaddexp(0.0, shape[0] + np.log(time)))

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {"initial_intensity": at.scale * np.exp(at.shape[0]) / at.unit, "decay": 1 / at.scale}
