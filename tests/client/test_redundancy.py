import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.client import NoAcceptableResult, NoMajority, redundancy


def broken(*_):
    raise ArithmeticError("a fault")


def is_root(root, square):
    return math.isclose(root * root, square)


def test_a_recovery_block_masks_exceptions_and_wrong_answers(reporter, listener):
    root = reporter.recovery_block(lambda x: x / 2, broken, lambda x: None, math.sqrt, accept=is_root)

    assert (root(4), root(9)) == (2, 3)

    listener.reaches("MASKED", 3, "recovery_block")
    assert listener.errors() == []


def test_each_version_starts_from_the_checkpoint(reporter):
    def checkpoint(items):
        saved = items[:]
        return lambda: items.__setitem__(slice(None), saved)

    def accept(_, items):
        return len(items) == 3 and items[0] < items[1] < items[2]

    items = [3, 1, 2]
    reporter.recovery_block(list.pop, list.sort, accept=accept, checkpoint=checkpoint)(items)
    assert items == [1, 2, 3]
    with pytest.raises(NoAcceptableResult):
        reporter.recovery_block(list.pop, list.clear, accept=accept, checkpoint=checkpoint)(items)
    assert items == [1, 2, 3]


def test_an_exhausted_block_raises_and_an_outer_one_may_mask_that(reporter, listener):
    inner = reporter.recovery_block(broken, broken, accept=is_root)

    with pytest.raises(NoAcceptableResult, match="broken, broken") as raised:
        inner(9)
    assert reporter.recovery_block(inner, math.sqrt, accept=is_root)(9) == 3

    assert isinstance(raised.value.__cause__, ArithmeticError)
    listener.reaches("MASKED", 1)
    assert listener.errors() == []


def test_an_interrupt_is_not_masked(reporter):
    def interrupted():
        raise KeyboardInterrupt

    for function in (
        reporter.recovery_block(interrupted, int, accept=lambda _: True),
        reporter.vote(interrupted, int, int),
    ):
        with pytest.raises(KeyboardInterrupt):
            function()


def test_a_vote_may_agree_within_a_tolerance(reporter, listener):
    root = reporter.vote(lambda x: "junk", math.sqrt, lambda x: x**0.5 + 1e-12, agree=math.isclose)

    assert root(2) == math.sqrt(2)

    listener.reaches("MASKED", 1, "vote")


@given(st.lists(st.sampled_from([0, 1, 2, None]), min_size=3, max_size=7))
def test_a_vote_needs_more_than_half_of_all_versions(answers):
    masked = []
    versions = [broken if answer is None else (lambda answer=answer: [answer]) for answer in answers]
    ballot = redundancy.vote(versions, list.__eq__, lambda _, count: masked.append(count))
    winners = [answer for answer in (0, 1, 2) if answers.count(answer) > len(answers) / 2]

    if winners:
        assert ballot() == winners and masked == [len(answers) - answers.count(winners[0])]
    else:
        with pytest.raises(NoMajority):
            ballot()
        assert masked == []


def test_too_few_versions_and_coroutines_are_refused_at_once(reporter):
    async def later():
        pass

    with pytest.raises(ValueError, match="at least 3"):
        reporter.vote(int, int)
    with pytest.raises(TypeError, match="plain functions"):
        reporter.recovery_block(later, int, accept=bool)
