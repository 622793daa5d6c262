"""The present failure rate: a Bayesian blend over when it last changed, how it has moved since, and bursts.

Failures are taken as a gamma renewal process. Its shape, here `worth`, is what one failure counts for as
evidence: 1 for a Poisson process, less in bursts. Whatever the shape, n failures in exposure T estimate a
constant rate as n / T, so bursts widen the interval and never bias it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, softmax

from ..history import Floats, History
from ..ties import untied_gaps
from ..trend import laplace

_WORTHS = np.array([1.0, 0.7, 0.5, 0.35, 0.25, 0.17, 0.11, 0.07, 0.04])
_WORTH_PRIOR = np.array([0.5, 0.16, 0.12, 0.08, 0.05, 0.04, 0.025, 0.015, 0.01])
_CHANGE_CHANCES = np.array([0.005, 0.03, 0.15])  # that the rate changes between one block and the next
_CHANGE_PRIOR = np.array([0.6, 0.3, 0.1])
_LEVEL_SPREAD = 1.0  # Cauchy scale of a regime's log rate around the overall one
_SLOPE_SPREAD = 0.6  # normal deviation of a power law's exponent, or of log growth over half a regime
_SLOPED_PRIOR = 0.2  # for each of the two kinds of slope
_BLOCK_GROWTH = 0.2  # a block holds this share of the entries after it...
_FEWEST_BLOCKS = 32  # ...up to this fraction of them all
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class RateMixture:
    """A belief about a rate: weighted gamma distributions, each worth `failures` seen in `exposure`."""

    weights: Floats
    failures: Floats
    exposure: Floats
    worth: Floats

    def centre(self) -> float:
        """The geometric mean of the parts' rates. A plain mean would follow any unlikely but huge one."""
        return float(np.exp(self.weights @ np.log(self.failures / self.exposure)))

    def bounds(self, tail: float) -> tuple[float, float]:
        """As in the exact Poisson interval, the upper bound allows for the failure about to happen."""
        return self._quantile(self.failures, tail), self._quantile(self.failures + 1, 1 - tail)

    def survival(self, duration: float) -> float:
        """The chance of no failure, where they come in batches as large as the dispersion implies."""
        excess = np.maximum(1 / self.worth - 1, _NEGLIGIBLE)
        batches = duration * np.log1p(excess) / excess / self.worth
        return min(
            1.0, float(self.weights @ np.exp(-self.failures * np.log1p(batches * self.worth / self.exposure)))
        )

    def _quantile(self, shapes: Floats, level: float) -> float:
        log_exposure = np.log(self.exposure)
        each = np.log(np.maximum(gammaincinv(shapes, level), 1e-30)) - log_exposure
        low, high = float(each.min()), float(each.max())
        for _ in range(36):
            middle = (low + high) / 2
            if self.weights @ gammainc(shapes, np.exp(middle + log_exposure)) < level:
                low = middle
            else:
                high = middle
        return float(np.exp(high))


def present_rate(history: History) -> RateMixture:
    """The belief about the rate at the end of a history that has failures and exposure."""
    if history.counts is None:
        lengths, quiet = untied_gaps(history), history.quiet
        counts, worths = np.ones(len(lengths)), _WORTHS
    else:
        used = int(np.flatnonzero(history.counts)[-1]) + 1
        counts, lengths = history.counts[:used], history.gaps[:used]
        quiet = history.end - float(history.times[used - 1])
        worths = _count_worths(counts, lengths)
    unit = float(lengths.sum() / counts.sum())  # the overall rate is 1 from here on
    lengths = lengths / unit
    starts = _block_starts(len(counts))
    blocks = np.add.reduceat(counts, starts), np.add.reduceat(lengths, starts)
    log_weights, failures, exposure = _last_regimes(*blocks, worths)

    worth_weights = np.full(len(worths), 1 / len(worths))
    if history.counts is None:
        gap_terms = worths * np.log(lengths).sum() - len(lengths) * gammaln(worths)
        worth_weights = softmax(np.log(_WORTH_PRIOR) + gap_terms + np.logaddexp.reduce(log_weights, axis=1))

    # Quiet only shifts weight among regimes, never towards burstiness, so it can only lower the rate.
    waited = worths[:, None] * quiet / unit
    weights = worth_weights[:, None] * softmax(log_weights - failures * np.log1p(waited / exposure), axis=1)
    kept = weights > _NEGLIGIBLE
    return RateMixture(
        weights[kept] / weights[kept].sum(),
        failures[kept],
        (exposure + waited)[kept] * unit,
        np.broadcast_to(worths[:, None], kept.shape)[kept],
    )


def _count_worths(counts: Floats, lengths: Floats) -> Floats:
    """Equally likely values of one over the dispersion, spread as widely as its estimate is unsure."""
    dispersion = laplace(History.from_counts(counts, lengths)).dispersion
    half_freedom = 1 + np.count_nonzero(counts) / 3
    levels = (np.arange(5) + 0.5) / 5
    return np.minimum(gammaincinv(half_freedom, levels) / half_freedom / dispersion, 1.0)


