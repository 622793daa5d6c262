"""An operational profile: how likely each operation is, and tests drawn to match."""

from __future__ import annotations

import random
from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate

from scipy.special import betaincinv

from ..domain.results import Interval
from .uncertainty import TAIL, Quantity


def probabilities(amounts: Mapping[str, float], *, counted: bool = False) -> dict[str, Quantity]:
    """Each operation's probability, most likely first. `counted` amounts get exact binomial intervals."""
    total = sum(amounts.values())
    if total <= 0:
        raise ValueError("no operation ever occurs; give at least one a rate above zero")

    def figure(amount: float) -> Quantity:
        if not counted:
            return Quantity(amount / total)
        low = float(betaincinv(amount, total - amount + 1, TAIL)) if amount > 0 else 0.0
        high = float(betaincinv(amount + 1, total - amount, 1 - TAIL)) if amount < total else 1.0
        return Quantity(amount / total, Interval(low, high))

    return {name: figure(amounts[name]) for name in sorted(amounts, key=lambda name: (-amounts[name], name))}


def select_tests(amounts: Mapping[str, float], tests: int, seed: int) -> list[str]:
    """Draw tests independently.

    A seed gives the same tests in any order of `amounts`, and a larger number extends them.
    """
    names = sorted(name for name in amounts if amounts[name] > 0)
    edges = list(accumulate(amounts[name] for name in names))
    # Of the generator's methods, Python promises the same sequence in every version only for this one.
    draw = random.Random(seed).random
    return [names[bisect_right(edges, draw() * edges[-1], hi=len(names) - 1)] for _ in range(tests)]
