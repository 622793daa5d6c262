import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from fieldwatch.planning.blocks import Block, Diagram, DiagramError

RATES = st.floats(1e-4, 1e2)


def mttf(block, **rates):
    return Diagram(list(rates), {"top": block}).mttf(np.array([list(rates.values())]))[0]


@given(RATES, RATES)
def test_series_parallel_and_standby_match_lawrences_formulas(a, b):
    assert mttf(Block(("a", "b"), 2), a=a, b=b) == pytest.approx(1 / (a + b))
    assert mttf(Block(("a", "b"), 1), a=a, b=b) == pytest.approx(1 / a + 1 / b - 1 / (a + b))
    assert mttf(Block(("a", "b"), 1, standby=True), a=a, b=b) == pytest.approx(1 / a + 1 / b)


@pytest.mark.parametrize(("needed", "units"), [(2, 3), (1, 4), (7, 10), (50, 100)])
def test_k_of_n_identical_units(needed, units):
    expected = sum(1 / n for n in range(needed, units + 1))
    assert mttf(Block(("a",) * units, needed), a=1.0) == pytest.approx(expected, rel=1e-5)


@given(
    st.lists(st.sampled_from([0.01, 1.0, 1.0 + 1e-9, 2.5, 300.0]), min_size=2, max_size=8),
    st.floats(0.01, 30),
)
def test_a_standby_agrees_with_its_markov_chain(rates, mission):
    names = [str(n) for n in range(len(rates))]
    diagram = Diagram(names, {"top": Block(tuple(names), 1, standby=True)})
    chain = np.diag([*rates, 0]) * -1 + np.diag(rates, 1)
    expected = expm(chain * mission)[0, -1]
    assert diagram.failure_chance(np.array([rates]), mission)[0] == pytest.approx(expected, abs=1e-6)
    assert diagram.mttf(np.array([rates]))[0] == pytest.approx(sum(1 / rate for rate in rates), rel=1e-5)


def test_a_nested_diagram_agrees_with_simulation():
    blocks = {
        "top": Block(("vote", "spare"), 2),
        "vote": Block(("a", "a", "a"), 2),
        "spare": Block(("pair", "c"), 1, standby=True),
        "pair": Block(("b", "b"), 2),
    }
    lives = np.random.default_rng(0).exponential(1, (6, 400_000))
    lives = np.minimum(np.median(lives[:3], axis=0), lives[3:5].min(axis=0) / 2 + lives[5] / 3)
    diagram, rates = Diagram(["a", "b", "c"], blocks), np.array([[1.0, 2.0, 3.0]])
    assert diagram.mttf(rates)[0] == pytest.approx(lives.mean(), rel=0.005)
    assert diagram.failure_chance(rates, 0.3)[0] == pytest.approx((lives < 0.3).mean(), rel=0.01)


def test_tiny_chances_of_failure_keep_their_digits():
    rates = np.array([[1e-9]])
    for standby, expected in ((False, 1e-18), (True, 0.5e-18)):
        diagram = Diagram(["a"], {"top": Block(("a", "a"), 1, standby)})
        assert diagram.failure_chance(rates, 1)[0] == pytest.approx(expected, rel=1e-6, abs=0)


def test_a_perfect_part_in_parallel_never_fails():
    assert mttf(Block(("a", "b"), 1), a=1.0, b=0.0) == math.inf


@pytest.mark.parametrize("mission", [1e-3, 1e6])
def test_shares_in_series_follow_the_rates_however_long_the_mission(mission):
    diagram = Diagram(["a", "b"], {"top": Block(("a", "b"), 2)})
    assert diagram.shares(np.array([[1.0, 3.0]]), mission)[0] == pytest.approx([0.25, 0.75])


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"x": Block(("a", "b", "c"), 1)}, "x holds c"),
        ({"x": Block(("a", "b", "x"), 1)}, "x holds itself"),
        ({"x": Block(("a",), 1)}, "b is not connected"),
        ({"x": Block(("a", "b"), 3)}, "x needs 3 of only 2"),
        ({"x": Block(("a", "y"), 1), "y": Block(("a", "b"), 2)}, "a is in both"),
        ({"x": Block(("a", "y"), 1, True), "y": Block(("b", "b"), 1)}, "x is a standby"),
        ({"a": Block(("b",), 1)}, "a is both"),
    ],
)
def test_an_invalid_diagram_is_refused_by_name(blocks, message):
    with pytest.raises(DiagramError, match=message):
        Diagram(["a", "b"], blocks)
