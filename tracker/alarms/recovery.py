"""When a standing alarm clears: the rate is back near its baseline, or the service has gone quiet."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..history import Floats, History
from ..ratios import ObservedRate

_EVIDENCE = 5.0  # nats for the baseline rate against a raised one
_RAISED_FACTOR = 2.5  # the least that "raised" means, unless the alarm's own factor is less
_QUIET_GAPS = 20.0  # mean gaps of the degraded service
_MAX_DISPERSION = 3.0  # lets bursts lengthen the quiet that is asked for, but not without limit


class Recovery(NamedTuple):
    cleared: float | None
    """None while the alarm stands."""
    resume: int
    """The entry at which watching resumes."""
    degraded_until: int
    """The first entry of what looks like recovery."""


def recovery(
    history: History, counts: Floats, lengths: Floats, first: int, before: ObservedRate, after: ObservedRate
) -> Recovery:
    """`counts` and `lengths` are the history's entries, and `first` is the one after the alarm was raised."""
    usual = max(before.failures, 1.0) / before.exposure
    factor = max(after.rate / usual, 1.1)
    raised = max(math.sqrt(factor), min(factor, _RAISED_FACTOR))
    gain_per_time, loss_per_failure = (raised - 1) * usual, math.log(raised)
    needed = _EVIDENCE * before.dispersion
    patience = _QUIET_GAPS * min(before.dispersion, _MAX_DISPERSION)
    failures, exposure, evidence, quiet = after.failures, after.exposure, 0.0, 0.0
    until = first

    for index in range(first, len(lengths) + 1):
        is_tail = index == len(lengths)
        count, length = (0.0, history.quiet) if is_tail else (float(counts[index]), float(lengths[index]))
        gap = exposure / failures
        # The geometric mean keeps a crash loop's alarm from flapping in every short pause.
        long_quiet = max(patience * gap, math.sqrt(gap) / math.sqrt(usual))
        loss = count * loss_per_failure
        if history.counts is None:
            wait = min(long_quiet, (needed + loss_per_failure - evidence) / gain_per_time)
            if length >= wait:
                return Recovery(float(history.times[index - 1]) + wait, index, until)
        elif not is_tail:
            quiet = 0.0 if count else quiet + length
            if quiet >= long_quiet or evidence + gain_per_time * length - loss >= needed:
                return Recovery(float(history.times[index]), index + 1, until)
        evidence = max(0.0, evidence + gain_per_time * length - loss)
        if evidence == 0:  # what looks like recovery must not dilute the degraded rate
            failures, exposure = failures + count, exposure + length
            until = min(index + 1, len(lengths))
    return Recovery(None, len(lengths), until)
