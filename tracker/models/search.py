"""The maximum of a smooth function of one or two coordinates: a grid, then Newton's method.

scipy.optimize evaluates one point a call, stops at non-finite values and is slow to import. Here each step
is two calls on whole batches of points.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..history import Floats
from .contract import Axis

Objective = Callable[[Floats], Floats]
"""From points, one a row, to their values; minus infinity where there is none."""

_STARTS = 3  # grid peaks to climb from, because some likelihoods have more than one
_MAX_STEPS = 200
_NEGLIGIBLE = 1e-9  # a step that gains less log-likelihood than this ends a climb
_NOISE = 1e-7  # the rounding error of a log-likelihood
_SCAN = 64  # points along an axis
_DELTA = 1e-4  # the step of the numerical derivatives
# The longest are for large samples, where rounding swamps a slight curvature and Newton's step falls short.
_STRIDES = np.array([1024, 128, 16, 4, 2, 1, 0.5, 0.2, 0.04, 0.004])[:, None]
_UNIFORM_STRIDES = np.array([4, 0.5, 0.04, 0.004])[:, None]


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    value: float
    converged: bool


def maximise(objective: Objective, axes: Sequence[Axis]) -> Peak:
    low, high = np.array([(axis.low, axis.high) for axis in axes]).T
    peaks = [_climb(objective, start, low, high) for start in _starts(objective, axes)]
    best = _onto_edges(objective, max(peaks, key=lambda peak: peak.value), low, high)
    inside = _higher_point_inside(objective, best, axes)
    return best if inside is None else _onto_edges(objective, _climb(objective, inside, low, high), low, high)


def bisect(
    holds: Callable[[Floats], NDArray[np.bool_]], inside: Floats, outside: Floats, steps: int
) -> Floats:
    """For each pair, the last point on the way from `inside` to `outside` at which `holds` is true."""
    for _ in range(steps):
        middle = (inside + outside) / 2
        held = holds(middle)
        inside, outside = np.where(held, middle, inside), np.where(held, outside, middle)
    return inside


@cache
def _lattice(*lines: tuple[float, ...]) -> Floats:
    return np.array(list(product(*lines)), dtype=np.float64)


def _starts(objective: Objective, axes: Sequence[Axis]) -> Floats:
    """The highest grid points among those that no neighbour beats."""
    points = _lattice(*(axis.starts for axis in axes))
    values = objective(points)
    grid = values.reshape(len(axes[0].starts), -1)
    rows, columns = grid.shape
    padded = np.full((rows + 2, columns + 2), -np.inf)
    padded[1:-1, 1:-1] = grid
    around = np.max([padded[i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=0)
    tops = np.flatnonzero(grid >= around)
    _, distinct = np.unique(-values[tops].round(6), return_index=True)  # A plateau deserves one start.
    return points[tops[distinct[:_STARTS]]]


def _climb(objective: Objective, point: Floats, low: Floats, high: Floats) -> Peak:
    stencil = _DELTA * _lattice(*[(-1.0, 0.0, 1.0)] * len(point))
    value = -np.inf
    for _ in range(_MAX_STEPS):
        nearby = objective(point + stencil)
        value = float(nearby[len(nearby) // 2])
        if not np.isfinite(nearby).all():
            break
        slope, curvature = _derivatives(nearby)
        free = ((point > low) | (slope > 0)) & ((point < high) | (slope < 0))
        steps = _steps(slope * free, curvature * np.outer(free, free))
        trials = np.clip(point + steps, low, high)
        values = objective(trials)
        best = int(values.argmax())
        gain = float(values[best]) - value
        if gain > 0:
            point, value = trials[best], value + gain
        if gain < _NEGLIGIBLE:
            return Peak(point, value, converged=True)
    return Peak(point, value, converged=False)


def _derivatives(nearby: Floats) -> tuple[Floats, Floats]:
    if len(nearby) == 3:
        below, middle, above = nearby
        return np.array([above - below]) / (2 * _DELTA), np.array([[above - 2 * middle + below]]) / _DELTA**2
    sw, west, nw, south, middle, north, se, east, ne = nearby
    cross = (ne - nw - se + sw) / 4
    curvature = [[east - 2 * middle + west, cross], [cross, north - 2 * middle + south]]
    return np.array([east - west, north - south]) / (2 * _DELTA), np.array(curvature) / _DELTA**2


def _steps(slope: Floats, curvature: Floats) -> Floats:
    """Newton steps, turned uphill where the surface is not concave.

    The stride varies along the flattest direction alone, which follows a ridge without leaving it.
    """
    bends, directions = np.linalg.eigh(curvature)
    moves = np.clip(slope @ directions / np.maximum(np.abs(bends), 1e-12), -2.0, 2.0)
    flattest = np.abs(bends) == np.abs(bends).min()
    strides = np.where(flattest, _STRIDES, 1.0)
    if not flattest.all():
        strides = np.concatenate([strides, np.repeat(_UNIFORM_STRIDES, 2, axis=1)])
    return (strides * moves) @ directions.T


def _onto_edges(objective: Objective, peak: Peak, low: Floats, high: Floats) -> Peak:
    """Finish a climb that was only creeping towards the end of an axis."""
    for index in range(len(low)):
        ends = np.tile(peak.point, (2, 1))
        ends[:, index] = low[index], high[index]
        values = objective(ends)
        best = int(values.argmax())
        if values[best] >= peak.value - _NOISE:
            peak = Peak(ends[best], float(values[best]), peak.converged)
    return peak


def _higher_point_inside(objective: Objective, peak: Peak, axes: Sequence[Axis]) -> Floats | None:
    """The surface is flat near an edge, so a climb that overshot onto it finds no slope back."""
    for index, axis in enumerate(axes):
        if axis.low < peak.point[index] < axis.high:
            continue
        line = np.tile(peak.point, (_SCAN, 1))
        line[:, index] = np.linspace(axis.starts[0], axis.starts[-1], _SCAN)
        values = objective(line)
        if values.max() > peak.value + _NOISE:
            return line[values.argmax()]
    return None
