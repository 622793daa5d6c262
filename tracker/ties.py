"""The tie rule: failures at one clock reading happened somewhere within one tick of that clock."""

from __future__ import annotations

import numpy as np

from .history import Floats, History

SAME = 1e-6
"""Gaps within this share of each other are equal, so that rounding in a change of unit changes nothing."""

_ROUNDING = 1e-13  # of the reading: anything shorter is lost in the subtraction
_UNSEEN_TICK = 1e-3  # of the exposure so far


def clean_gaps(history: History) -> Floats:
    """The gaps, with those that are only floating-point residue set to zero."""
    gaps = history.gaps
    return np.where(gaps > _ROUNDING * history.times, gaps, 0.0)


def period_lengths(history: History) -> Floats:
    """The lengths of counted periods, all above zero even where one was too short to move the clock."""
    return np.maximum(history.gaps, _ROUNDING * history.times)


def ticks(gaps: Floats) -> Floats:
    """The clock's resolution as it looked at each failure; zero until there has been any exposure.

    A shortest gap that recurs is the tick of a coarse clock. One that doesn't is only an upper bound.
    """
    shortest = np.minimum.accumulate(np.where(gaps > 0, gaps, np.inf))
    before = np.concatenate(([np.inf], shortest[:-1]))
    position = np.arange(len(gaps))
    is_record = (gaps > 0) & (gaps < before * (1 - SAME))
    is_repeat = (gaps > 0) & ~is_record & (gaps <= before * (1 + SAME))
    last_record = np.maximum.accumulate(np.where(is_record, position, -1))
    last_repeat = np.maximum.accumulate(np.where(is_repeat, position, -1))
    return np.where(last_repeat > last_record, shortest, np.minimum(shortest, _UNSEEN_TICK * np.cumsum(gaps)))


def untied_gaps(history: History) -> Floats:
    """Gaps above zero: each group of tied failures is spread evenly over the tick that ends at its reading.

    Needs exact times, a failure and some exposure. Failures at exposure zero are given one tick of their own.
    """
    gaps = clean_gaps(history)
    if gaps.all():
        return gaps
    tick = float(ticks(gaps)[-1]) or _UNSEEN_TICK * history.end
    firsts = np.append(0, np.flatnonzero(gaps[1:]) + 1)
    sizes = np.diff(firsts, append=len(gaps))
    spread = np.repeat(tick / sizes, sizes)
    spread[firsts] += np.maximum(gaps[firsts] - tick, 0.0)
    return spread
