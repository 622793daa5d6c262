"""Condense a long history, so that a search costs the same however many failures there are."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..history import Floats
from .sample import LikelihoodTerms, Sample, Segments

Labels = NDArray[np.intp]

EXACT_UP_TO = 1500  # terms; below this, condensing saves too little time to be worth its error
# A block spans at most 1/64 of the history, and near either end at most this step on a log scale.
_BLOCKS = 64
_LOG_STEP = 0.25


def condense(sample: Sample, by_gap: bool) -> LikelihoodTerms:
    """Merge neighbouring terms. `by_gap` keeps unlike gaps apart, for models that look at them."""
    whole = sample.terms
    if len(whole.failures) <= EXACT_UP_TO:
        return whole
    if sample.counted:
        return _merged_periods(whole)
    return _merged_gaps(whole, sample.half_tick) if by_gap else _merged_times(whole)


def _blocks(segments: Segments, log_step: float) -> Labels:
    """Runs of segments that are close in time and in number, the closer the nearer either end."""
    size = len(segments.start)
    position, stop = np.arange(size), segments.start + segments.length
    scales = (
        position * _BLOCKS / size,
        stop * _BLOCKS,
        np.log(stop) / log_step,
        np.log1p(position) / log_step,
        np.log(size - position) / log_step,
    )
    breaks = np.any([np.diff(np.floor(scale)) != 0 for scale in scales], axis=0)
    return np.concatenate([[0], np.cumsum(breaks)]).astype(np.intp)


def _total(labels: Labels, values: Floats) -> Floats:
    return np.bincount(labels, values).astype(np.float64)


def _mean(labels: Labels, values: Floats) -> Floats:
    return _total(labels, values) / np.bincount(labels)


def _either_side(labels: Labels, values: Floats) -> Floats:
    """Two values a group, with its mean and variance: exact for any quadratic."""
    mean = _mean(labels, values)
    spread = np.sqrt(_mean(labels, (values - mean[labels]) ** 2))
    return np.concatenate([mean - spread, mean + spread])


def _paired(labels: Labels, whole: LikelihoodTerms, start: Floats, length: Floats) -> LikelihoodTerms:
    seen, later = (
        np.tile(_mean(labels, values), 2) for values in (whole.segments.seen, whole.segments.later)
    )
    copies, failures = (np.tile(_total(labels, values) / 2, 2) for values in (whole.copies, whole.failures))
    return LikelihoodTerms(Segments(seen, later, start, length, whole.segments.shortest), copies, failures)


def _merged_times(whole: LikelihoodTerms) -> LikelihoodTerms:
    labels = _blocks(whole.segments, _LOG_STEP)
    times = _either_side(labels, whole.segments.start + whole.segments.length)
    return _paired(labels, whole, times, np.zeros(len(times)))


def _merged_gaps(whole: LikelihoodTerms, half_tick: float) -> LikelihoodTerms:
    segments = whole.segments
    octave = np.ceil(np.log2(np.maximum(segments.length / half_tick, 1.0))).astype(np.intp)
    _, labels = np.unique(_blocks(segments, _LOG_STEP) * (octave.max() + 1) + octave, return_inverse=True)
    length = _either_side(labels, segments.length)
    return _paired(labels, whole, np.tile(_mean(labels, segments.start), 2), length)


def _merged_periods(whole: LikelihoodTerms) -> LikelihoodTerms:
    segments = whole.segments
    labels = _blocks(segments, _LOG_STEP / 16)
    first = np.flatnonzero(np.diff(labels, prepend=-1))
    merged = Segments(
        segments.seen[first], segments.later[first], segments.start[first], _total(labels, segments.length)
    )
    return LikelihoodTerms(merged, np.ones(len(first)), _total(labels, whole.failures))
