"""A history as the models see it: time runs from 0 to 1, so no result depends on the unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..history import Floats, History


@dataclass(frozen=True, eq=False)
class Segments:
    """Periods of running time, each begun by a failure or by the start of the history."""

    seen: Floats
    """Failures before each segment."""
    later: Floats
    """Failures of the fitted history that had yet to happen; negative beyond its end."""
    start: Floats
    length: Floats
    shortest: float = 0.0
    """The value that replaces a gap of zero, where a model cannot take zero."""


@dataclass(frozen=True, eq=False)
class LikelihoodTerms:
    """The terms of a likelihood: segments, how often each counts, and the failures they end in."""

    segments: Segments
    copies: Floats
    failures: Floats


class Sample:
    """A history with some running time, scaled to end at 1."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.unit = history.end
        self.failures = history.failures
        self.counted = history.counts is not None

    @cached_property
    def half_tick(self) -> float:
        """Half the shortest step the clock was seen to take: it replaces a recorded zero."""
        gaps = self.history.gaps / self.unit
        return float(gaps[gaps > 0].min(initial=1.0)) / 2

    @cached_property
    def times(self) -> Floats:
        """Failure times or period ends. None is zero, where a power law's likelihood has no bound."""
        times = self.history.times / self.unit
        return times if len(times) and times[0] > 0 else np.maximum(times, self.half_tick)

    @cached_property
    def active(self) -> tuple[float, float]:
        """The period that holds every failure."""
        counts = self.history.counts
        if counts is None:
            return float(self.times[0]), float(self.times[-1])
        first, last = np.flatnonzero(counts)[[0, -1]]
        return float(self.segments.start[first]), float(self.times[last])

    @cached_property
    def segments(self) -> Segments:
        """Each gap and then the quiet tail; or each period."""
        counts = self.history.counts
        if counts is None:
            seen, edges = np.arange(self.failures + 1.0), np.concatenate([[0.0], self.times, [1.0]])
        else:
            seen, edges = np.cumsum(counts) - counts, np.concatenate([[0.0], self.times])
        return Segments(seen, self.failures - seen, edges[:-1], np.diff(edges), self.half_tick)

    @cached_property
    def terms(self) -> LikelihoodTerms:
        counts = self.history.counts
        failures = np.append(np.ones(self.failures), 0.0) if counts is None else counts
        return LikelihoodTerms(self.segments, np.ones(len(failures)), failures)
