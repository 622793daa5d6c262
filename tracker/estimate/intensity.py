"""The present failure rate: a Bayesian blend over when it last changed, how it has moved since, and bursts.

Failures are taken as a gamma renewal process. Its shape, `gap_shape`, is also what one failure counts for as
evidence: 1 for a Poisson process, less in bursts. Whatever the shape, n failures in exposure T estimate a
constant rate as n / T, so bursts widen the interval and never bias it.
"""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln, softmax

from ..history import Floats, History
from ..ties import period_lengths, untied_gaps
from .mixture import RateMixture

# The priors favour a Poisson process whose rate seldom changes, and let the record overrule both.
_GAP_SHAPES = np.array([1.0, 0.7, 0.5, 0.35, 0.25, 0.17, 0.11, 0.07, 0.04])
_GAP_SHAPE_PRIOR = np.array([0.5, 0.16, 0.12, 0.08, 0.05, 0.04, 0.025, 0.015, 0.01])
_POOLED_GAP_SHAPES = 0.02 / 2.5 ** np.arange(7.0)  # a fleet's counts can scatter far more
_POOLED_PRIOR = np.full(len(_POOLED_GAP_SHAPES), 0.005)
_CHANGE_CHANCES = np.array([0.003, 0.03, 0.15])  # that the rate changes between one block and the next
_CHANGE_PRIOR = np.array([0.6, 0.3, 0.1])
_LEVEL_SPREAD = 1.0  # Cauchy scale of a regime's log rate around the overall one
_FRESH_GAPS = np.exp(_LEVEL_SPREAD * np.tan(np.pi * (np.arange(16) - 7.5) / 16))  # that prior's quantiles
_SLOPE_SPREAD = 0.6  # normal deviation of a power law's exponent, or of log growth over half a regime
_SLOPED_PRIOR = 0.2  # for each of the two kinds of slope
_BLOCK_GROWTH = 0.2  # a block holds this share of the entries after it...
_MIN_BLOCKS = 32  # ...up to this fraction of them all
_FULL_REGIME_FAILURES = 5  # as many as the quickest alarm needs
_NEGLIGIBLE = 1e-9


def present_rate(history: History) -> RateMixture:
    """The posterior distribution of the rate at the end of a history that has failures and exposure."""
    gap_shapes, prior = _GAP_SHAPES, _GAP_SHAPE_PRIOR
    if history.counts is None:
        lengths, quiet = untied_gaps(history), history.quiet
        counts = np.ones(len(lengths))
    else:
        counts, lengths, quiet = _waits(history.counts, period_lengths(history))
        gap_shapes, prior = np.append(gap_shapes, _POOLED_GAP_SHAPES), np.append(prior, _POOLED_PRIOR)
    unit = float(lengths.sum() / counts.sum())  # the overall rate is 1 from here on
    lengths, quiet = lengths / unit, quiet / unit
    starts = _block_starts(len(counts))
    regimes = _Regimes(np.add.reduceat(counts, starts), np.add.reduceat(lengths, starts), gap_shapes)
    shape_weights = softmax(
        np.log(prior) + _spacing_evidence(counts, lengths, gap_shapes) + regimes.log_evidence
    )

    # Quiet only shifts weight among regimes, never towards burstiness, so it can only lower the rate.
    log_weights, failures, exposure, gap_shape = (
        np.hstack(parts) for parts in zip(*regimes.lasting(quiet), regimes.fresh(quiet), strict=True)
    )
    weights = shape_weights[:, None] * softmax(log_weights, axis=1)
    kept = weights > _NEGLIGIBLE
    return RateMixture(
        weights[kept] / weights[kept].sum(), failures[kept], exposure[kept] * unit, gap_shape[kept]
    )


def _waits(counts: Floats, lengths: Floats) -> tuple[Floats, Floats, float]:
    """Counts per period as batches of failures, the exposure each batch took, and the quiet since.

    Empty periods belong to the wait for the next failure, so their number makes no difference.
    """
    busy = np.flatnonzero(counts)
    used = int(busy[-1]) + 1
    empty = np.add.reduceat(np.where(counts > 0, 0.0, lengths)[:used], np.append(0, busy[:-1] + 1))
    seen, spans = counts[busy], lengths[busy]
    first = np.where(empty > 0, 1.0, seen)
    batches = np.column_stack((first, seen - first)).ravel()
    waits = np.column_stack((empty + spans * first / seen, spans * (seen - first) / seen)).ravel()
    return batches[batches > 0], waits[batches > 0], float(lengths[used:].sum())


def _spacing_evidence(counts: Floats, lengths: Floats, gap_shapes: Floats) -> Floats:
    """The part of the gamma log likelihood that no rate affects, for each gap shape."""
    sizes, repeats = np.unique(counts, return_counts=True)
    return gap_shapes * (counts @ np.log(lengths)) - gammaln(np.outer(gap_shapes, sizes)) @ repeats


