"""A model's likelihood on one sample, with the scale already at its best."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaln

from ..history import Floats
from .contract import Candidates, Model
from .sample import LikelihoodTerms, Sample

_BATCH_TERMS = 100_000  # bounds the memory of one evaluation


class Likelihood:
    def __init__(self, model: Model, sample: Sample, condensed: LikelihoodTerms) -> None:
        self.model = model
        self.sample = sample
        self._condensed = condensed

    def __call__(self, points: Floats) -> Floats:
        """Log-likelihoods up to a constant, for searching: a long history is condensed."""
        rows = max(_BATCH_TERMS // len(self._condensed.failures), 1)
        if len(points) > rows:
            return np.concatenate(
                [self(points[first : first + rows]) for first in range(0, len(points), rows)]
            )
        log_rates, log_expected = self._evidence(self._condensed, points)
        values = np.atleast_1d(log_rates - self.sample.failures * log_expected)
        return np.where(np.isfinite(values), values, -np.inf)

    def candidates(self, points: Floats) -> Candidates:
        """The curves of these shapes that expect as many failures as were seen."""
        return self._scaled(points, self._evidence(self._condensed, points)[1])

    def exact(self, point: Floats) -> tuple[Candidates, float]:
        """The curve at one point, and its full log-likelihood in the history's own unit of time."""
        failures, counts = self.sample.failures, self.sample.history.counts
        log_rates, log_expected = self._evidence(self.sample.terms, point[None])
        curve = self._scaled(point[None], log_expected)
        constant = failures * math.log(self.sample.unit) if counts is None else gammaln(counts + 1).sum()
        return curve, float(log_rates.item() + failures * (curve.log_scale.item() - 1) - constant)

    def _evidence(self, terms: LikelihoodTerms, points: Floats) -> tuple[Floats, Floats]:
        return self.model.evidence(terms, self.sample.counted, self._shapes(points))

    def _scaled(self, points: Floats, log_expected: Floats) -> Candidates:
        log_scale = math.log(self.sample.failures) - log_expected.reshape(-1, 1)
        return Candidates(self.model, self.sample, self._shapes(points), log_scale)

    def _shapes(self, points: Floats) -> Floats:
        return self.model.shape_at(points.T[..., None], self.sample)
