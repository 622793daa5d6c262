"""Decide when an active alarm clears.

It clears when the rate is back near its baseline, when the service has gone quiet, when the rise as a whole
could be chance after all, or when the raised rate has lasted so long that it is the new baseline.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..history import Floats, History
from ..ratios import ObservedRate, lowest_ratio

MIN_FACTOR = 1.5  # a smaller rise may be real, but is not worth waking anyone for
# An alarm clears after a period below that factor in which the baseline would have given this many failures.
# A service that fails three times as often as before has such a period less than once in a hundred tries.
_CALM_FAILURES = 8
_EVIDENCE = 5.0  # nats for the baseline rate against a raised one: odds of about 150 to 1
_RAISED_FACTOR = 2.5  # the least that "raised" means, unless the alarm's own factor is less
_QUIET_GAPS = 20.0  # mean gaps of the degraded service, which chance alone practically never gives
_MAX_DISPERSION = 3.0  # bursts lengthen the quiet that is asked for, but not without limit
_DAYS_TO_BASELINE = 30  # long enough to fix a regression; after it, an alarm would only hide the next rise
_ENTRIES_TO_BASELINE = 400  # the same for a history without a unit: twice the length of a baseline


class Recovery(NamedTuple):
    """Entries are places in the history: gaps, or counted periods."""

    cleared: float | None
    """The reading of the clock at which the alarm cleared; None while it is active."""
    resume: int
    """The entry at which watching resumes."""
    degraded_until: int
    """The first entry of what looks like recovery."""
    is_new_baseline: bool = False


def recovery(
    history: History, counts: Floats, lengths: Floats, first: int, before: ObservedRate, after: ObservedRate
) -> Recovery:
    """`counts` and `lengths` are the history's entries, and `first` is the one after the alarm was raised."""
    usual = max(before.failures, 1.0) / before.exposure
    factor = max(after.rate / usual, 1.1)
    raised = max(math.sqrt(factor), min(factor, _RAISED_FACTOR))
    gain_per_time, loss_per_failure = (raised - 1) * usual, math.log(raised)
    needed = _EVIDENCE * before.dispersion
    quiet_gaps = _QUIET_GAPS * min(before.dispersion, _MAX_DISPERSION)
    deadline = _baseline_deadline(history, counts, first)
    failures, exposure, evidence, quiet = after.failures, after.exposure, 0.0, 0.0
    until, calm_failures, calm_exposure = first, 0.0, 0.0
    all_failures, all_exposure, chance_exposure = after.failures, after.exposure, 0.0

    for index in range(first, len(lengths) + 1):
        is_tail = index == len(lengths)
        count, length = (0.0, history.quiet) if is_tail else (float(counts[index]), float(lengths[index]))
        start, gap = float(history.times[index - 1]), exposure / failures
        # The geometric mean keeps a crash loop's alarm from flapping in every short pause.
        long_quiet = max(quiet_gaps * gap, math.sqrt(gap) / math.sqrt(usual))
        loss = count * loss_per_failure
        if history.counts is None:
            # More failures only raise this limit, so it is worked out again only when it is reached.
            if all_exposure + length >= chance_exposure:
                chance_exposure = _chance_exposure(before, after, all_failures)
            until_chance = max(0.0, chance_exposure - all_exposure)
            wait = min(long_quiet, until_chance, (needed + loss_per_failure - evidence) / gain_per_time)
            if length >= wait and start + wait <= deadline:
                return Recovery(start + wait, index, until)
            if start + length >= deadline:
                return Recovery(deadline, index, until, is_new_baseline=True)
        all_failures, all_exposure = all_failures + count, all_exposure + length
        if history.counts is not None and not is_tail:
            quiet, end = 0.0 if count else quiet + length, float(history.times[index])
            recovered = quiet >= long_quiet or evidence + gain_per_time * length - loss >= needed
            if recovered or all_exposure >= _chance_exposure(before, after, all_failures):
                return Recovery(end, index + 1, until)
            if end >= deadline:
                return Recovery(end, index + 1, until, is_new_baseline=True)
        evidence = max(0.0, evidence + gain_per_time * length - loss)
        if evidence == 0:  # what looks like recovery must not dilute the degraded rate
            failures, exposure = failures + count, exposure + length
            until, calm_failures, calm_exposure = min(index + 1, len(lengths)), 0.0, 0.0
        elif not is_tail:
            calm_failures, calm_exposure = calm_failures + count, calm_exposure + length
            expected = usual * calm_exposure
            if expected >= _CALM_FAILURES * before.dispersion and calm_failures < MIN_FACTOR * expected:
                return Recovery(float(history.times[index]), index + 1, until)
    return Recovery(None, len(lengths), until)


def _chance_exposure(before: ObservedRate, raised: ObservedRate, failures: float) -> float:
    """The exposure at which so many failures could be chance: the factor's interval then reaches 1."""
    # The interval's lower end is inversely proportional to the exposure.
    return raised.exposure * lowest_ratio(before, replace(raised, failures=failures))


def _baseline_deadline(history: History, counts: Floats, first: int) -> float:
    """The reading of the clock at which the raised rate becomes the baseline."""
    if history.day_length:
        return float(history.times[first - 1]) + _DAYS_TO_BASELINE * history.day_length
    stop = first + _ENTRIES_TO_BASELINE + 1 if history.counts is None else None
    later = first + np.flatnonzero(counts[first:stop])
    return (
        float(history.times[later[_ENTRIES_TO_BASELINE]]) if len(later) > _ENTRIES_TO_BASELINE else math.inf
    )
