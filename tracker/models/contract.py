"""The interface between a model and the fitter.

Every model is a scale times a shape. The best scale has a closed form, so only the shape is searched for.
Times run from 0 to 1. `shape[0]` and `shape[1]` are columns with a row for each candidate, and times are
a row, so one call evaluates many candidates.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..history import Floats
from .sample import LikelihoodTerms, Sample, Segments


@dataclass(frozen=True)
class Axis:
    """One coordinate of a shape, on a scale where a step of 1 is a moderate change."""

    low: float
    high: float
    starts: tuple[float, ...]
    """The grid from which the search starts."""
    closed: bool = False
    """Whether `low` is itself a valid curve, and not only a substitute for minus infinity."""


_FLOOR = -20.0
LOG_RATE = Axis(_FLOOR, 40.0, (-4, -2, -1, 0, 0.7, 1.4, 2.1, 3, 4, 5, 6.5, 8, 10, 13, 16, 20))
LOG_EXPONENT = Axis(-8.0, 20.0, (-2.5, -1.5, -0.8, -0.3, 0.2, 0.7, 1.3, 2, 3, 5))
LOG_FROM_ZERO = Axis(_FLOOR, 35.0, (-8, -5, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 11, 14, 19), closed=True)
ASINH_LOG_ODDS = Axis(-4.0, 14.0, (-2.2, -1.5, -0.8, 0, 0.6, 1.2, 1.8, 2.4, 3, 4, 5, 7))


def from_zero(coordinate: Floats) -> Floats:
    """The value at a `LOG_FROM_ZERO` coordinate: exactly 0 at the low end."""
    return np.where(coordinate <= _FLOOR, 0.0, np.exp(coordinate))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Fully specified curves of one model, one a row."""

    model: Model
    sample: Sample
    shape: Floats
    log_scale: Floats

    @property
    def scale(self) -> Floats:
        return np.exp(self.log_scale)

    @property
    def unit(self) -> float:
        return self.sample.unit


class Model(ABC):
    """The mathematics of one reliability growth model."""

    name: str
    axes: tuple[Axis, ...] = ()
    limits: tuple[str, ...] = ()
    """The models that this one turns into at the edges of its range, simplest first."""
    needs_times = False

    @property
    def parameter_count(self) -> int:
        return len(self.axes) + 1

    def shape_at(self, point: Floats, sample: Sample) -> Floats:
        """The shape at a point on `axes`. A model overrides this to straighten a ridge for the search."""
        return point

    def solve(self, sample: Sample) -> Floats | None:
        """The best shape, where it has a closed form."""
        return None

    def remaining(self, at: Candidates) -> Floats | None:
        """Failures expected after the end of the history; None for a model in which they never stop."""
        return None

    @abstractmethod
    def parameters(self, at: Candidates) -> dict[str, Floats]:
        """The published parameters, in the history's own unit of time."""

    @abstractmethod
    def evidence(self, terms: LikelihoodTerms, counted: bool, shape: Floats) -> tuple[Floats, Floats]:
        """At scale 1: the sum of log intensities over the failures, and the log of the expected count."""

    @abstractmethod
    def along(self, segments: Segments, at: Candidates) -> tuple[Floats, Floats]:
        """The log intensity at the end of each segment, and the intensity integrated over it."""

    @abstractmethod
    def intensity(self, time: Floats, at: Candidates) -> Floats: ...

    @abstractmethod
    def expected(self, time: Floats, at: Candidates) -> Floats: ...

    @abstractmethod
    def further(self, ahead: Floats, at: Candidates) -> Floats:
        """Failures expected between the end of the history and `ahead` after it."""
