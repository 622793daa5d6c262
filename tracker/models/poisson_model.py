"""Models whose intensity depends on time alone: non-homogeneous Poisson processes."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from scipy.special import exprel

from ..history import Floats
from .contract import Candidates, Model
from .sample import LikelihoodTerms, Segments

_END = np.ones(1)


class PoissonModel(Model):
    @abstractmethod
    def log_rate(self, time: Floats, shape: Floats) -> Floats:
        """The log intensity at scale 1."""

    @abstractmethod
    def log_mean(self, time: Floats, shape: Floats) -> Floats:
        """The log of its integral from 0."""

    def evidence(self, terms: LikelihoodTerms, counted: bool, shape: Floats) -> tuple[Floats, Floats]:
        hit = terms.failures > 0
        start, length = terms.segments.start[hit], terms.segments.length[hit]
        logs = self._log_between(start, length, shape) if counted else self.log_rate(start + length, shape)
        return (logs * terms.failures[hit]).sum(axis=-1), self.log_mean(_END, shape)[..., 0]

    def along(self, segments: Segments, at: Candidates) -> tuple[Floats, Floats]:
        log_rate = self.log_rate(segments.start + segments.length, at.shape)
        log_expected = self._log_between(segments.start, segments.length, at.shape)
        return at.log_scale + log_rate, np.exp(at.log_scale + log_expected)

    def intensity(self, time: Floats, at: Candidates) -> Floats:
        return np.exp(at.log_scale + self.log_rate(time, at.shape))

    def expected(self, time: Floats, at: Candidates) -> Floats:
        return np.exp(at.log_scale + self.log_mean(time, at.shape))

    def further(self, ahead: Floats, at: Candidates) -> Floats:
        return np.exp(at.log_scale + self._log_between(_END, ahead, at.shape))

    def _log_between(self, start: Floats, length: Floats, shape: Floats) -> Floats:
        upper = self.log_mean(start + length, shape)
        share = -np.expm1(self.log_mean(start, shape) - upper)
        result = upper + np.log(share)
        cancelled = share < 1e-7
        if not cancelled.any():
            return result
        # Far out in a tail the two means agree to every digit, but the rate there is nearly exponential.
        first, last = self.log_rate(start, shape), self.log_rate(start + length, shape)
        direct = np.maximum(first, last) + np.log(length * exprel(-np.abs(first - last)))
        return np.where(cancelled, direct, result)


class FiniteModel(PoissonModel):
    """A Poisson number of faults with independent lifetimes: `log_mean` is their log distribution function.

    The scale is then the expected number of faults.
    """

    def remaining(self, at: Candidates) -> Floats:
        return at.scale * np.abs(np.expm1(self.log_mean(_END, at.shape)))
