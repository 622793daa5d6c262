"""Advise how often a service should save its state."""

import math

from scipy.special import lambertw

from ...config.durations import format_duration
from ...domain.advice import Recommendation
from ...domain.assessments import RateEstimate
from ...domain.formatting import counted

_MIN_OBSERVATIONS = 3  # with fewer failures, the interval of the MTTF spans more than a factor of ten


def advise_checkpoints(estimate: RateEstimate, cost: float) -> Recommendation:
    """Advise from the uptime `estimate` of failures that lose state. A checkpoint takes `cost` seconds."""
    failures, mttf, (lower, upper) = estimate.failures, estimate.mttf, estimate.mttf_interval
    if failures < _MIN_OBSERVATIONS or not (mttf and lower and upper):
        bound = f"; so far, no more often than every {format_duration(_best(lower, cost))}" if lower else ""
        return Recommendation(
            None,
            f"{counted(failures, 'failure')}; it needs {_MIN_OBSERVATIONS}{bound}",
            False,
            None,
            failures,
        )
    interval = _best(mttf, cost)
    # At the optimum, the share of time that does lasting work is 1 - interval / MTTF.
    evidence = (
        f"MTTF {format_duration(mttf)}, {format_duration(cost)} a checkpoint; 90% interval"
        f" {format_duration(_best(lower, cost))} to {format_duration(_best(upper, cost))};"
        f" checkpoints and lost work take {100 * interval / mttf:.2g}% of the time"
    )
    return Recommendation(interval, evidence, True, None, failures)


def _best(mttf: float, cost: float) -> float:
    """The work `t` between checkpoints that makes `(exp((t + cost) / mttf) - 1) / t` least."""
    if cost < 1e-8 * mttf:  # too near the branch point of W, where Young's approximation is exact enough
        return math.sqrt(2 * cost * mttf)
    return mttf * (1 + float(lambertw(-math.exp(-cost / mttf - 1)).real))