def _block_starts(entries: int) -> list[int]:
    """Single entries at the end and ever larger blocks before them: about 70 blocks for 100,000."""
    largest, starts = max(1, entries // _MIN_BLOCKS), [entries]
    while starts[-1] > 0:
        size = min(1 + int(_BLOCK_GROWTH * (entries - starts[-1])), largest)
        starts.append(max(0, starts[-1] - size))
    return starts[:0:-1]


_Parts = tuple[Floats, Floats, Floats, Floats]
"""Log weight, gamma shape, gamma rate and gap shape: a row for each gap shape, a column for each regime."""


class _Regimes:
    """Every way to cut the blocks into regimes, summed over all but the last regime."""

    def __init__(self, counts: Floats, lengths: Floats, gap_shapes: Floats) -> None:
        self._counts, self._lengths, self._worths = counts, lengths, gap_shapes
        # Row s, column e: the regime from block s to block e. Summed by rows, so tiny lengths keep digits.
        self._inside = inside = np.triu(np.ones((len(counts), len(counts))))
        failures = np.cumsum(inside * counts, axis=1) + (1 - inside)
        self._exposure = np.cumsum(inside * lengths, axis=1) + (1 - inside)
        self._failures = failures[:, -1]
        evidence = _constant_evidence(failures, self._exposure, gap_shapes[:, None, None])
        evidence += _log_size_prior(failures)
        log_starts, self._log_fresh = _regime_starts(evidence)
        self._forms = self._last_regime_forms(log_starts + evidence[:, :, -1])
        self.log_evidence: Floats = np.logaddexp.reduce(
            np.hstack([self._log_fresh[:, None], *(log_weight for log_weight, _, _ in self._forms)]), axis=1
        )

    def lasting(self, quiet: float) -> list[_Parts]:
        """The last regime with failures went on through the quiet."""
        gap_shape = _mean_weight(self._worths[:, None], self._failures)
        parts: list[_Parts] = []
        for log_weight, log_growth, variance in self._forms:
            shape = np.maximum(1 / (1 / (gap_shape * self._failures) + variance), 1.0)
            rate = shape / self._failures * self._exposure[:, -1] * np.exp(-log_growth)
            waited = gap_shape * quiet
            parts.append((log_weight - shape * np.log1p(waited / rate), shape, rate + waited, gap_shape))
        return parts

    def fresh(self, quiet: float) -> _Parts:
        """A regime began after the last failure, and all that is known of it is the quiet since."""
        gap_shape = _mean_weight(self._worths[:, None], self._failures[:1]) * np.ones(len(_FRESH_GAPS))
        waited = gap_shape * quiet
        log_weight = self._log_fresh[:, None] - np.log(len(_FRESH_GAPS)) - np.log1p(waited / _FRESH_GAPS)
        log_weight += _log_size_prior(np.zeros(1))
        # The prior alone must never promise a longer MTTF than the record has shown.
        return log_weight, np.ones_like(gap_shape), np.minimum(_FRESH_GAPS, 1.0) + waited, gap_shape

    def _last_regime_forms(self, log_level: Floats) -> list[tuple[Floats, Floats, Floats]]:
        """As `_slope`, but with whole log weights, for a constant, an exponential and a power-law rate."""
        inside, total = self._inside, self._exposure[:, -1:]
        flat = np.zeros_like(log_level)
        shapes = [(log_level + np.log(1 - 2 * _SLOPED_PRIOR), flat, flat)]
        shares = inside * self._lengths / total
        middles = np.where(inside > 0, self._exposure / total - shares / 2, 1.0)
        for position in (2 * middles, np.log(middles)):
            gain, log_growth, variance = _slope(
                inside * self._counts, shares, position - position[:, -1:], self._worths
            )
            shapes.append((log_level + np.log(_SLOPED_PRIOR) + gain, log_growth, variance))
        return shapes


def _mean_weight(gap_shape: Floats, failures: Floats) -> Floats:
    """What some failures count for on average. However bursty they are, the first counts in full."""
    return (1 + gap_shape * (failures - 1)) / failures


def _log_size_prior(failures: Floats) -> Floats:
    """Regimes with very few failures are less likely, so one odd gap is not taken for a change of rate."""
    return 2 * np.log(np.minimum(1.0, (failures + 0.5) / _FULL_REGIME_FAILURES))


def _constant_evidence(failures: Floats, exposure: Floats, gap_shape: Floats) -> Floats:
    """Log marginal likelihood of a constant rate: its area, times the prior blurred by its width."""
    shape = gap_shape * failures
    spread = np.sqrt(_LEVEL_SPREAD**2 + 2 / np.pi * (1 / shape + 1 / shape**2))
    log_prior = -np.log(np.pi * spread * (1 + (np.log(failures / exposure) / spread) ** 2))
    return log_prior + gammaln(shape) - shape * np.log(exposure)


def _regime_starts(evidence: Floats) -> tuple[Floats, Floats]:
    """Log probability of all that came before a last regime starting at each block, and after them all."""
    gap_shapes, blocks, _ = evidence.shape
    change, stay = np.log(_CHANGE_CHANCES)[:, None], np.log1p(-_CHANGE_CHANCES)[:, None]
    odds = change - stay
    before = np.zeros((len(_CHANGE_CHANCES), gap_shapes, blocks + 1))
    for end in range(blocks):
        paths = before[:, :, : end + 1] + evidence[:, : end + 1, end]
        best = paths.max(axis=2)
        before[:, :, end + 1] = odds + best + np.log(np.exp(paths - best[:, :, None]).sum(axis=2))
    log_prior = np.log(_CHANGE_PRIOR)[:, None] + blocks * stay
    blended = np.logaddexp.reduce(before + log_prior[:, :, None], axis=0)
    return blended[:, :-1], blended[:, -1]


def _slope(
    counts: Floats, shares: Floats, position: Floats, gap_shapes: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fit log rate = level + slope x position to each row, where the last block is at position zero.

    For each gap shape and row: the log Bayes factor over a constant rate (Laplace's approximation), the log
    of the last block's rate over the row's mean rate, and the variance that the slope adds to it.
    """
    failures = gap_shapes[:, None] * counts.sum(axis=1)
    observed = gap_shapes[:, None] * (counts * position).sum(axis=1)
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
