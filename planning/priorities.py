"""Which part to fix first."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..tracker.history import Floats
from .uncertainty import Draws, Figure


@dataclass(frozen=True)
class Priority:
    name: str
    share: Figure
    """Of the system's failures, the share that would go if this part never failed."""
    chance_first: float | None
    """That this part's share is really the largest; None where no rate is in doubt."""


def prioritise(names: Sequence[str], draws: Draws, shares: Callable[[Floats], Floats]) -> list[Priority]:
    """Largest share first. `shares` turns rows of rates into rows of shares."""

    def scores(rates: Floats) -> Floats:
        # Redundant parts have equal shares, and the one that fails more often has more to give.
        return shares(rates) * (1 + 1e-7 * rates.argsort(axis=1).argsort(axis=1))

    chances: list[float | None] = [None] * len(names)
    if draws.plausible is not None:
        scored = scores(draws.plausible)
        failing = scored.max(axis=1) > 0
        wins = np.bincount(scored[failing].argmax(axis=1), minlength=len(names))
        chances = [float(count / max(wins.sum(), 1)) for count in wins]
    found = map(Priority, names, draws.carry(shares), chances)
    ranked = sorted(zip(scores(draws.estimates)[0], found, strict=True), key=lambda pair: -pair[0])
    return [priority for _, priority in ranked]


def share_of(part: Floats, whole: Floats) -> Floats:
    """Zero where the whole is."""
    return np.clip(np.divide(part, whole, out=np.zeros_like(part), where=whole > 0), 0, 1)
