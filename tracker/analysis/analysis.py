"""A full analysis of one record: its verdicts, a forecast and the growth models."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...domain.results import Verdicts
from ..alarms import DEFAULT_BUDGET
from ..estimate import assess
from ..models import MODEL_NAMES, Ranked, rank
from ..verdicts import FailureRecord, evaluate
from .models import ModelResult, MusaResult, model_results, musa_result

Progress = Callable[[str, int, int], None]
"""Called with the name of the present stage, its steps done and its steps in all."""

_ROUND_SECONDS = (60.0, 600.0, 3600.0, 86400.0, 7 * 86400.0, 30 * 86400.0)


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """What to work out. Durations are in the record's unit."""

    objective_mttf: float | None = None
    mission: float | None = None
    """The duration to forecast; by default a round one that is shorter than the MTTF."""
    models: Sequence[str] = MODEL_NAMES
    false_alarm_budget: float = DEFAULT_BUDGET
    reduction: float = 1.0
    """Musa's B: faults removed per failure."""
    compression: float = 1.0
    """Musa's C: how much faster failures come in test than in use."""
    smooth: bool = False
    """Whether to smooth Musa's 1975 estimate as his paper does."""


@dataclass(frozen=True)
class Forecast:
    duration: float
    reliability: float
    """The probability of no failure in the next `duration`."""


@dataclass(frozen=True, kw_only=True)
class AnalysisResult(Verdicts):
    """What `analyze --json` prints."""

    failures_fitted: int
    """How many failures, or episodes, the models were fitted to."""
    periods: int | None
    """The number of periods, if failures were counted per period."""
    forecast: Forecast | None
    leading_model: str | None
    models: list[ModelResult]
    """Best first, then those that could not be fitted."""
    musa_1975: MusaResult | None


@dataclass(frozen=True)
class Analysis:
    record: FailureRecord
    result: AnalysisResult
    ranking: list[Ranked]
    """The fitted curves and their u-plots, for drawing."""


def analyze(
    record: FailureRecord, options: AnalysisOptions | None = None, progress: Progress | None = None
) -> Analysis:
    """Evaluate the record, forecast its next failure, and fit and rank the growth models."""
    options, history = options or AnalysisOptions(), record.history.by_episode()
    objective, names = options.objective_mttf, options.models
    tell: Progress = progress or (lambda _stage, _done, _total: None)

    tell("Estimating the present rate", 0, 1)
    verdicts = evaluate(record, objective, options.false_alarm_budget)
    mission = options.mission or _round_mission(verdicts.mttf or verdicts.mttf_interval.low, record.unit)
    reliability = assess(record.history).reliability(mission) if mission else None

    tell("Fitting models", 0, 1)
    ranking = rank(history, names, progress=lambda done, total: tell("Testing forecasts", done, total))
    models: list[ModelResult] = []
    for model in model_results(history, ranking, names, objective):
        models.append(model)
        tell("Working out intervals", len(models), len(names))

    musa = musa_result(history, options.reduction, options.compression, options.smooth, objective)
    result = AnalysisResult(
        **vars(verdicts),
        failures_fitted=history.failures,
        periods=None if history.counts is None else len(history.counts),
        forecast=Forecast(mission, reliability) if mission and reliability is not None else None,
        leading_model=ranking[0].curve.name if ranking and ranking[0].supported else None,
        models=models,
        musa_1975=musa if "musa-1975" in names else None,
    )
    return Analysis(record, result, ranking)


def _round_mission(mttf: float | None, unit: str | None) -> float | None:
    if mttf is None:
        return None
    if unit == "seconds" and mttf >= _ROUND_SECONDS[0]:
        return max(span for span in _ROUND_SECONDS if span <= mttf)
    return 10.0 ** math.floor(math.log10(mttf))
