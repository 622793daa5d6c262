"""The few results of the growth models that the daemon exports, worked out at the least cost."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...domain.results import Interval
from ..history import History
from ..trend import laplace
from .curve import Curve
from .fitter import Fitter
from .ranking import rank

EXPORTED_MODELS = ("duane", "musa-basic", "littlewood", "musa-okumoto")
_REFITS = 4  # enough to choose among four models, at a sixth of the cost of a full ranking


@dataclass(frozen=True)
class GrowthSummary:
    leading_model: str | None = None
    """The best of the constant rate and `EXPORTED_MODELS`."""
    intensities: dict[str, float] = field(default_factory=dict[str, float])
    """The present intensity under each of `EXPORTED_MODELS` that has one."""
    remaining_faults: float | None = None
    """Under `remaining_faults_model`, the best-ranked model in which faults run out."""
    remaining_faults_model: str | None = None
    remaining_faults_interval: Interval | None = None
    """90%. It has no upper end where the leading model says that failures never stop."""


def summarise_growth(history: History) -> GrowthSummary:
    """Unless the trend test finds a change, every model is held at its no-growth limit, the constant rate."""
    constant = Curve(Fitter(history), "constant").present_intensity
    if constant is None:
        return GrowthSummary()
    verdict = laplace(history).verdict
    if verdict == "unknown":
        return GrowthSummary("constant")
    if verdict == "steady":
        return GrowthSummary("constant", dict.fromkeys(EXPORTED_MODELS, constant))
    if verdict == "worsening":
        # Of these models only the power law can rise. The others would show the lifetime average, too low.
        ranking = rank(history, ("constant", "duane"), refits=_REFITS)
    else:
        ranking = rank(history, ("constant", *EXPORTED_MODELS), refits=_REFITS)
    backed = [entry.curve for entry in ranking if entry.supported and entry.curve.name != "constant"]
    intensities = {curve.name: curve.present_intensity for curve in backed if curve.present_intensity}
    finite = next((curve for curve in backed if curve.remaining_faults is not None), None)
    leader = ranking[0].curve
    if finite is None or leader.name == "constant":
        return GrowthSummary(leader.name, intensities)
    low, high = finite.remaining_faults_interval()
    interval = Interval(low, high if finite is leader else None)
    return GrowthSummary(leader.name, intensities, finite.remaining_faults, finite.name, interval)
