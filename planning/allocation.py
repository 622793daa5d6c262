"""Splits a failure-rate goal among parts.

All methods keep the same budget: the parts' rates, each multiplied by the share of the mission for which the
part is active, add up to the goal. Except in Modes, the rates are proportional to some weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..domain.results import Interval
from ..tracker.history import Floats
from .prediction import Program
from .uncertainty import TAIL, Quantity, Rate, RateSamples, bisect_largest


@dataclass(frozen=True)
class RatedPart:
    """A part whose rate is known, measured or predicted."""

    rate: Rate
    active: float = 1.0
    """The share of the mission for which it is active."""

    @property
    def planned(self) -> float:
        """The rate to plan with. A part without failures is given half of one, or it would get no budget."""
        return self.rate.value or (self.rate.interval[1] * 0.5 / -math.log(TAIL) if self.rate.interval else 0)


@dataclass(frozen=True)
class Allocation:
    left: Quantity
    """The goal, less the rates of the known parts."""
    goals: list[Quantity]
    """Each part's failure rate while it is active."""
    predicted: Quantity | None = None
    """The whole system's rate as things stand, where the parts' rates are known."""


def apportion(goal: float, weights: Sequence[float], active: Sequence[float]) -> Floats:
    """Split `goal` into rates that are proportional to `weights`."""
    return goal * np.array(weights) / adjustment(weights, active)


def adjustment(weights: Sequence[float], active: Sequence[float]) -> float:
    return float(np.dot(weights, active))


def achievable_weights(
    programs: Sequence[Program], utilisations: Sequence[float], test_times: Sequence[float]
) -> list[float]:
    """Weight each program by its predicted rate, per unit of operating time, at the end of its test."""
    logs = [
        math.log(program.initial_intensity * share) - program.decay * time * share
        for program, share, time in zip(programs, utilisations, test_times, strict=True)
    ]
    if max(logs) - min(logs) > math.log(1e15):
        raise ValueError(
            "after so long a test the model leaves a part with no failures at all, and so with no budget; "
            "check the test time, the instruction rate and the sizes"
        )
    rates = [math.exp(log - max(logs)) for log in logs]
    return [rate / sum(rates) for rate in rates]


@dataclass(frozen=True)
class Modes:
    """System modes that run one at a time, each tested until it reaches its rate."""

    programs: Sequence[Program]
    active: Sequence[float]
    work_per_failure: float
    work_per_time: float
    """Hours of work per unit of execution time. It must be above zero, or the cheapest plan never ends."""

    def work(self, rates: Sequence[float]) -> float:
        total = 0.0
        for program, rate in zip(self.programs, rates, strict=True):
            left = min(rate / program.initial_intensity, 1.0)
            total += self.work_per_failure * program.total_failures * (1 - left)
            total -= self.work_per_time * math.log(left) / program.decay
        return total

    def least_work(self, goal: float) -> Floats:
        """Find the rates that meet `goal` with the least work.

        The work is convex, so at its minimum a unit of the budget saves the same work in every mode.
        """
        initial = np.array([program.initial_intensity for program in self.programs])
        decay, active = np.array([program.decay for program in self.programs]), np.array(self.active)
        if initial @ active <= goal:
            return apportion(goal, initial.tolist(), self.active)

        def rates(budget_per_work: float) -> Floats:
            saved = active * decay / budget_per_work - self.work_per_failure
            return self.work_per_time / np.maximum(saved, self.work_per_time / initial)

        return rates(bisect_largest(lambda at: float(rates(at) @ active) <= goal, 1e-100, 1e100))


def allocate(goal: float, split: Callable[[float], Floats], known: Sequence[RatedPart] = ()) -> Allocation:
    """Subtract the known parts, and `split` what is left. Goals must not fall as the budget grows."""
    left = _remaining_budget(goal, known)
    goals = split(left.value or 0.0)
    if left.interval is None:
        return Allocation(left, [Quantity(float(rate)) for rate in goals])
    lows, highs = (split(end) if end else np.zeros_like(goals) for end in left.interval)
    rows = zip(goals, lows, highs, strict=True)
    return Allocation(
        left, [Quantity(float(rate), Interval(float(low), float(high))) for rate, low, high in rows]
    )


def reallocate(goal: float, parts: Sequence[RatedPart], known: Sequence[RatedPart] = ()) -> Allocation:
    """Scale the parts' predicted or measured rates to the goal, so that all have the same margin."""
    left, everything, count = _remaining_budget(goal, known), [*parts, *known], len(parts)
    samples, planned = (
        RateSamples([part.rate for part in everything]),
        np.array([[p.planned for p in everything]]),
    )
    active = np.array([part.active for part in everything])

    def goals(rates: Floats) -> Floats:
        # The floor avoids dividing by zero when every sampled rate is 0.
        own = np.maximum(rates[:, :count], 1e-12 * planned[:, :count])
        budget = np.maximum(goal - rates[:, count:] @ active[count:], 0.0)
        return own * (budget / (own @ active[:count]))[:, None]

    return Allocation(
        left, samples.propagate(goals, planned), samples.propagate(lambda rates: rates @ active)[0]
    )


def _remaining_budget(goal: float, known: Sequence[RatedPart]) -> Quantity:
    active, planned = np.array([part.active for part in known]), np.array([[part.planned for part in known]])
    if (taken := float(planned[0] @ active)) >= goal:
        raise ValueError(
            f"the known parts alone fail {taken / goal:.3g} times as often as the objective allows, "
            "which leaves nothing to allocate; improve them or relax the objective"
        )
    samples = RateSamples([part.rate for part in known])
    return samples.propagate(lambda rates: np.maximum(goal - rates @ active, 0.0), planned)[0]
