"""The Kolmogorov-Smirnov test against the uniform distribution."""

import math

import numpy as np
from scipy.special import kolmogorov

from ..history import Floats


def departures(values: Floats) -> tuple[float, float]:
    """How far the empirical distribution rises above the diagonal, and how far it falls below."""
    ordered, steps = np.sort(values), np.linspace(0, 1, len(values) + 1)
    return float((steps[1:] - ordered).max()), float((ordered - steps[:-1]).max())


def p_value(distance: float, size: int) -> float:
    """The limiting distribution, with Stephens's correction for small samples."""
    root = math.sqrt(size)
    return float(kolmogorov(distance * (root + 0.12 + 0.11 / root)))
