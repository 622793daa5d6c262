import numpy as np
import pytest

from fieldwatch.tracker import History
from fieldwatch.tracker.ties import clean_gaps, ticks, untied_gaps


def test_tied_failures_share_the_tick_before_their_reading():
    gaps = untied_gaps(History.from_gaps([0.01, 0.01, 0.05, 0]))
    assert gaps == pytest.approx([0.01, 0.01, 0.045, 0.005])


def test_failures_before_any_exposure_get_a_tick_of_their_own():
    assert untied_gaps(History.from_gaps([0, 0, 1, 1])) == pytest.approx([0.5, 0.5, 1, 1])


def test_a_shortest_gap_is_the_tick_only_once_it_recurs():
    assert ticks(np.array([0, 10.0, 30.0, 10.0])) == pytest.approx([0, 0.01, 0.04, 10])


def test_rounding_residue_is_a_tie():
    assert clean_gaps(History.from_times([0.3, 0.1 + 0.2])).tolist() == [0.3, 0]
