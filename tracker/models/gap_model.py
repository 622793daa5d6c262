"""Models whose intensity steps at each failure, as its fault is removed."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ..history import Floats
from .contract import Candidates, Model
from .sample import LikelihoodTerms, Sample, Segments


class GapModel(Model):
    """A model of the gaps. Its curve depends on the failures so far, and is an expectation after them."""

    needs_times = True

    @abstractmethod
    def hazard(self, segments: Segments, shape: Floats) -> Floats:
        """The intensity at the end of each segment, at scale 1."""

    @abstractmethod
    def cumulative_hazard(self, segments: Segments, shape: Floats) -> Floats:
        """The intensity integrated over each segment."""

    @abstractmethod
    def extrapolate(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        """The expected intensity and further failures at times past the end of the history."""

    def evidence(self, terms: LikelihoodTerms, counted: bool, shape: Floats) -> tuple[Floats, Floats]:
        hit = terms.failures > 0
        log_hazards = np.log(self.hazard(terms.segments, shape)[..., hit]) * terms.failures[hit]
        return log_hazards.sum(axis=-1), np.log(
            (self.cumulative_hazard(terms.segments, shape) * terms.copies).sum(axis=-1)
        )

    def along(self, segments: Segments, at: Candidates) -> tuple[Floats, Floats]:
        return at.log_scale + np.log(self.hazard(segments, at.shape)), at.scale * self.cumulative_hazard(
            segments, at.shape
        )

    def intensity(self, time: Floats, at: Candidates) -> Floats:
        within = at.scale * self.hazard(_running_at(time, at.sample), at.shape)
        return np.where(time > 1, self.extrapolate(np.maximum(time - 1, 0), at)[0], within)

    def expected(self, time: Floats, at: Candidates) -> Floats:
        running = _running_at(time, at.sample)
        whole = self.cumulative_hazard(at.sample.segments, at.shape)
        before = (np.cumsum(whole, axis=-1) - whole)[..., running.seen.astype(np.intp)]
        return at.scale * (before + self.cumulative_hazard(running, at.shape)) + self.further(
            np.maximum(time - 1, 0), at
        )

    def further(self, ahead: Floats, at: Candidates) -> Floats:
        return np.where(ahead > 0, self.extrapolate(ahead, at)[1], 0.0)


def _running_at(time: Floats, sample: Sample) -> Segments:
    """The segment in progress at each time. At the time of a failure, its fault is already gone."""
    until = np.minimum(time, 1.0)
    index = np.searchsorted(sample.times, until, side="right")
    seen, start = index.astype(np.float64), sample.segments.start[index]
    return Segments(seen, sample.failures - seen, start, until - start)
