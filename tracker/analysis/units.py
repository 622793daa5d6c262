"""The analysis of several units, whose exposure is pooled."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...domain.results import ObjectiveResult, objective_status
from ..demonstration import demonstrate
from ..trend import laplace
from ..units import UnitHistories, fit_units
from .analysis import AnalysisOptions, AnalysisResult, Forecast
from .models import ModelResult

_MIN_AIC_GAIN = 2.0  # the usual margin by which a model must beat a simpler one


@dataclass(frozen=True, kw_only=True)
class UnitAnalysis(AnalysisResult):
    """The MTTF and rate are one unit's, averaged over all exposure. The trend is with age."""

    units: int
    units_without_failure: int
    life_data: bool
    """Whether no unit was observed after a failure. A model's `mttf` is then its mean life."""


def analyze_units(units: UnitHistories, unit: str | None, options: AnalysisOptions) -> UnitAnalysis:
    """Estimate the pooled rate, test for a trend with age, and fit the models that allow censoring."""
    history, objective = units.pooled(), options.objective_mttf
    rate = history.failures / history.end if history.failures and history.end else None
    interval, trend, fits = units.rate_interval(), laplace(history), fit_units(units)
    constant_aic = next((fit.aic for fit in fits if fit.name == "constant"), math.inf)
    models = [
        ModelResult(
            name=fit.name,
            status="ok",
            note=None,
            rank=rank,
            supported=fit.name == "constant" or fit.aic < constant_aic - _MIN_AIC_GAIN,
            log_likelihood=fit.log_likelihood,
            aic=fit.aic,
            parameters=fit.parameters,
            parameter_intervals=fit.parameter_intervals,
            mttf=fit.mean_life,
        )
        for rank, fit in enumerate(fits, 1)
    ]
    mission = options.mission
    return UnitAnalysis(
        failures=history.failures,
        episodes=history.failures,
        counts_episodes=False,
        loop_failures=0,
        exposure=history.end,
        unit=unit,
        mttf=rate and 1 / rate,
        mttf_interval=interval.inverse(),
        intensity=rate,
        intensity_interval=interval,
        trend=trend.verdict,
        trend_test=trend,
        objective=ObjectiveResult(objective, objective_status(interval.inverse(), objective))
        if objective
        else None,
        demonstration=demonstrate(history, objective).decision if objective else None,
        degraded=False,
        alarms=[],
        false_alarms_allowed=0.0,
        releases=[],
        failures_fitted=history.failures,
        periods=None,
        forecast=Forecast(mission, math.exp(-rate * mission)) if mission and rate else None,
        leading_model=next((model.name for model in models if model.supported), None),
        models=models,
        musa_1975=None,
        units=len(units.ends),
        units_without_failure=sum(not len(ages) for ages in units.failure_ages),
        life_data=units.is_life_data,
    )
