"""The Cleanroom certification model: version k has an MTTF of A * B**k.

A line is fitted to the logs of the observed MTTFs. Any point on it is a product of powers w of the
observations, and the mean of n exponential gaps raised to w is biased by Gamma(n + w) / (Gamma(n) n**w), so
dividing by those factors leaves an unbiased estimate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import digamma, gammaln, polygamma, stdtrit

from ..domain.results import Interval
from ..tracker.history import Floats
from .uncertainty import TAIL, Quantity

_MIN_VERSIONS = 3  # a line through two points leaves no residual to estimate the error from
_DRAWS = 20_000  # puts the simulation error of a 5% quantile near 1% of the interval's width
_MAX_LOG = 700  # math.exp overflows just above this


@dataclass(frozen=True)
class Observation:
    version: float
    """The version's position in the sequence, from 0."""
    mttf: float
    gaps: float = 1.0
    """How many times between failures `mttf` is the mean of."""
    censored: bool = False
    """The version was replaced in the middle of a further gap."""


@dataclass(frozen=True)
class Certification:
    initial_mttf: Quantity
    """A: the first version's MTTF."""
    factor: Quantity
    """B: each version's MTTF over that of the one before."""
    present_mttf: Quantity
    next_mttf: Quantity

    def versions_to(self, objective: float) -> int | None:
        """Further versions until the curve reaches an MTTF; None if it is not rising."""
        present, following, factor = self.present_mttf.value, self.next_mttf.value, self.factor.value
        if present is not None and present >= objective:
            return 0
        if following is None or factor is None or factor <= 1:
            return None
        return 1 + max(0, math.ceil(math.log(objective / following) / math.log(factor)))


class Line:
    """The least-squares line. Each observation is weighted by the precision of its log."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        if len(observations) < _MIN_VERSIONS:
            raise ValueError(
                f"the model needs failures in {_MIN_VERSIONS} versions or more, and has them in "
                f"{len(observations)}; `plan demonstrate` judges a single version"
            )
        self._versions = np.array([each.version for each in observations], dtype=np.float64)
        self._gaps = np.array([each.gaps for each in observations], dtype=np.float64)
        self._logs: Floats = np.log([each.mttf for each in observations])
        self._precision: Floats = 1 / polygamma(1, self._gaps)
        self._shares = self._precision / self._precision.sum()
        self._centre = float(self._shares @ self._versions)
        offsets = self._versions - self._centre
        self.slope: Floats = self._shares * offsets / (self._shares @ offsets**2)
        """The weights of the logs in log B."""

    def at(self, version: float) -> Floats:
        """The weights of the logs in a version's log MTTF."""
        return self._shares + (version - self._centre) * self.slope

    def estimate(self, weights: Floats) -> float | None:
        """The unbiased estimate for these weights, or None if a weight is too negative for it to exist."""
        gaps = self._gaps
        if (weights + gaps <= 0).any():
            return None
        bias = gammaln(gaps + weights) - gammaln(gaps) - weights * np.log(gaps)
        return _exp(weights @ self._logs - bias.sum())

    def figures(self, weights: Floats) -> list[Quantity]:
        """The estimate and interval for each row of weights.

        Each end of an interval is the wider of two 90% bounds. One is exact for exponential gaps around a
        true curve. The other is Student's, from the residuals. It widens when failures come in bursts or
        versions stray from the curve.
        """
        generator, errors = np.random.default_rng(0), np.zeros((len(weights), _DRAWS))
        for gaps, column in zip(self._gaps, weights.T, strict=True):
            errors += np.outer(column, np.log(generator.gamma(gaps, 1 / gaps, _DRAWS)))
        above, below = weights @ self._logs - np.quantile(errors, [TAIL, 1 - TAIL], axis=1)

        logs = self._logs - digamma(self._gaps) + np.log(self._gaps)
        residuals = logs - self._shares @ logs - (self._versions - self._centre) * (self.slope @ logs)
        freedom = len(logs) - 2
        variances = (self._precision @ residuals**2) / freedom * (weights**2 @ (1 / self._precision))
        reach = stdtrit(freedom, 1 - TAIL) * np.sqrt(variances)
        lows, highs = np.minimum(below, weights @ logs - reach), np.maximum(above, weights @ logs + reach)
        return [
            Quantity(self.estimate(row), Interval(_exp(low), _exp(high)))
            for row, low, high in zip(weights, lows, highs, strict=True)
        ]


def certify(observations: Sequence[Observation], versions: int) -> Certification:
    """Fit the model. `versions` is how many there have been, so the present one is numbered one less."""

    def figures(points: Sequence[Observation]) -> list[Quantity]:
        line = Line(points)
        return line.figures(np.array([line.at(0), line.slope, line.at(versions - 1), line.at(versions)]))

    # As in the exact Poisson interval, the bounds allow for the failures that were about to happen.
    cautious = figures([_with_half_a_failure(each) if each.censored else each for each in observations])
    return Certification(*map(_widened, figures(observations), cautious))


def _with_half_a_failure(each: Observation) -> Observation:
    return Observation(each.version, each.mttf * each.gaps / (each.gaps + 0.5), each.gaps + 0.5)


def _widened(figure: Quantity, other: Quantity) -> Quantity:
    (low, high), (other_low, other_high) = figure.interval or (None, None), other.interval or (None, None)
    return Quantity(
        figure.value,
        Interval(
            min(low, other_low) if low and other_low else None,
            max(high, other_high) if high and other_high else None,
        ),
    )


def observe_releases(failures: Sequence[int], exposures: Sequence[float]) -> list[Observation]:
    """Observations from versions that each ran until the next replaced it, rather than until a failure.

    One without a failure has no MTTF of its own, so it is pooled with the next that has (or, at the end,
    with the last that had). A pool stands at its versions' mean place, weighted by exposure.
    """
    ends: list[int] = []
    count_so_far, watched = 0, 0.0
    for index, (count, exposure) in enumerate(zip(failures, exposures, strict=True)):
        count_so_far, watched = count_so_far + count, watched + exposure
        if count_so_far and watched:
            ends.append(index + 1)
            count_so_far, watched = 0, 0.0
    observations: list[Observation] = []
    for start, end in pairwise([0, *ends[:-1], len(failures)] if ends else []):
        total, gaps = sum(exposures[start:end]), sum(failures[start:end])
        version = sum(index * exposures[index] for index in range(start, end)) / total
        observations.append(Observation(version, total / gaps, gaps, censored=True))
    return observations


def _exp(log: float) -> float | None:
    return math.exp(log) if abs(log) < _MAX_LOG else None
