"""Decides what failure-free time does to a service's estimates. Pure: the exposure is passed in."""

import math

from msgspec.structs import replace

from ..config.settings import TimeBase
from ..domain.assessments import Assessment, RateEstimate
from ..domain.records import Clocks

# A fifth of an MTTF without a failure moves the estimate by a tenth at most, far less than its interval.
_NOTABLE_SHARE = 0.2
# The failures to expect at the 95% bound, when none was seen.
_BOUND_FAILURES = -math.log(0.05)
_TIME_BASES: tuple[TimeBase, ...] = ("uptime", "cpu", "uses")


def is_failure_free(assessment: Assessment) -> bool:
    return not any(estimate.failures for estimate in assessment.estimates.values())


def measure(assessment: Assessment, quiet: Clocks) -> float:
    """How stale the assessment is after the exposure `quiet`. At 1, its figures have changed noticeably."""
    shares = [0.0]
    for base, estimate in assessment.estimates.items():
        if base in ("uptime", assessment.time_base) and (added := getattr(quiet, base)):
            scale = _NOTABLE_SHARE * min(estimate.exposure, estimate.mttf or math.inf)
            shares.append(added / scale if scale else math.inf)
    return max(shares)


def extend(assessment: Assessment, quiet: Clocks, time: float) -> Assessment:
    """Adds exposure to a failure-free assessment. Its bounds have a closed form, so this needs no tracker."""
    estimates: dict[TimeBase, RateEstimate] = {}
    for base in _TIME_BASES:
        before = assessment.estimates.get(base)
        exposure: float = getattr(quiet, base) + (before.exposure if before else 0.0)
        if exposure or base in ("uptime", "cpu", assessment.time_base):
            estimates[base] = _failure_free_estimate(exposure)
    return replace(assessment, time=time, estimates=estimates)


def passes_objective(assessment: Assessment) -> bool:
    """Whether the lower bound has reached an objective that the assessment does not yet call met."""
    objective, estimate = assessment.objective, assessment.estimates.get(assessment.time_base)
    bound = (estimate and estimate.mttf_lower) or 0.0
    return objective is not None and objective.verdict != "met" and bound >= objective.mttf


def _failure_free_estimate(exposure: float) -> RateEstimate:
    return RateEstimate(
        failures=0,
        exposure=exposure,
        intensity=None,
        intensity_lower=None,
        intensity_upper=_BOUND_FAILURES / exposure if exposure else None,
        mttf=None,
        mttf_lower=exposure / _BOUND_FAILURES if exposure else None,
        mttf_upper=None,
        trend="unknown",
        episodes=0,
    )
