"""A belief about a failure rate, as a weighted set of gamma distributions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

from ..history import Floats

_HALVINGS = 48


@dataclass(frozen=True)
class RateMixture:
    """Each part is as sure as `failures` independent failures seen in `exposure` would make us."""

    weights: Floats
    failures: Floats
    exposure: Floats
    worth: Floats
    """What one real failure counts for: 1 in a Poisson process, less in bursts."""

    def centre(self) -> float:
        """The median, with each part centred on its own rate. A mean would follow any unlikely huge one."""
        centred = self.exposure * gammaincinv(self.failures, 0.5) / self.failures
        return self._quantile(self.failures, centred, 0.5)

    def bounds(self, tail: float) -> tuple[float, float]:
        """As in the exact Poisson interval, the upper bound allows for the failure about to happen."""
        return (
            self._quantile(self.failures, self.exposure, tail),
            self._quantile(self.failures + 1, self.exposure, 1 - tail),
        )

    def survival(self, duration: float) -> float:
        """The chance of no failure, where they come in batches as large as their worth implies."""
        excess = np.maximum(1 / self.worth - 1, 1e-9)
        batches = duration * np.log1p(excess) / excess
        return min(1.0, float(self.weights @ np.exp(-self.failures * np.log1p(batches / self.exposure))))

    def _quantile(self, shapes: Floats, exposure: Floats, level: float) -> float:
        log_exposure = np.log(exposure)
        each = np.log(gammaincinv(shapes, level)) - log_exposure
        low, high = float(each.min()), float(each.max())
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if self.weights @ gammainc(shapes, np.exp(middle + log_exposure)) < level:
                low = middle
            else:
                high = middle
        return float(np.exp(high))
