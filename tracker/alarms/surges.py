"""Detects sudden, very large rises, which ranks cannot show on a thin record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from ..history import Floats
from .ranks import MEMORY

_RUNS = (4, 5, 6, 8, 12, 16, 32, 64)  # gaps in the surge
_BASELINES = (64, 16, 4, 1)  # gaps before it
_SMALLEST_FACTOR = 10
_PRESUMED_ROUGHNESS = np.log(2)  # that of gamma gaps of shape 1/2: twice the variance of a Poisson process
_PRESUMED_PAIRS = 8
_HABIT = 3  # a service with this many recent surges of one length simply fails that way


@dataclass(frozen=True, order=True)
class Surge:
    """Indices of gaps: the baseline runs from `baseline` to just before `onset`, the surge on to `last`."""

    last: int
    chance: float
    onset: int
    baseline: int


def surges(gaps: Floats, ticks: Floats, false_alarms_per_failure: float) -> list[Surge]:
    """Every run of gaps too short for bursts to explain, by last gap and then strongest first."""
    times = np.concatenate(([0.0], np.cumsum(gaps)))
    shapes = _gamma_shapes(np.maximum(gaps, ticks / 2))
    found: list[Surge] = []
    for run in _RUNS:
        onsets = np.arange(1, len(gaps) - run + 1)
        spans = np.maximum(times[onsets + run] - times[onsets], ticks[onsets + run - 1])
        chances, baselines = np.ones(len(onsets)), np.zeros_like(onsets)
        for most in _BASELINES:
            sizes = np.minimum(onsets, most)
            before = times[onsets] - times[onsets - sizes]
            steep = np.flatnonzero(before * run > _SMALLEST_FACTOR * spans * sizes)
            shape = shapes[onsets[steep] - 1]
            chance = betainc(shape * run, shape * sizes[steep], spans[steep] / (spans + before)[steep])
            stronger = steep[chance < chances[steep]]
            chances[steep] = np.minimum(chances[steep], chance)
            baselines[stronger] = (onsets - sizes)[stronger]
        # The first failures get a larger share of the budget, since nothing else can judge them.
        allowed = false_alarms_per_failure * (1 + MEMORY / (onsets + 1.0) ** 2)
        hits = np.flatnonzero(chances < allowed)
        for hit in _unusual(hits.tolist(), run):
            onset = int(onsets[hit])
            found.append(Surge(onset + run - 1, float(chances[hit]), onset, int(baselines[hit])))
    return sorted(found)


def _gamma_shapes(gaps: Floats) -> Floats:
    """The gamma shape of the gaps before each one, at most 1/2; from neighbours, so trends don't count."""
    earlier, later = gaps[:-2], gaps[1:-1]
    both = (earlier > 0) & (later > 0)
    ratios = np.divide(earlier, later, out=np.ones(len(later)), where=both)
    totals = np.cumsum(np.concatenate(([0.0, 0.0], np.log((1 + ratios) / (2 * np.sqrt(ratios))))))
    position = np.arange(len(totals))
    oldest = np.maximum(position - MEMORY, 0)
    pairs = np.maximum(position - np.maximum(oldest, 1), 0)
    roughness = (totals - totals[oldest] + _PRESUMED_PAIRS * _PRESUMED_ROUGHNESS) / (pairs + _PRESUMED_PAIRS)
    # Inverts digamma(2 shape) - digamma(shape) - log 2, to within 2%.
    return 0.5 / (
        np.maximum(roughness, _PRESUMED_ROUGHNESS)
        + 0.31
        + 0.3 * (1 - np.exp(-0.6 * np.maximum(roughness - _PRESUMED_ROUGHNESS, 0)))
    )


def _unusual(hits: list[int], run: int) -> list[int]:
    """Without the hits that follow a habit of such surges."""
    episodes: list[int] = []
    kept: list[int] = []
    previous = -run - 1
    for hit in hits:
        if hit - previous > 1:
            episodes.append(hit)
        previous = hit
        if len(episodes) <= _HABIT or hit - episodes[-_HABIT - 1] > MEMORY + _HABIT * run:
            kept.append(hit)
    return kept
