"""The time to the next failure: a blend of simple forecasters, weighted by how well each has forecast."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from ..history import Floats, History
from ..ties import untied_gaps

_RECENT = 400  # gaps; older ones would barely move the forecast
_SHAPES = np.array([0.3, 0.45, 0.6, 0.8, 1.0, 1.4, 2.2, 4.0, 8.0])  # Weibull: bursty below 1, regular above
_SHAPE_PRIOR = np.array([0.03, 0.08, 0.17, 0.22, 0.35, 0.07, 0.04, 0.02, 0.02])
_DISCOUNTS = np.array([1.0, 0.97, 0.92, 0.8, 0.5, 0.0])  # what is left of a gap's weight after each failure
_DISCOUNT_PRIOR = np.array([0.35, 0.25, 0.2, 0.12, 0.05, 0.03])
_GROWTHS = np.array([-0.5, 0.0, 0.7, 1.5])  # gaps grow as this power of the failure's number
_GROWTH_PRIOR = np.array([0.1, 0.5, 0.25, 0.15])
_SWITCH = 0.01  # the chance, at each failure, that another forecaster becomes the right one


class GapForecast:
    """The distribution of the present gap, given how long it has lasted. Needs exact times and exposure."""

    def __init__(self, history: History) -> None:
        gaps = untied_gaps(history)[-_RECENT:]
        self._unit = float(gaps.mean())
        self._quiet = history.quiet
        log_gaps = np.log(gaps / self._unit)
        numbers = np.arange(history.failures - len(gaps), history.failures + 1) + 1.0

        # Axes: failure, shape, discount, growth.
        shape = _SHAPES[:, None, None]
        log_growth = np.log(numbers)[:, None, None, None] * _GROWTHS
        log_powers = shape * (log_gaps[:, None, None, None] - log_growth[:-1])
        sums = _discounted(np.exp(log_powers))
        seen = _discounted(np.ones((len(gaps), 1, 1, 1)))
        log_ratio = log_powers[1:] - np.log(sums[:-1])
        densities = np.exp(
            np.log(seen[:-1] * shape) + log_ratio - (seen[:-1] + 1) * np.logaddexp(0, log_ratio)
        )

        prior = _SHAPE_PRIOR[:, None, None] * _DISCOUNT_PRIOR[:, None] * _GROWTH_PRIOR
        weights = prior
        for density in densities:
            weights = weights * density + 1e-300
            weights = (1 - _SWITCH) * weights / weights.sum() + _SWITCH * prior
        self._seen = seen[-1]
        self._log_scale = np.log(sums[-1]) + shape * log_growth[-1]
        self._weights = softmax(np.log(weights) + self._log_survival(self._quiet))

    def survival(self, duration: float) -> float:
        further = self._log_survival(self._quiet + duration) - self._log_survival(self._quiet)
        return min(1.0, float(np.sum(self._weights * np.exp(further))))

    def _log_survival(self, gap: float) -> Floats:
        log_gap = np.log(gap / self._unit) if gap > 0 else -np.inf
        return -self._seen * np.logaddexp(0, _SHAPES[:, None, None] * log_gap - self._log_scale)


def _discounted(values: Floats) -> Floats:
    """Running sums along the first axis under every discount, in log n passes."""
    sums = values * np.ones((len(_DISCOUNTS), 1))
    reach = 1
    while reach < len(sums):
        sums[reach:] += _DISCOUNTS[:, None] ** reach * sums[:-reach]
        reach *= 2
    return sums
