"""The posterior distribution of a failure rate, as a weighted set of gamma distributions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln

from ..history import Floats

_MAX_STEPS = 100  # even bisection alone needs fewer
_TOLERANCE = 1e-11  # on the log of a quantile


@dataclass(frozen=True)
class RateMixture:
    """Each gamma distribution is the posterior after `failures` independent failures in `exposure`."""

    weights: Floats
    failures: Floats
    exposure: Floats
    gap_shape: Floats
    """What one real failure counts for: 1 in a Poisson process, less in bursts."""

    def centre(self) -> float:
        """The median, with each part centred on its own rate. A mean would follow any unlikely huge one."""
        centred = self.exposure * gammaincinv(self.failures, 0.5) / self.failures
        return self._quantile(self.failures, centred, 0.5)

    def bounds(self, tail: float) -> tuple[float, float]:
        """The interval. Like the exact Poisson one, its upper end allows for the failure about to happen."""
        return (
            self._quantile(self.failures, self.exposure, tail),
            self._quantile(self.failures + 1, self.exposure, 1 - tail),
        )

    def survival(self, duration: float) -> float:
        """The chance of no failure, where they come in batches as large as the gap shape implies."""
        excess = np.maximum(1 / self.gap_shape - 1, 1e-9)
        batches = duration * np.log1p(excess) / excess
        return min(1.0, float(self.weights @ np.exp(-self.failures * np.log1p(batches / self.exposure))))

    def _quantile(self, shapes: Floats, exposure: Floats, level: float) -> float:
        log_exposure = np.log(exposure)
        each = np.log(gammaincinv(shapes, level)) - log_exposure
        low, high = float(each.min()), float(each.max())
        log_norms, guess = gammaln(shapes), float(self.weights @ each)
        # Newton's method on the log of the rate, with a bisection wherever it would leave the bracket.
        for _ in range(_MAX_STEPS):
            logs = guess + log_exposure
            scaled = np.exp(logs)
            excess = float(self.weights @ gammainc(shapes, scaled)) - level
            slope = float(self.weights @ np.exp(shapes * logs - scaled - log_norms))
            low, high = (guess, high) if excess < 0 else (low, guess)
            step = excess / slope if abs(excess) < slope * (high - low) else math.inf
            if abs(step) < _TOLERANCE or high - low < _TOLERANCE:
                return math.exp(guess - step if math.isfinite(step) else guess)
            guess = guess - step if low < guess - step < high else (low + high) / 2
        return math.exp(guess)
