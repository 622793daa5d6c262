import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldwatch.planning.network import Network, NetworkError

TABLE_1 = {
    "OS": {"A": 1},
    "A": {"B": 0.2, "C": 0.2, "D": 0.2, "E": 0.2, "exit": 0.2},
    "B": {"A": 0.1, "F": 0.9},
    "C": {"G": 0.9, "H": 0.1},
    "D": {"A": 0.1, "I": 0.5, "J": 0.4},
    "E": {"A": 0.1, "K": 0.5, "L": 0.4},
    "F": {"B": 1},
    "G": {"H": 1},
    "H": {"A": 0.5, "C": 0.5},
    "I": {"D": 1},
    "J": {"D": 1},
    "K": {"E": 1},
    "L": {"E": 1},
}
FIRST = Network(TABLE_1, "OS")
REVISED = Network(TABLE_1 | {"A": {"B": 0.05, "C": 0.4, "D": 0.4, "E": 0.1, "exit": 0.05}}, "OS")


def chances(nines):
    """Of failure, for A to E; the rest are the same in all of Poore's tables."""
    return np.array([[0, *(10.0**-n for n in nines), *[1e-5] * 4, 0, 0, 0]])


def numbers(text):
    return [float(number) for number in text.split()]


def test_sensitivities_of_a_perfect_system():
    expected = [1, 5, 10, 2, 10, 10, 9, 1.8, 2, 5, 4, 5, 4]
    assert FIRST.sensitivities(np.zeros((1, 13)))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("network", "nines", "reliability", "mttf", "sensitivities"),
    [
        (
            FIRST,
            (3, 3, 3, 3, 3),
            0.964403,
            28.09,
            ".96 4.66 9.13 1.86 9.13 9.14 8.2 1.67 1.85 4.56 3.65 4.56 3.65",
        ),
        (
            FIRST,
            (3, 4, 3, 4, 4),
            0.989925,
            99.25,
            ".99 4.91 9.78 1.96 9.78 9.78 8.8 1.76 1.95 4.89 3.91 4.89 3.91",
        ),
        (
            REVISED,
            (3, 4, 3, 4, 4),
            0.954393,
            21.93,
            ".95 18.25 9.09 14.54 72.73 18.18 8.18 13.08 14.53 36.36 29.09 9.09 7.27",
        ),
        (
            REVISED,
            (5, 4, 5, 5, 5),
            0.996857,
            318.19,
            "1 19.87 9.92 15.9 79.48 19.87 8.92 14.31 15.9 39.74 31.79 9.94 7.95",
        ),
    ],
    ids=["table 4", "table 5", "table 7", "table 8"],
)
def test_poores_tables(network, nines, reliability, mttf, sensitivities):
    (failure,) = network.failure_chance(chances(nines))
    assert 1 - failure == pytest.approx(reliability, abs=5e-7)
    assert 1 / failure == pytest.approx(mttf, abs=0.005)
    assert network.sensitivities(chances(nines))[0] == pytest.approx(numbers(sensitivities), abs=0.0051)


@pytest.mark.parametrize(
    ("network", "printed"),
    [
        (FIRST, "3:00 3:80 4:00 3:50 4:00 4:00 3:88 3:44 3:50 3:80 3:75 3:80 3:75"),
        (REVISED, "3:00 4:50 4:00 4:37 4:87 4:50 3:88 4:30 4:37 4:75 4:68 4:00 3:87"),
    ],
)
def test_poores_allocations(network, printed):
    """He prints so many nines, and then two digits that are cut off rather than rounded."""
    for found, entry in zip(network.allocation_alone(0.999), printed.split(), strict=True):
        nines, digits = entry.split(":")
        assert found == pytest.approx(float("0." + "9" * int(nines) + digits), abs=10.0 ** -(int(nines) + 2))


def test_poores_allocation_misses_the_target_and_the_joint_one_meets_it():
    alone, together = FIRST.allocation_alone(0.999), FIRST.allocation_together(0.999)
    assert 1 - FIRST.failure_chance(1 - alone[None])[0] == pytest.approx(0.98716, abs=5e-6)
    assert FIRST.failure_chance(1 - together[None])[0] == pytest.approx(0.001, rel=1e-9)
    assert FIRST.failure_chance(np.diag(1 - alone)) == pytest.approx([0.001] * 13)


def test_a_component_reached_less_often_than_the_target_allows_needs_no_reliability():
    network = Network({"a": {"b": 0.0001, "exit": 0.9999}, "b": {"exit": 1}}, "a")
    assert network.allocation_alone(0.999).tolist() == pytest.approx([0.999, 0])


@given(st.lists(st.floats(1e-9, 1), min_size=13, max_size=13))
def test_a_share_is_what_making_that_component_perfect_removes(values):
    now = np.array([values])
    perfected = FIRST.failure_chance(now * (1 - np.eye(13)))
    assert FIRST.shares(now)[0] == pytest.approx(1 - perfected / FIRST.failure_chance(now), abs=1e-9)


@pytest.mark.parametrize(
    ("change", "offender", "problem"),
    [
        ({"M": {"exit": 1}}, "M", "cannot be reached"),
        ({"F": {"F": 1}}, "F", "no path to exit"),
        ({"C": {"G": 0.9}}, "C", "add up to 0.9"),
        ({"G": {"Z": 1}}, "G", "leads to Z"),
        ({"C": {"G": 1.5, "H": -0.5}}, "C", "0 to 1"),
        ({"F": {"F": 1, "B": 1e-20}}, "F", "almost never left"),
    ],
)
def test_an_invalid_network_is_refused_by_name(change, offender, problem):
    with pytest.raises(NetworkError, match=problem) as refusal:
        Network(TABLE_1 | change, "OS")
    assert refusal.value.component == offender
