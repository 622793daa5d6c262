"""Profile-likelihood intervals for any quantity of a curve.

The curves that the data do not reject are traced once. A quantity's interval is its range over them, so it
respects the model's limits and may be open-ended, which an interval from standard errors cannot.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ...domain.results import Interval
from ..history import Floats
from .contract import Axis, Candidates
from .fitter import Solution
from .search import Objective, bisect

_GOLDEN = (math.sqrt(5) - 1) / 2
_HALVINGS = 22
# A quantity that still changes by this factor at the far end of an axis has no bound.
_STILL_MOVING = 1.2


class Region:
    """The curves of one model that the data do not reject at a confidence level."""

    def __init__(self, solution: Solution, confidence: float) -> None:
        if not 0 < confidence < 1:
            raise ValueError(f"confidence must be between 0 and 1, not {confidence:g}")
        likelihood, axes = solution.likelihood, solution.likelihood.model.axes
        with np.errstate(all="ignore"):
            floor = likelihood(solution.point[None]).item() - float(chdtri(1, 1 - confidence)) / 2
            points = _shapes(likelihood, solution.point, axes, floor)
            slack = np.maximum(likelihood(points) - floor, 0.0) / likelihood.sample.failures
            points = np.concatenate([points, points])
            centred = likelihood.candidates(points)
            self._curves = replace(centred, log_scale=centred.log_scale + _scale_shifts(slack)[:, None])
        self._inner = np.ones(len(points), dtype=np.bool_)
        for axis, at in zip(axes, points.T, strict=True):
            self._inner &= (at < axis.high - 0.5) & (axis.closed | (at > axis.low + 0.5))

    def interval(self, quantity: Callable[[Candidates], Floats]) -> Interval:
        """The least and greatest of `quantity`, which gives one number for each curve."""
        with np.errstate(all="ignore"):
            values = quantity(self._curves)
            inner = values[self._inner] if self._inner.any() else values
            low = -_extended(-values.min(axis=0), -inner.min(axis=0))
            return Interval(known(low), known(_extended(values.max(axis=0), inner.max(axis=0))))


def known(value: Floats) -> float | None:
    """The single number in an array, or None if it is not finite."""
    return float(value.item()) if np.isfinite(value).all() else None


def _extended(greatest: Floats, greatest_inside: Floats) -> Floats:
    """Carry a maximum that is still rising at the end of an axis on to infinity, or up to zero."""
    unbounded = (greatest_inside > 0) & (greatest > greatest_inside * _STILL_MOVING)
    vanishing = (greatest < 0) & (greatest > greatest_inside / _STILL_MOVING)
    return np.where(unbounded, np.inf, np.where(vanishing, -0.0, greatest))


def _scale_shifts(slack: Floats) -> Floats:
    """How far the log scale can fall, then rise, at a cost of `slack` in log-likelihood a failure."""
    both, reach = np.tile(slack, 2), np.sqrt(2 * slack)
    outside = np.concatenate([-reach - slack, reach])
    return bisect(lambda shift: np.expm1(shift) - shift <= both, np.zeros(len(both)), outside, _HALVINGS)


def _shapes(objective: Objective, best: Floats, axes: tuple[Axis, ...], floor: float) -> Floats:
    """Points that fill the region where `objective` is at least `floor`."""
    if not axes:
        return best[None]
    if len(axes) == 1:
        return _span(lambda at: objective(at[:, None]), best, axes[0], floor, 40).reshape(-1, 1)

    def at(first: Floats, second: Floats) -> Floats:
        return objective(np.column_stack([first, second]))

    def ridge(first: Floats) -> Floats:
        return _ridge(at, first, axes[1], best[1])

    firsts = _span(lambda first: at(first, ridge(first)), best[:1], axes[0], floor, 20)[0]
    seconds = _span(lambda second: at(np.tile(firsts, 2), second), ridge(firsts), axes[1], floor, 10)
    return np.column_stack([np.repeat(firsts, seconds.shape[1]), seconds.ravel()])


def _span(
    value: Callable[[Floats], Floats], centres: Floats, axis: Axis, floor: float, each_way: int
) -> Floats:
    """A row of points for each centre, out to where `value` falls to `floor` on either side."""
    inside, ends = np.tile(centres, 2), np.repeat([axis.low, axis.high], len(centres))
    # Halving the log of the distance places a near edge as precisely as a far one.
    log_share = bisect(
        lambda log_share: value(inside + (ends - inside) * np.exp(log_share)) >= floor,
        np.full(len(ends), -16.0),
        np.zeros(len(ends)),
        16,
    )
    reach = (ends - inside) * np.where(value(ends) >= floor, 1.0, np.exp(log_share))
    crowded_at_ends = (1 - np.cos(np.linspace(0, np.pi, each_way + 1))) / 2
    below, above = np.split(inside[:, None] + reach[:, None] * crowded_at_ends, 2)
    return np.clip(np.hstack([below, above[:, 1:]]), axis.low, axis.high)


def _ridge(value: Callable[[Floats, Floats], Floats], firsts: Floats, axis: Axis, hint: float) -> Floats:
    """The best second coordinate for each first: a scan, then golden sections."""
    line = np.unique([axis.low, *axis.starts, hint, axis.high])
    scan = value(np.repeat(firsts, len(line)), np.tile(line, len(firsts))).reshape(len(firsts), -1)
    top = scan.argmax(axis=1)
    near: Floats = line[np.maximum(top - 1, 0)]
    far: Floats = line[np.minimum(top + 1, len(line) - 1)]
    best: Floats = near + _GOLDEN * (far - near)
    highest = value(firsts, best)
    for _ in range(_HALVINGS):
        trial: Floats = far + _GOLDEN * (near - far)
        height = value(firsts, trial)
        better = height > highest
        near, far = np.where(better, near, far), np.where(better, best, trial)
        best, highest = np.where(better, trial, best), np.maximum(height, highest)
    return np.where(highest >= scan.max(axis=1), best, line[top])
