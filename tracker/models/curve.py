"""A model fitted to a history. Costly results are worked out on first use."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from ...domain.results import Interval
from ..history import Floats, History, require_history
from .contract import Candidates
from .fitter import Fitter, Solution, Status
from .goodness import GoodnessOfFit, goodness_of_fit
from .objective import Effort, check_objective, efforts
from .region import Region, known
from .registry import MODEL_NAMES, MODELS

_CONFIDENCE = 0.9
# In lengths of the history. After a long quiet, some formulas give an MTTF of 1e100.
_MAX_MTTF = 10
_Function = Callable[[Floats, Candidates], Floats]


def fit(history: History, name: str) -> Curve:
    """Fit one of `MODEL_NAMES` by maximum likelihood. Too little data gives a status, not an error."""
    return Curve(Fitter(require_history(history).by_episode()), name)


class Curve:
    """A fitted model. Times and rates are in the history's own unit, and an unknown value is None.

    A curve that is not `fitted` has no parameters or scores; `intensity` and `expected_failures` then
    fall back on the constant rate, where there is one.
    """

    def __init__(self, fitter: Fitter, name: str) -> None:
        if name not in MODEL_NAMES:
            raise ValueError(f"there is no model {name!r}; choose from {', '.join(MODEL_NAMES)}")
        outcome = fitter.outcome(name)
        self.name = name
        self.history = fitter.history
        self.status: Status = outcome.status
        self.note = outcome.note
        """Why the status is not "ok"."""
        self.parameter_count = MODELS[name].parameter_count
        self._best, self._own = outcome.best, outcome.own
        self._drawn = outcome.best or fitter.outcome("constant").best
        self._regions: dict[tuple[Solution, float], Region] = {}

    def __repr__(self) -> str:
        return f"Curve({self.name!r}, {self.status!r}, {self.parameters})"

    @property
    def fitted(self) -> bool:
        return self._best is not None

    @property
    def limit(self) -> str | None:
        """The model that this one turned into at its boundary. `parameters` are then that model's."""
        return self._best.curve.model.name if self._best and self._best is not self._own else None

    @property
    def log_likelihood(self) -> float | None:
        return self._best.log_likelihood if self._best else None

    @property
    def aic(self) -> float | None:
        return 2 * self.parameter_count - 2 * self._best.log_likelihood if self._best else None

    @property
    def bic(self) -> float | None:
        """The Bayesian information criterion, with the number of failures as the sample size."""
        if not self._best:
            return None
        return self.parameter_count * math.log(self.history.failures) - 2 * self._best.log_likelihood

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The fitted parameters, without any that is too large for a float."""
        if not self._best:
            return {}
        with np.errstate(all="ignore"):
            values = self._best.curve.model.parameters(self._best.curve)
        return {name: number for name, value in values.items() if (number := known(value)) is not None}

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit | None:
        return goodness_of_fit(self._best.curve) if self._best else None

    @cached_property
    def present_intensity(self) -> float | None:
        """The intensity at the end of the history; None if its MTTF is too long for the history to show."""
        present = self.intensity(self.history.end) if self._best else None
        return present if present and present * self.history.end * _MAX_MTTF >= 1 else None

    @property
    def mttf(self) -> float | None:
        return 1 / self.present_intensity if self.present_intensity else None

    @cached_property
    def remaining_faults(self) -> float | None:
        """Failures still to come. None where they never stop, or `present_intensity` is unknown."""
        if not self._best or self.present_intensity is None:
            return None
        with np.errstate(all="ignore"):
            return known(_remaining(self._best.curve))

    @overload
    def intensity(self, t: float) -> float | None: ...
    @overload
    def intensity(self, t: Floats | list[float]) -> Floats | None: ...
    def intensity(self, t: ArrayLike) -> float | Floats | None:
        """Failures per unit of time. In a model that steps at each failure, the value just after it."""
        return self._evaluate(_intensity, t)

    @overload
    def expected_failures(self, t: float) -> float | None: ...
    @overload
    def expected_failures(self, t: Floats | list[float]) -> Floats | None: ...
    def expected_failures(self, t: ArrayLike) -> float | Floats | None:
        """The intensity integrated from 0."""
        return self._evaluate(_expected, t)

    def to_objective(self, mttf: float) -> Effort | None:
        """What it takes to reach an MTTF, if the curve holds; None if it never gets there."""
        check_objective(mttf)
        if not self._best or self.present_intensity is None:
            return None
        with np.errstate(all="ignore"):
            time, failures = efforts(self._best.curve, mttf)[0]
        return Effort(float(time), float(failures)) if np.isfinite(time + failures) else None

    def intervals(self, confidence: float = _CONFIDENCE) -> dict[str, Interval]:
        """A profile-likelihood interval for each of `parameters`."""
        if not self._best:
            return {}
        region = self._region(self._best, confidence)
        return {
            name: region.interval(lambda curves, name=name: curves.model.parameters(curves)[name])
            for name in self.parameters
        }

    def present_intensity_interval(self, confidence: float = _CONFIDENCE) -> Interval:
        return self._interval(lambda curves: _intensity(np.array([curves.unit]), curves), confidence)

    def remaining_faults_interval(self, confidence: float = _CONFIDENCE) -> Interval:
        """The interval of the expected number. The number that then occurs varies around that."""
        return self._interval(_remaining, confidence)

    def to_objective_intervals(self, mttf: float, confidence: float = _CONFIDENCE) -> dict[str, Interval]:
        """The intervals of the `time` and the `failures` of `to_objective`."""
        check_objective(mttf)
        return {
            name: self._interval(lambda curves, column=column: efforts(curves, mttf)[:, [column]], confidence)
            for column, name in enumerate(("time", "failures"))
        }

    def _evaluate(self, function: _Function, t: ArrayLike) -> float | Floats | None:
        times = _times(t)
        if not self._drawn:
            return None
        with np.errstate(all="ignore"):
            values = function(times.ravel(), self._drawn.curve).reshape(times.shape)
        if not np.isfinite(values).all():
            return None
        return values if times.ndim else float(values)

    def _region(self, solution: Solution, confidence: float) -> Region:
        if (solution, confidence) not in self._regions:
            self._regions[solution, confidence] = Region(solution, confidence)
        return self._regions[solution, confidence]

    def _interval(self, quantity: Callable[[Candidates], Floats], confidence: float) -> Interval:
        if self._own is None or self.present_intensity is None:
            return Interval(None, None)
        # Over the model's own range even at a boundary: the limit alone would understate the uncertainty.
        return self._region(self._own, confidence).interval(quantity)


def _intensity(times: Floats, curves: Candidates) -> Floats:
    # A power law is infinite at 0, so time 0 is read as it is for a failure there.
    scaled = np.where(times > 0, times / curves.unit, curves.sample.half_tick)
    return curves.model.intensity(scaled, curves) / curves.unit


def _expected(times: Floats, curves: Candidates) -> Floats:
    return curves.model.expected(times / curves.unit, curves)


def _remaining(curves: Candidates) -> Floats:
    remaining = curves.model.remaining(curves)
    return np.full_like(curves.log_scale, np.inf) if remaining is None else remaining


def _times(t: ArrayLike) -> Floats:
    times = np.asarray(t, dtype=np.float64)
    if not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError("times must be finite and not negative")
    return times
