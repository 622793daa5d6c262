"""Musa's calendar-time component, in which one resource at a time limits the pace of testing.

Numbers in brackets are the equations of his 1975 paper.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from ..tracker.models.objective import Effort


@dataclass(frozen=True)
class Resource:
    name: str
    available: float
    """P: people, or shifts of the computer."""
    per_time: float
    """Theta: hours used per unit of execution time."""
    per_failure: float
    """Mu: hours used per failure."""
    utilisation: float = 1.0
    cost: float | None = None
    """The cost of one hour used."""

    def work(self, effort: Effort) -> float:
        return self.per_time * effort.time + self.per_failure * effort.failures  # (27)

    def calendar_time(self, effort: Effort) -> float:
        return self.work(effort) / (self.available * self.utilisation)  # (29)


@dataclass(frozen=True)
class Period:
    limited_by: str
    from_mttf: float
    to_mttf: float
    calendar_hours: float


def correction_utilisation(debuggers: float, backlog: int = 3, assurance: float = 0.9) -> float:
    """The top utilisation at which no debugger has `backlog` failures, with chance `assurance` (39)."""
    return (-math.expm1(math.log(assurance) / debuggers)) ** (1 / backlog)


def transition(one: Resource, other: Resource, compression: float) -> float | None:
    """The MTTF at which two resources allow the same pace; None if they never do.

    This is (34) with the subscripts of mu exchanged, as equating (31) for the two requires.
    """
    first, second = one.available * one.utilisation, other.available * other.utilisation
    slope = second * one.per_time - first * other.per_time
    mttf = compression * (first * other.per_failure - second * one.per_failure) / slope if slope else 0
    return mttf if mttf > 0 else None


def schedule(
    effort_to: Callable[[float], Effort],
    present: float,
    objective: float,
    resources: Sequence[Resource],
    compression: float,
) -> list[Period]:
    """The periods of (33). `effort_to` gives the test time and failures from `present` to an MTTF."""
    if present >= objective or not resources:
        return []
    changes = (transition(*pair, compression) for pair in combinations(resources, 2))
    edges = sorted({present, objective, *(mttf for mttf in changes if mttf and present < mttf < objective)})
    periods: list[Period] = []
    for start, end in pairwise(edges):
        pace = Effort(1.0, compression / math.sqrt(start * end))  # (31)
        limit = max(resources, key=lambda resource: resource.calendar_time(pace))
        if periods and periods[-1].limited_by == limit.name:
            start = periods.pop().from_mttf
        hours = limit.calendar_time(effort_to(end)) - limit.calendar_time(effort_to(start))
        periods.append(Period(limit.name, start, end, hours))
    return periods
