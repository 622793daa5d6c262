"""The linear Littlewood-Verrall model: x after failure i, the intensity is alpha / (beta0 + beta1 * i + x).

Its parameters are given as initial_intensity = alpha / beta0, growth = beta1 / beta0 and
dispersion = 1 / alpha, which stay finite when the gaps turn out exponential.
"""

from dataclasses import replace

import numpy as np

from ..history import Floats
from .contract import LOG_FROM_ZERO, Candidates, from_zero
from .gap_model import GapModel
from .sample import Segments

# A long quiet tail makes every gap a minute share of the history.
_AXIS = replace(LOG_FROM_ZERO, high=80.0, starts=(*LOG_FROM_ZERO.starts, 24, 30))


class LittlewoodVerrall(GapModel):
    name = "littlewood-verrall"
    axes = (_AXIS, _AXIS)
    limits = ("constant",)

    def hazard(self, segments: Segments, shape: Floats) -> Floats:
        waited = np.maximum(
            segments.length, segments.shortest
        )  # A zero gap would make the likelihood unbounded.
        return 1 / (1 + from_zero(shape[0]) * segments.seen + from_zero(shape[1]) * waited)

    def cumulative_hazard(self, segments: Segments, shape: Floats) -> Floats:
        plain, fading = segments.length / (1 + from_zero(shape[0]) * segments.seen), from_zero(shape[1])
        return np.where(fading > 0, np.log1p(fading * plain) / fading, plain)

    def extrapolate(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        """One failure per mean gap. Where alpha is 1 or less, gaps have no mean, so there is no result."""
        growth, fading = from_zero(at.shape[0]), from_zero(at.shape[1])
        pace = np.where(at.scale > fading, at.scale - fading, np.nan)
        present = 1 + growth * at.sample.failures
        # The gap in progress has the more to run the longer it has lasted, so it passes more slowly.
        longer = fading * (1 - at.sample.times[-1])
        speed, first_gap = present / (present + longer), (present + longer) / pace
        elapsed = ahead - (1 - speed) * np.minimum(ahead, first_gap)
        future = np.sqrt(present**2 + 2 * growth * pace * elapsed)
        return np.where(ahead < first_gap, speed, 1.0) * pace / future, 2 * pace * elapsed / (
            present + future
        )

    def parameters(self, at: Candidates) -> dict[str, Floats]:
        return {
            "initial_intensity": at.scale / at.unit,
            "growth": from_zero(at.shape[0]),
            "dispersion": from_zero(at.shape[1]) / at.scale,
        }
