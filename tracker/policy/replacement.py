"""The downtime of restarting a service at a set age, where it may have to wait for a maintenance window."""

from collections.abc import Sequence

import numpy as np

from .ageing import Array, Wear
from .outages import Costs

_WEEK = 7 * 86400.0
_PHASES = (np.arange(61) + 0.5) / 61 * _WEEK
_RESTARTS_FOLLOWED = 7


def downtime_rates(limits: Array, wear: Wear, costs: Costs, window: Sequence[tuple[float, float]]) -> Array:
    """Downtime over uptime in the long run, for each age from which a restart is due."""
    spans = np.diff(wear.ages) * (wear.survival[1:] + wear.survival[:-1]) / 2
    lived = np.concatenate([[0.0], spans.cumsum()])

    def outlook(ages: Array) -> tuple[Array, Array]:
        survives, lives = (np.interp(ages, wear.ages, curve).mean(axis=0) for curve in (wear.survival, lived))
        return 1 - survives, lives

    if window:
        # A run that follows a failure begins at any hour, and one that follows a restart, in the window.
        fails_loose, lives_loose = outlook(limits + _wait(_PHASES[:, None] + limits, window))
        fails_timed, lives_timed = outlook(_ages_in_step(limits, window))
        loose = fails_timed / np.maximum(1 - fails_loose + fails_timed, 1e-300)
        fails = loose * fails_loose + (1 - loose) * fails_timed
        lives = loose * lives_loose + (1 - loose) * lives_timed
    else:
        fails, lives = outlook(limits[None, :])
    return (fails * costs.failure + (1 - fails) * costs.planned) / lives


def downtime_rate_unaided(wear: Wear, costs: Costs) -> float:
    return float((1 - wear.survival[-1]) * costs.failure / np.trapezoid(wear.survival, wear.ages))


def _ages_in_step(limits: Array, window: Sequence[tuple[float, float]]) -> Array:
    # Each restart comes a moment after the window opens, so a limit of exactly a day would miss the next.
    moment, ages = np.full_like(limits, window[0][0] + 1), list[Array]()
    for _ in range(_RESTARTS_FOLLOWED):
        ages.append(limits + _wait(moment + limits, window))
        moment = moment + ages[-1]
    return np.array(ages)


def _wait(moments: Array, window: Sequence[tuple[float, float]]) -> Array:
    opens, length = np.array([start for start, _ in window]), window[0][1]
    opens = np.concatenate([opens[-1:] - _WEEK, opens, opens[:1] + _WEEK])
    moments = moments % _WEEK
    following = np.searchsorted(opens, moments, side="right")
    return np.where(moments < opens[following - 1] + length, 0.0, opens[following] - moments)
