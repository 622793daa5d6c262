"""The cheapest choice of one option for each part in series, such as hardware and software."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

_ROUNDING = 1e-12  # lets a product that equals the target on paper meet it in floating point


@dataclass(frozen=True)
class Option:
    reliability: float
    cost: float


@dataclass(frozen=True)
class Combination:
    options: tuple[Option, ...]
    reliability: float
    """The reliability of one copy."""
    cost: float


def parallel_reliability(reliability: float, copies: int) -> float:
    """The reliability of independent copies, of which any one is enough."""
    return 1 - (1 - reliability) ** copies


def least_cost(
    target: float, parts: Sequence[Sequence[Option]], copies: int = 1, known: float = 1.0
) -> Combination:
    """Find the cheapest combination that meets `target`.

    `known` is the reliability of whatever else each copy has in series. Costs are paid once.
    """
    frontier = [Combination((), known, 0.0)]
    for options in parts:
        extended = [
            Combination(
                (*choice.options, option), choice.reliability * option.reliability, choice.cost + option.cost
            )
            for choice in frontier
            for option in options
        ]
        # A choice that costs more and is no more reliable cannot become part of the best.
        frontier = list[Combination]()
        for choice in sorted(extended, key=lambda choice: (choice.cost, -choice.reliability)):
            if not frontier or choice.reliability > frontier[-1].reliability:
                frontier.append(choice)
    for choice in frontier:
        if parallel_reliability(choice.reliability, copies) >= target - _ROUNDING:
            return choice
    best = parallel_reliability(frontier[-1].reliability, copies)
    raise ValueError(
        f"the best options reach only {best:.6g}, short of {target:.12g}; add copies or relax the objective"
    )
