import numpy as np
import pytest

from fieldwatch.tracker.history import History
from support.shared_data import shared_path


@pytest.fixture
def musa():
    """Loads one of Musa's data sets; `quiet=False` drops the failure-free tail."""

    def load(name, quiet=True):
        values = np.loadtxt(shared_path(f"musa/{name}.txt"))
        if values[-1] >= 0:
            return History.from_counts(values)
        return History.from_gaps(values[:-1], quiet=-values[-1] if quiet else 0.0)

    return load


@pytest.fixture
def improving():
    """Most of 90 faults, with lifetimes spread widely enough that few models sit at a limit."""
    lifetimes = 300 * np.random.default_rng(3).weibull(0.8, 90)
    return History.from_times(lifetimes[lifetimes < 900], end=900)


@pytest.fixture
def worsening():
    return History.from_times(1000 * np.random.default_rng(4).random(60) ** (1 / 3), end=1000)


@pytest.fixture
def steady():
    return History.from_gaps(np.random.default_rng(5).exponential(10, 60), quiet=3)
