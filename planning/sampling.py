"""The sampling model: software is certified if at most so many of so many random tests fail."""

from __future__ import annotations

from bisect import bisect_left

from scipy.special import betainc, betaincc, betainccinv

MAX_TESTS = 10**15  # floats hold whole numbers exactly up to about here
_MAX_FAILURES_TO_ALLOW = 10_000  # bounds the search; a plan that allows more is of no practical use
_ROUNDING = 1e-12  # so that two tests at 0.5 give exactly 75%


def tests_needed(reliability: float, confidence: float, failures: int = 0) -> int:
    """The fewest tests that software no better than `reliability` passes with chance 1 - `confidence`."""
    _check_chance("reliability", reliability)
    _check_chance("confidence", confidence)
    allowed = (1 - confidence) * (1 + _ROUNDING)
    candidates = range(failures + 1, MAX_TESTS)
    index = bisect_left(
        candidates, True, key=lambda n: bool(betaincc(failures + 1, n - failures, 1 - reliability) <= allowed)
    )
    if index == len(candidates):
        raise ValueError(f"that takes more than {MAX_TESTS:.0e} tests; ask for a lower reliability")
    return candidates[index]


def reliability_shown(tests: int, confidence: float, failures: int = 0) -> float:
    """The lower confidence bound on reliability after so many tests."""
    _check_chance("confidence", confidence)
    _check_tests(tests, failures)
    return 1 - float(betainccinv(failures + 1, tests - failures, 1 - confidence))


def refusal_chance(tests: int, reliability: float, failures: int = 0) -> float:
    """The chance that software of this reliability fails more of the tests than the plan allows.

    At the reliability to be shown, this is the plan's confidence.
    """
    _check_tests(tests, failures)
    return float(betainc(failures + 1, tests - failures, 1 - reliability))


def failures_to_allow(reliability: float, confidence: float, true_reliability: float, risk: float) -> int:
    """The fewest for which software of `true_reliability` is refused with a chance of `risk` at most."""
    if true_reliability <= reliability:
        raise ValueError("the true reliability must be above the one to show, or refusing it is right")
    for failures in range(_MAX_FAILURES_TO_ALLOW):
        tests = tests_needed(reliability, confidence, failures)
        if refusal_chance(tests, true_reliability, failures) <= risk:
            return failures
    raise ValueError("the two reliabilities are too close to tell apart; widen the gap or take more risk")


def _check_chance(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise ValueError(f"the {name} must be above 0 and below 1, such as 0.99, not {value:g}")


def _check_tests(tests: int, failures: int) -> None:
    if not 0 <= failures < tests:
        raise ValueError(f"{failures:,} failures in {tests:,} tests show nothing; there must be more tests")
