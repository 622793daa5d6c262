"""The downtime of restarting a service at a set age, where it may have to wait for a maintenance window."""

from collections.abc import Sequence

import numpy as np

from .ageing import AgeingFit, Array
from .outages import Costs

_WEEK = 7 * 86400.0
# Times of the week at which a run may begin. A prime number of them does not line up with daily windows.
_PHASES = (np.arange(61) + 0.5) / 61 * _WEEK
_RESTARTS_FOLLOWED = 7  # a week of nightly windows


def downtime_rates(
    limits: Array, ageing_fit: AgeingFit, costs: Costs, window: Sequence[tuple[float, float]]
) -> Array:
    """Downtime over uptime in the long run, for each age from which a restart is due."""
    spans = np.diff(ageing_fit.ages) * (ageing_fit.survival[1:] + ageing_fit.survival[:-1]) / 2
    lived = np.concatenate([[0.0], spans.cumsum()])

    def failure_chance_and_life(ages: Array) -> tuple[Array, Array]:
        survives, lives = (
            np.interp(ages, ageing_fit.ages, curve).mean(axis=0) for curve in (ageing_fit.survival, lived)
        )
        return 1 - survives, lives

    if window:
        # A run that follows a failure begins at any hour, and one that follows a restart, in the window.
        fails_loose, lives_loose = failure_chance_and_life(limits + _wait(_PHASES[:, None] + limits, window))
        fails_timed, lives_timed = failure_chance_and_life(_ages_in_step(limits, window))
        loose = fails_timed / np.maximum(1 - fails_loose + fails_timed, 1e-300)
        fails = loose * fails_loose + (1 - loose) * fails_timed
        lives = loose * lives_loose + (1 - loose) * lives_timed
    else:
        fails, lives = failure_chance_and_life(limits[None, :])
    return (fails * costs.failure + (1 - fails) * costs.planned) / lives


def downtime_rate_without_restarts(ageing_fit: AgeingFit, costs: Costs) -> float:
    return float(
        (1 - ageing_fit.survival[-1]) * costs.failure / np.trapezoid(ageing_fit.survival, ageing_fit.ages)
    )


def _ages_in_step(limits: Array, window: Sequence[tuple[float, float]]) -> Array:
    # Each restart comes just after the window opens, so a limit of exactly a day would miss the next.
    time, ages = np.full_like(limits, window[0][0] + 1), list[Array]()
    for _ in range(_RESTARTS_FOLLOWED):
        ages.append(limits + _wait(time + limits, window))
        time = time + ages[-1]
    return np.array(ages)


def _wait(times: Array, window: Sequence[tuple[float, float]]) -> Array:
    opens, length = np.array([start for start, _ in window]), window[0][1]
    opens = np.concatenate([opens[-1:] - _WEEK, opens, opens[:1] + _WEEK])
    times = times % _WEEK
    following = np.searchsorted(opens, times, side="right")
    return np.where(times < opens[following - 1] + length, 0.0, opens[following] - times)
