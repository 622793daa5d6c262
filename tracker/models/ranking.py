"""Rank the growth models by how well they forecast a history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...domain.results import Trend
from ..history import History, require_history
from ..trend import laplace
from .curve import Curve
from .fitter import Fitter
from .prequential import REFITS, Prequential, Progress, score_forecasts
from .registry import MODEL_NAMES


@dataclass(frozen=True, eq=False)
class Ranked:
    curve: Curve
    prequential: Prequential | None
    """None where the history is too short to have tested any forecasts."""
    supported: bool
    """Whether the trend test finds the change that the curve shows. Always true of the constant rate."""


def rank(
    history: History,
    names: Sequence[str] = MODEL_NAMES,
    *,
    refits: int = REFITS,
    progress: Progress | None = None,
) -> list[Ranked]:
    """The models that could be fitted, best first.

    Those that the trend test supports come first, so the leader never shows growth that may be chance.
    Within each group the order is by past forecasts or, without any, by AIC.
    """
    history = require_history(history).by_episode()
    fitter = Fitter(history)
    curves = [curve for name in dict.fromkeys(names) if (curve := Curve(fitter, name)).fitted]
    scores = score_forecasts(history, [curve.name for curve in curves], refits, progress)
    verdict = laplace(history).verdict
    ranking = [Ranked(curve, scores.get(curve.name), _supported(curve, verdict)) for curve in curves]
    return sorted(ranking, key=_merit)


def _supported(curve: Curve, verdict: Trend) -> bool:
    if curve.name == "constant":
        return True
    if curve.present_intensity is None or curve.limit == "constant":
        return False
    below_average = curve.present_intensity * curve.history.end < curve.history.failures
    # Without growth, this model's intensity still sinks between failures, which is no trend.
    trendless = curve.parameters.get("growth") == 0
    return not trendless and verdict == ("improving" if below_average else "worsening")


def _merit(entry: Ranked) -> tuple[bool, float, float]:
    # Rounded, so that models which made the same forecasts are ordered by AIC and not by noise.
    gain = round(entry.prequential.gain, 6) if entry.prequential else 0.0
    return not entry.supported, -gain, entry.curve.aic or 0.0
