"""The u-plot: where each outcome fell in its own forecast. Sound forecasts put them uniformly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..history import Floats
from .goodness import SIGNIFICANCE
from .uniformity import departures, p_value


@dataclass(frozen=True, eq=False)
class UPlot:
    values: Floats
    """Ascending; plot them against i / len(values). Small values are worse outcomes than forecast."""
    distance: float
    """The Kolmogorov-Smirnov distance from the diagonal."""
    p_value: float
    bias: Literal["optimistic", "pessimistic"] | None
    """The side of the largest departure, where that is significant."""


def u_plot(values: Floats) -> UPlot:
    above, below = departures(values)
    distance = max(above, below)
    chance = p_value(distance, len(values))
    side = "optimistic" if above > below else "pessimistic"
    return UPlot(np.sort(values), distance, chance, side if chance < SIGNIFICANCE else None)
