"""Fault lifetimes whose logarithm has a location and a scale."""

import math

import numpy as np

from ..history import Floats
from .contract import ASINH_LOG_ODDS, LOG_EXPONENT
from .poisson_model import FiniteModel
from .sample import Sample


class LogTimeModel(FiniteModel):
    axes = (ASINH_LOG_ODDS, LOG_EXPONENT)
    limits = ("duane",)

    def shape_at(self, point: Floats, sample: Sample) -> Floats:
        # Searched by the score of the last failure, which stays moderate however long the quiet after it.
        at_end = np.sinh(point[0]) - np.exp(point[1]) * math.log(sample.active[1])
        return np.array([at_end, point[1]])


def score(time: Floats, shape: Floats) -> Floats:
    """The log of time, less its location, over its scale."""
    return shape[0] + np.exp(shape[1]) * np.log(time)
