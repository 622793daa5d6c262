import numpy as np

from fieldwatch.tracker import History, assess
from fieldwatch.tracker.analysis import replay


def test_each_past_estimate_uses_only_earlier_data_and_the_last_is_the_present_one():
    gaps = np.random.default_rng(2).exponential(10, 30)
    early, whole = History.from_gaps(gaps[:20]), History.from_gaps(gaps, quiet=7)
    stops = {stop.time: stop for stop in replay(whole, [early.end])}
    assert stops[early.end].intensity == assess(early).intensity
    assert stops[max(stops)].intensity_interval == assess(whole).intensity_interval


def test_counts_are_known_only_at_the_ends_of_periods():
    assert [stop.time for stop in replay(History.from_counts([2, 0, 5], [1, 2, 4]))] == [1, 3, 7]
    assert replay(History.from_counts([])) == []
