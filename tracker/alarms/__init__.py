"""Degradation alarms. Their only setting is a false-alarm budget.

Every decision uses only what was known at the time, so replaying a history gives the same alarms. The one
exception is a crash loop: it raises an alarm while it goes on, and counts as one episode once it is over.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..history import History, require_history
from .counts import CountDetector
from .detector import Alarm
from .gaps import GapDetector

__all__ = ["DEFAULT_BUDGET", "Alarm", "check_budget", "degradations", "false_alarms_allowed"]

DEFAULT_BUDGET = 0.1
_BUDGET_EPISODES = 200  # the length of record that the budget is for


def degradations(history: History, budget: float = DEFAULT_BUDGET) -> list[Alarm]:
    """Each alarm that would have been raised along `history`, oldest first.

    `budget` is the accepted chance of a false alarm in 200 episodes of an unchanged service; for counts,
    in 200 periods with failures.
    """
    require_history(history)
    check_budget(budget)
    if history.failures == 0 or history.end == 0:
        return []
    if history.counts is not None:
        return CountDetector(history, _false_rate(budget)).replay()
    places = history.counted_places(open_loop=True)
    alarms = GapDetector(history.by_episode(open_loop=True), _false_rate(budget)).replay()
    return [replace(alarm, failure=int(places[alarm.failure - 1]) + 1) for alarm in alarms]


def check_budget(budget: float) -> None:
    if not 0 < budget < 1:
        raise ValueError(f"the false-alarm budget must be above 0 and below 1, not {budget:g}")


def false_alarms_allowed(history: History, budget: float) -> float:
    """How many alarms the budget lets chance raise, on average, in a record this long."""
    entries = history.episodes if history.counts is None else int(np.count_nonzero(history.counts))
    return _false_rate(budget) * entries


def _false_rate(budget: float) -> float:
    return -math.log1p(-budget) / _BUDGET_EPISODES
