"""Maximum likelihood fitting for any model, with a status that says how the search ended."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..history import Floats, History
from .condense import condense
from .contract import Candidates, Model
from .likelihood import Likelihood
from .registry import MODELS
from .sample import LikelihoodTerms, Sample
from .search import maximise

Status = Literal["ok", "boundary", "insufficient-data", "failed"]

# A limiting model this close in log-likelihood describes the data better. The allowance is wider
# for a search that was still heading outwards.
_TIE_INSIDE, _TIE_AT_RANGE_END = 1e-5, 1e-2
# A climb along a narrow ridge stalls just short of the end of an axis.
_NEAR_END = 0.01


@dataclass(frozen=True, eq=False)
class Solution:
    """The best curve of one model, and the point on its axes at which the search found it."""

    likelihood: Likelihood
    point: Floats
    curve: Candidates
    log_likelihood: float


@dataclass(frozen=True, eq=False)
class FitOutcome:
    """The result of fitting one model."""

    status: Status
    note: str | None = None
    best: Solution | None = None
    """The curve to report: the model's own, or that of the model it tends to."""
    own: Solution | None = None
    """Where the search of the model's own range ended."""


class Fitter:
    """Fits models to one history. Each is fitted once, because many turn into the same model at a limit."""

    def __init__(self, history: History) -> None:
        self.history = history
        self._sample = Sample(history)
        self._condensed: dict[bool, LikelihoodTerms] = {}
        self._outcomes: dict[str, FitOutcome] = {}

    def outcome(self, name: str) -> FitOutcome:
        if name not in self._outcomes:
            self._outcomes[name] = self._attempt(MODELS[name])
        return self._outcomes[name]

    def _attempt(self, model: Model) -> FitOutcome:
        if missing := missing_data(model, self.history):
            return FitOutcome("insufficient-data", missing)
        try:
            with np.errstate(all="ignore"):
                return self._fit(model)
        except (ArithmeticError, ValueError, RuntimeError) as error:
            return FitOutcome("failed", f"the search stopped: {error}")

    def _fit(self, model: Model) -> FitOutcome:
        if model.needs_times not in self._condensed:
            self._condensed[model.needs_times] = condense(self._sample, by_gap=model.needs_times)
        likelihood = Likelihood(model, self._sample, self._condensed[model.needs_times])
        point, converged = model.solve(self._sample), True
        if point is None:
            peak = maximise(likelihood, model.axes)
            point, converged = peak.point, peak.converged
        own = Solution(likelihood, point, *likelihood.exact(point))
        if not math.isfinite(own.log_likelihood):
            return FitOutcome("failed", "the likelihood cannot be evaluated")

        placed = list(zip(model.axes, point, strict=True))
        at_range_end = any(
            at >= axis.high - _NEAR_END or (at <= axis.low and not axis.closed) for axis, at in placed
        )
        limit = self._best_limit(model)
        tie = _TIE_AT_RANGE_END if at_range_end else _TIE_INSIDE
        if limit and limit.best and limit.best.log_likelihood >= own.log_likelihood - tie:
            note = f"the best fit is its limit, the {limit.best.curve.model.name} model"
            return replace(limit, status="boundary", note=note, own=own)
        if at_range_end:
            return FitOutcome("failed", "the likelihood still rises at the end of the range searched")
        if not converged:
            return FitOutcome("failed", "the search did not converge")
        if any(at <= axis.low for axis, at in placed):
            return FitOutcome("boundary", "the best fit is at the edge of the model's range", own, own)
        return FitOutcome("ok", None, own, own)

    def _best_limit(self, model: Model) -> FitOutcome | None:
        chosen, to_beat = None, -math.inf
        for outcome in map(self.outcome, model.limits):
            if outcome.best and outcome.best.log_likelihood > to_beat:
                chosen, to_beat = outcome, outcome.best.log_likelihood + _TIE_INSIDE
        return chosen


def missing_data(model: Model, history: History) -> str | None:
    """Why the history is too short for the model, or None if it is long enough."""
    if history.failures == 0:
        return "there are no failures"
    if history.end == 0:
        return "there is no running time"
    if not model.axes:
        return None
    least = model.parameter_count + 1
    if history.counts is None:
        distinct = 1 + np.count_nonzero(np.diff(history.times))
        return f"it needs failures at {least} different times" if distinct < least else None
    if model.needs_times:
        return "it needs failure times, not counts"
    if min(history.failures, len(history.counts)) < least or np.count_nonzero(history.counts) < least - 1:
        return f"it needs {least} periods and {least} failures, in at least {least - 1} of them"
    return None
