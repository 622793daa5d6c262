import math

import pytest

from fieldwatch.tracker import History


def test_gaps_and_times_describe_the_same_history():
    for history in (History.from_gaps([3, 0, 4], quiet=2), History.from_times([7, 3, 3], end=9)):
        assert (history.failures, history.end, history.quiet) == (3, 9, 2)
        assert history.gaps.tolist() == [3, 0, 4]


def test_a_history_without_failures_is_one_quiet_period():
    for history in (History.from_gaps([], quiet=5), History.from_times([], end=5)):
        assert (history.failures, history.end, history.quiet) == (0, 5, 5)


def test_counts_keep_their_periods():
    history = History.from_counts([2, 0, 5], lengths=[1, 2, 0.5])
    assert (history.failures, history.end, history.gaps.tolist()) == (7, 3.5, [1, 2, 0.5])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: History.from_gaps([1, -2]), "gaps must be finite and not negative, but holds -2"),
        (lambda: History.from_gaps([1], quiet=math.nan), "quiet must be finite"),
        (lambda: History.from_gaps([[1, 2]]), "flat sequence"),
        (lambda: History.from_gaps([1e308, 1e308]), "use a larger unit"),
        (lambda: History.from_times([5], end=4), "before the last failure"),
        (lambda: History.from_counts([1.5]), "whole numbers"),
        (lambda: History.from_counts([1, 2], [1]), "2 counts but 1 lengths"),
        (lambda: History.from_counts([1], [0]), "above zero"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