def _block_starts(entries: int) -> list[int]:
    """Single entries at the end and ever larger blocks before them: about 70 blocks for 100,000."""
    largest, starts = max(1, entries // _FEWEST_BLOCKS), [entries]
    while starts[-1] > 0:
        size = min(1 + int(_BLOCK_GROWTH * (entries - starts[-1])), largest)
        starts.append(max(0, starts[-1] - size))
    return starts[:0:-1]


def _last_regimes(counts: Floats, lengths: Floats, worths: Floats) -> tuple[Floats, Floats, Floats]:
    """Log weight, gamma shape and gamma rate for each worth (rows) and account of the last regime."""
    blocks, worth = len(counts), worths[:, None]
    # Row s, column e: the regime from block s to block e. Summed by rows, so tiny lengths keep their digits.
    inside = np.triu(np.ones((blocks, blocks)))
    failures = np.cumsum(inside * counts, axis=1)
    exposure = np.cumsum(inside * lengths, axis=1) + (1 - inside)
    evidence = _constant_evidence(failures, exposure, worths[:, None, None])
    log_starts, log_fresh = _regime_starts(evidence)

    log_level = log_starts + evidence[:, :, -1]
    shape = worth * np.maximum(failures[:, -1], 0.5)
    log_weights = [log_level + np.log(1 - 2 * _SLOPED_PRIOR)]
    shapes, rates = [shape], [worth * exposure[:, -1]]
    ends = exposure * inside / exposure[:, -1:]
    shares = inside * lengths / exposure[:, -1:]
    middles = np.where(inside > 0, ends - shares / 2, 1.0)
    for position in (2 * middles, np.log(middles)):
        gain, log_growth, variance = _slope(inside * counts, shares, position - position[:, -1:], worths)
        sloped_shape = 1 / (1 / shape + variance)
        log_weights.append(log_level + np.log(_SLOPED_PRIOR) + gain)
        shapes.append(sloped_shape)
        rates.append(sloped_shape / shape * rates[0] * np.exp(-log_growth))

    # A regime that began after the last failure: all that is known of it is the quiet since.
    log_weights.append(log_fresh[:, None])
    shapes.append(np.ones_like(worth))
    rates.append(np.ones_like(worth))
    return np.hstack(log_weights), np.hstack(shapes), np.hstack(rates)


def _constant_evidence(failures: Floats, exposure: Floats, worth: Floats) -> Floats:
    """Log marginal likelihood of a constant rate, with its broad prior taken as flat around the estimate."""
    log_rate = np.log(np.maximum(failures, 0.5) / exposure)
    log_prior = -np.log(np.pi * _LEVEL_SPREAD * (1 + (log_rate / _LEVEL_SPREAD) ** 2))
    shape = worth * np.maximum(failures, 1.0)
    some = log_prior + gammaln(shape) - shape * np.log(exposure)
    none = np.log(0.5 - np.arctan(np.log(worth * exposure) / _LEVEL_SPREAD) / np.pi)  # rates too low to show
    return np.where(failures > 0, some, none)


def _regime_starts(evidence: Floats) -> tuple[Floats, Floats]:
    """Log probability of all that came before a last regime starting at each block, and after them all."""
    worths, blocks, _ = evidence.shape
    change, stay = np.log(_CHANGE_CHANCES)[:, None], np.log1p(-_CHANGE_CHANCES)[:, None]
    odds = change - stay
    before = np.zeros((len(_CHANGE_CHANCES), worths, blocks + 1))
    for end in range(blocks):
        paths = before[:, :, : end + 1] + evidence[:, : end + 1, end]
        best = paths.max(axis=2)
        before[:, :, end + 1] = odds + best + np.log(np.exp(paths - best[:, :, None]).sum(axis=2))
    log_prior = np.log(_CHANGE_PRIOR)[:, None] + blocks * stay
    blended = np.logaddexp.reduce(before + log_prior[:, :, None], axis=0)
    return blended[:, :-1], blended[:, -1]


def _slope(counts: Floats, shares: Floats, position: Floats, worths: Floats) -> tuple[Floats, Floats, Floats]:
    """Fit log rate = level + slope x position to each row, where the last block is at position zero.

    For each worth and row: the log Bayes factor over a constant rate (Laplace's approximation), the log of
    the last block's rate over the row's mean rate, and the variance that the slope adds to it.
    """
    failures = worths[:, None] * counts.sum(axis=1)
    observed = worths[:, None] * (counts * position).sum(axis=1)
    precision = _SLOPE_SPREAD**-2

    def moments(slope: Floats) -> tuple[Floats, Floats, Floats]:
        tilted = shares * np.exp(slope[:, :, None] * position)
        total = tilted.sum(axis=2)
        mean = (tilted * position).sum(axis=2) / total
        return np.log(total), mean, np.maximum((tilted * position**2).sum(axis=2) / total - mean**2, 0.0)

    slope = np.zeros_like(failures)
    for _ in range(8):
        _, mean, variance = moments(slope)
        step = (observed - failures * mean - precision * slope) / (failures * variance + precision)
        slope = slope + np.clip(step, -0.5, 0.5)  # Newton's method overshoots where the tilt is extreme
    log_total, mean, variance = moments(slope)
    curvature = failures * variance + precision
    gain = (
        slope * observed - failures * log_total - precision * slope**2 / 2 - np.log(curvature / precision) / 2
    )
    return gain, -log_total, mean**2 / curvature
