import math

import numpy as np
import pytest

from fieldwatch.tracker import History, assess
from fieldwatch.tracker.verdicts import FailureRecord, evaluate


def status(history, objective):
    return evaluate(FailureRecord(history), objective).objective.verdict


@pytest.mark.parametrize(("objective", "verdict"), [(30, "met"), (100, "undecided"), (300, "missed")])
def test_a_verdict_needs_the_whole_interval(objective, verdict):
    assert status(History.from_gaps([100] * 50), objective) == verdict


@pytest.mark.parametrize(("quiet", "verdict"), [(0, "undecided"), (290, "undecided"), (300, "met")])
def test_without_failures_it_takes_three_objectives_of_running(quiet, verdict):
    assert status(History.from_gaps([], quiet), 100) == verdict


@pytest.mark.parametrize("objective", [0, -1, math.inf, math.nan])
def test_an_invalid_objective_is_refused(objective):
    with pytest.raises(ValueError, match="objective must be finite and above zero"):
        status(History.from_gaps([1]), objective)


def test_a_missed_objective_stays_missed_until_the_mttf_crosses_it():
    gaps = np.random.default_rng(1).exponential(50, 70)
    verdicts = [status(History.from_gaps(gaps[:seen], gaps[seen]), 100) for seen in range(30, 70)]
    assert set(verdicts) == {"missed"}
    assert status(History.from_gaps(gaps, 1000), 100) != "missed"


def test_three_quiet_gaps_barely_widen_the_interval():
    gaps = np.random.default_rng(2).exponential(1, 100)
    low, high = assess(History.from_gaps(gaps, 3)).intensity_interval
    assert high / low < 3
