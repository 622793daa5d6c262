"""Allow for the chance that the present failure rate will not last.

On many services the rate rises and falls in waves, and a wave says little about the next ten failures.
The record itself shows whether it is such a service, and so how far its latest rate can be trusted.
"""

from __future__ import annotations

import numpy as np

from ..dispersion import neighbour_dispersion
from ..history import Floats, History

_AVERAGING_GAPS = np.array([2.0, 8.0, 32.0, 128.0])  # in mean gaps: every scale from a burst to a baseline
_LATEST_FAILURES = 30  # left out when judging the past, since they may be the very change in question
_PAST_FAILURES = 200  # the same baseline as the alarms have
_FAILURES_PER_BIN = 5  # enough for a wave to show in a bin's count
_CHANCE_DISPERSION = 1.2  # a steady record of a few dozen failures often shows this much
# A fall is seen in a few long gaps, which a pause in use or in watching explains as well as a cure does.
_MAX_TRUST_IN_FALL = 0.5


def lasting_rate(history: History, present: float) -> float:
    """The rate to expect in the near future: a weighted mean of `present` and of the recent averages."""
    average = _recent_average(history, present)
    trust = min(1.0, _CHANCE_DISPERSION / _past_dispersion(history)) ** 3
    if present < average:
        trust *= _MAX_TRUST_IN_FALL
    return trust * present + (1 - trust) * average


def _recent_average(history: History, present: float) -> float:
    """The mean of exponentially weighted rates. Half a failure at `present` keeps each above zero."""
    spans = _AVERAGING_GAPS * (float(history.times[-1]) or history.end) / history.failures
    failures = np.exp((history.times - history.end) / spans[:, None]).sum(axis=1)
    exposure = -spans * np.expm1(-history.end / spans)
    rates: Floats = (failures + 0.5) / (exposure + 0.5 / present)
    return float(rates.mean())


def _past_dispersion(history: History) -> float:
    """How unevenly failures fell into neighbouring bins. A trend or a lasting step barely raises it."""
    past = history.times[: max(history.failures - _LATEST_FAILURES, history.failures // 2)]
    start = float(past[-_PAST_FAILURES - 1]) if len(past) > _PAST_FAILURES else 0.0
    past = past[past > start]
    bins = len(past) // _FAILURES_PER_BIN
    if bins < 3:
        return 1.0
    places = np.minimum((past - start) / (past[-1] - start) * bins, bins - 1).astype(np.intp)
    return neighbour_dispersion(np.bincount(places).astype(np.float64), np.ones(bins))
