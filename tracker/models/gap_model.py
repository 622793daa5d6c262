"""Models whose intensity steps at each failure, as its fault is removed."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from ..history import Floats
from .contract import Candidates, Model
from .sample import Intervals, LikelihoodTerms, Sample


class GapModel(Model):
    """Within the history the curve is conditional on the failures so far; beyond it, an expectation."""

    needs_times = True

    @abstractmethod
    def hazard(self, spells: Intervals, shape: Floats) -> Floats:
        """The intensity at the end of each spell, at scale 1."""

    @abstractmethod
    def spent(self, spells: Intervals, shape: Floats) -> Floats:
        """Its integral over each spell."""

    @abstractmethod
    def outlook(self, ahead: Floats, at: Candidates) -> tuple[Floats, Floats]:
        """The expected intensity and further failures at times past the end of the history."""

    def evidence(self, tally: LikelihoodTerms, counted: bool, shape: Floats) -> tuple[Floats, Floats]:
        hit = tally.failures > 0
        log_hazards = np.log(self.hazard(tally.spells, shape)[..., hit]) * tally.failures[hit]
        return log_hazards.sum(axis=-1), np.log((self.spent(tally.spells, shape) * tally.copies).sum(axis=-1))

    def along(self, spells: Intervals, at: Candidates) -> tuple[Floats, Floats]:
        return at.log_scale + np.log(self.hazard(spells, at.shape)), at.scale * self.spent(spells, at.shape)

    def intensity(self, time: Floats, at: Candidates) -> Floats:
        within = at.scale * self.hazard(_running_at(time, at.sample), at.shape)
        return np.where(time > 1, self.outlook(np.maximum(time - 1, 0), at)[0], within)

    def expected(self, time: Floats, at: Candidates) -> Floats:
        running = _running_at(time, at.sample)
        whole = self.spent(at.sample.spells, at.shape)
        before = (np.cumsum(whole, axis=-1) - whole)[..., running.seen.astype(np.intp)]
        return at.scale * (before + self.spent(running, at.shape)) + self.further(np.maximum(time - 1, 0), at)

    def further(self, ahead: Floats, at: Candidates) -> Floats:
        return np.where(ahead > 0, self.outlook(ahead, at)[1], 0.0)


def _running_at(time: Floats, sample: Sample) -> Intervals:
    """The spell in progress at each time. At the time of a failure, its fault is already gone."""
    until = np.minimum(time, 1.0)
    index = np.searchsorted(sample.times, until, side="right")
    seen, start = index.astype(np.float64), sample.spells.start[index]
    return Intervals(seen, sample.failures - seen, start, until - start)
