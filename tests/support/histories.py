"""Failure histories for the tracker's tests."""

import numpy as np
from hypothesis import strategies as st

from fieldwatch.tracker import History

DAY = 86400.0

# Ties, clock ticks, crash loops and months, in any mixture.
_gap = st.sampled_from([0.0, 0.01, 0.02, 2.0]) | st.floats(-3, 7).map(lambda power: round(10**power, 3))
_runs = st.lists(st.tuples(_gap, st.integers(1, 8)), max_size=15)
gap_lists = _runs.map(lambda runs: [gap for gap, repeats in runs for _ in range(repeats)])

_count = st.sampled_from([0, 0, 0, 1, 1, 2, 7, 40, 5000])
_periods = st.lists(st.tuples(_count, st.sampled_from([1e-3, 0.7, 1.0, 61.0, 3600.0])), max_size=60)

timed = st.builds(History.from_gaps, gap_lists, _gap)
counted = _periods.map(lambda rows: History.from_counts([row[0] for row in rows], [row[1] for row in rows]))
histories = timed | counted


def rescaled(history, factor):
    return History(history.times * factor, history.end * factor, history.counts)


def poisson_times(rng, rate, start, end):
    return np.sort(rng.uniform(start, end, rng.poisson(rate * (end - start))))
