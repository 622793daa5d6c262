"""Ranks the parts of a system by how much fixing each would help."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .uncertainty import Quantity, RateSamples


@dataclass(frozen=True)
class Priority:
    name: str
    share: Quantity
    """The share of the system's failures that would go if this part never failed."""
    chance_first: float | None
    """The chance that this part's share is really the largest, or None if no rate is uncertain."""


def prioritise(
    names: Sequence[str], samples: RateSamples, shares: Callable[[Floats], Floats]
) -> list[Priority]:
    """Rank the parts, largest share first. `shares` turns rows of rates into rows of shares."""

    def scores(rates: Floats) -> Floats:
        # Redundant parts have equal shares, and the one that fails more often has more to give.
        return shares(rates) * (1 + 1e-7 * rates.argsort(axis=1).argsort(axis=1))

    chances: list[float | None] = [None] * len(names)
    if samples.plausible is not None:
        scored = scores(samples.plausible)
        failing = scored.max(axis=1) > 0
        wins = np.bincount(scored[failing].argmax(axis=1), minlength=len(names))
        chances = [float(count / max(wins.sum(), 1)) for count in wins]
    found = map(Priority, names, samples.propagate(shares), chances)
    ranked = sorted(zip(scores(samples.estimates)[0], found, strict=True), key=lambda pair: -pair[0])
    return [priority for _, priority in ranked]


def share_of(part: Floats, whole: Floats) -> Floats:
    """Divide `part` by `whole`, giving zero where `whole` is zero."""
    return np.clip(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 0, 1)
