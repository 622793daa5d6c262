"""Replay a history: the estimate at many points along it, each from only what was known by then."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...domain.results import TrendTest
from ..estimate import assess
from ..history import History
from ..trend import laplace
from .analysis import Progress

# Enough for a smooth line across a chart. A long history's line is smoother, and each point costs more.
_POINTS, _POINTS_IF_LONG, _LONG_ENTRIES = 80, 30, 20_000


@dataclass(frozen=True)
class PastEstimate:
    time: float
    """The reading of the history's clock."""
    intensity: float | None
    intensity_interval: tuple[float, float]
    trend: TrendTest


def replay(
    history: History, also_at: Iterable[float] = (), progress: Progress | None = None
) -> list[PastEstimate]:
    """Estimates at evenly spread readings, and at those of `also_at`. The last is at the history's end."""
    points = _POINTS if len(history.times) < _LONG_ENTRIES else _POINTS_IF_LONG
    times = np.append(np.linspace(0, history.end, points + 1), list(also_at))
    times = times[times > 0]
    if history.counts is not None:  # nothing is known of a period until it ends
        times = history.times[np.searchsorted(history.times, times)]
    wanted: list[float] = np.unique(times).tolist()
    estimates: list[PastEstimate] = []
    for time in wanted:
        past = history.until(time)
        estimate = assess(past)
        estimates.append(PastEstimate(time, estimate.intensity, estimate.intensity_interval, laplace(past)))
        if progress:
            progress("Replaying the record", len(estimates), len(wanted))
    return estimates
