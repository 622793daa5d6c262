"""Stand-ins for a long history, so that a search costs the same however many failures there are."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..history import Floats
from .sample import Intervals, LikelihoodTerms, Sample

Labels = NDArray[np.intp]

EXACT_UP_TO = 1500
_BLOCKS = 64
_LOG_STEP = 0.25


def condense(sample: Sample, by_gap: bool) -> LikelihoodTerms:
    """Merge neighbouring terms. `by_gap` keeps unlike gaps apart, for models that look at them."""
    whole = sample.tally
    if len(whole.failures) <= EXACT_UP_TO:
        return whole
    if sample.counted:
        return _merged_periods(whole)
    return _merged_gaps(whole, sample.half_tick) if by_gap else _merged_times(whole)


def _blocks(spells: Intervals, log_step: float) -> Labels:
    """Runs of spells that are close in time and in number, the closer the nearer either end."""
    size = len(spells.start)
    position, stop = np.arange(size), spells.start + spells.length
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
    seen, later = (np.tile(_mean(labels, values), 2) for values in (whole.spells.seen, whole.spells.later))
    copies, failures = (np.tile(_total(labels, values) / 2, 2) for values in (whole.copies, whole.failures))
    return LikelihoodTerms(Intervals(seen, later, start, length, whole.spells.shortest), copies, failures)


def _merged_times(whole: LikelihoodTerms) -> LikelihoodTerms:
    labels = _blocks(whole.spells, _LOG_STEP)
    times = _either_side(labels, whole.spells.start + whole.spells.length)
    return _paired(labels, whole, times, np.zeros(len(times)))


def _merged_gaps(whole: LikelihoodTerms, half_tick: float) -> LikelihoodTerms:
    spells = whole.spells
    octave = np.ceil(np.log2(np.maximum(spells.length / half_tick, 1.0))).astype(np.intp)
    _, labels = np.unique(_blocks(spells, _LOG_STEP) * (octave.max() + 1) + octave, return_inverse=True)
    length = _either_side(labels, spells.length)
    return _paired(labels, whole, np.tile(_mean(labels, spells.start), 2), length)


def _merged_periods(whole: LikelihoodTerms) -> LikelihoodTerms:
    spells = whole.spells
    labels = _blocks(spells, _LOG_STEP / 16)
    first = np.flatnonzero(np.diff(labels, prepend=-1))
    merged = Intervals(
        spells.seen[first], spells.later[first], spells.start[first], _total(labels, spells.length)
    )
    return LikelihoodTerms(merged, np.ones(len(first)), _total(labels, whole.failures))
