"""What the tracker would have said along a history, each time from only what was known by then."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..estimate import assess
from ..history import History
from ..trend import TrendVerdict, laplace
from .record import Progress

_STOPS = 80


@dataclass(frozen=True)
class Stop:
    time: float
    intensity: float | None
    intensity_interval: tuple[float, float]
    trend: TrendVerdict
    trend_score: float | None
    """The Laplace factor, discounted for bursts; None while the trend is unknown."""


def replay(history: History, also_at: Iterable[float] = (), progress: Progress | None = None) -> list[Stop]:
    """Stops spread evenly over the exposure, and those of `also_at`. The last is the end of the history."""
    times = np.append(np.linspace(0, history.end, _STOPS + 1), list(also_at))
    times = times[times > 0]
    if history.counts is not None:  # nothing is known of a period until it ends
        times = history.times[np.searchsorted(history.times, times)]
    wanted: list[float] = np.unique(times).tolist()
    stops: list[Stop] = []
    for time in wanted:
        seen = int(np.searchsorted(history.times, time, side="right"))
        past = History(history.times[:seen], time, None if history.counts is None else history.counts[:seen])
        estimate, trend = assess(past), laplace(past)
        judged = trend.factor is not None and trend.verdict != "unknown"
        score = (trend.factor or 0.0) / math.sqrt(trend.dispersion) if judged else None
        stops.append(Stop(time, estimate.intensity, estimate.intensity_interval, trend.verdict, score))
        if progress:
            progress("Replaying the record", len(stops), len(wanted))
    return stops
