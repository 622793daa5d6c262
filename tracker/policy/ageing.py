"""Fit ageing to censored, left-truncated lifetimes: a Weibull hazard on top of a constant one.

With the constant part, chance crashes do not dilute the ageing once preventive restarts leave little else to
see. The hazard is `n ((1 - w) / A(1) + w k t^(k-1) / A(k))`, where `A(k)` sums `left^k - entered^k`, `n` is
the expected number of deaths and `w` the share due to age. `n` integrates out; `k` and `w` are on a grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .lifetimes import Life

Array = NDArray[np.float64]

_RISING = np.geomspace(1.25, 80, 24)
# Triangular in 1 / k, the lifetimes' relative spread: a shape near 1 is not worth a restart.
_SHAPE_PRIOR = (1 - 1 / _RISING) / _RISING
# The Weibull shapes of hazards that do not rise, and the shares of deaths due to age, with their prior.
_NOT_RISING = np.array([0.3, 0.45, 0.6, 0.8, 1.0])
_SHARES = np.array([0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.85, 0.93, 1.0])
_SHARE_PRIOR = np.array([1, 1, 1, 1, 1, 1, 1, 1, 16]) / 24
# Ages as multiples of the oldest seen. Deaths are binned by this step of their log age, to bound the cost.
_AGES = np.concatenate([[0.0], np.geomspace(1e-3, 0.1, 60, endpoint=False), np.geomspace(0.1, 4, 240)])
_AGE_STEP = 0.005
_NEGLIGIBLE = 1e-3
_CURVE_WEIGHT = 50
"""How many runs the fitted curve counts for."""


class AgeingFit(NamedTuple):
    """The evidence that a service ages, and its fitted lifetimes."""

    odds: float
    """The Bayes factor for a hazard that rises with age, against the likeliest that is level or falls.
    Without ageing, its chance of ever reaching `x` is about `1 / x` at most, however often it is refitted."""
    shape: float
    """The Weibull shape."""
    ages: Array
    """Seconds."""
    survival: Array
    """The chance that the next run reaches each of `ages`, including the uncertainty of the fit."""


def fit_ageing(lives: Sequence[Life]) -> AgeingFit:
    """Fit the lifetimes, of which at least one must have ended in a failure."""
    entered, left, died = (np.array(column, dtype=float) for column in zip(*lives, strict=True))
    oldest = left.max()
    shapes = np.concatenate([_RISING, _NOT_RISING])[:, None]
    log_left, log_entered = np.log(left / oldest), np.log(np.maximum(entered / oldest, 1e-300))
    exposures = (np.exp(shapes * log_left) * -np.expm1(shapes * (log_entered - log_left))).sum(axis=1)
    steps, deaths = np.unique(np.rint(log_left[died > 0] / _AGE_STEP).astype(np.int64), return_counts=True)
    log_hazards = np.log(shapes / exposures[:, None]) + (shapes - 1) * steps * _AGE_STEP
    rising, level = len(_RISING), 1 / exposures[-1]

    mixed = (1 - _SHARES[:, None, None]) * level + _SHARES[:, None, None] * np.exp(log_hazards[:rising])
    # A flat prior on the logarithm of the Weibull scale weighs each shape by its inverse.
    prior = _SHARE_PRIOR[:, None] * _SHAPE_PRIOR / _SHAPE_PRIOR.sum()
    ageing = np.log(np.maximum(mixed, 1e-300)) @ deaths + np.log(prior / _RISING)
    ageless = log_hazards[rising:] @ deaths - np.log(_NOT_RISING)
    log_odds = np.logaddexp.reduce(ageing, axis=None) - ageless.max()

    posterior = np.exp(ageing - ageing.max())
    share, shape = np.nonzero(posterior > _NEGLIGIBLE)
    weights = posterior[share, shape] / posterior[share, shape].sum()
    aged = _AGES ** _RISING[:, None] / exposures[:rising, None]
    hazards = (1 - _SHARES[share, None]) * level * _AGES + _SHARES[share, None] * aged[shape]
    survival = weights @ np.exp(-deaths.sum() * np.log1p(hazards))
    return AgeingFit(
        float(np.exp(min(log_odds, 700.0))),
        float(np.exp(weights @ np.log(_RISING[shape]))),
        _AGES * oldest,
        _corrected(survival, entered / oldest, left / oldest, died),
    )


def _corrected(survival: Array, entered: Array, left: Array, died: Array) -> Array:
    """Lifetimes are seldom exactly Weibull. At ages that many runs have reached, their own deaths count for
    more than the curve: this is the Kaplan-Meier estimate, with the curve's runs added to the real ones."""

    def up_to_each_age(ages: Array) -> Array:
        return np.searchsorted(np.sort(ages), _AGES, side="right").astype(float)

    deaths = np.diff(up_to_each_age(left[died > 0]))
    at_risk = up_to_each_age(entered)[1:] - up_to_each_age(left)[:-1]
    curve_runs = _CURVE_WEIGHT * np.maximum(survival, 1e-300)
    dying = (deaths - np.diff(curve_runs)) / (at_risk + curve_runs[:-1])
    return np.concatenate([[1.0], np.cumprod(1 - np.clip(dying, 0, 1))])
