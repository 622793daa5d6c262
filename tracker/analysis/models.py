"""The growth models' part of an analysis, as plain data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ...domain.results import Interval, Trend
from ..history import History
from ..models import (
    Curve,
    Effort,
    GoodnessOfFit,
    MusaPoint,
    Prequential,
    Ranked,
    estimate_musa,
    fit,
)

_UNBOUNDED = Interval()


@dataclass(frozen=True, kw_only=True)
class PastForecasts:
    """How well a model would have forecast the record."""

    forecasts: int
    log_likelihood: float
    gain: float
    """Nats a forecast above the constant rate's."""
    u_plot_distance: float
    u_plot_p_value: float
    bias: str | None


@dataclass(frozen=True, kw_only=True)
class ToObjective:
    """The further time and failures until a model's MTTF reaches the objective."""

    time: float
    time_interval: Interval
    failures: float
    failures_interval: Interval


@dataclass(frozen=True, kw_only=True)
class ModelResult:
    """One growth model's fit. Times are in the record's unit, and intervals are 90%."""

    name: str
    status: str
    note: str | None
    rank: int | None = None
    supported: bool = False
    """Whether the trend test finds the change that this curve shows."""
    limit: str | None = None
    """The model that this one turned into at its boundary; `parameters` are then that model's."""
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    parameters: dict[str, float] = field(default_factory=dict[str, float])
    parameter_intervals: dict[str, Interval] = field(default_factory=dict[str, Interval])
    intensity: float | None = None
    intensity_interval: Interval = _UNBOUNDED
    mttf: float | None = None
    mttf_interval: Interval = _UNBOUNDED
    remaining_faults: float | None = None
    remaining_faults_interval: Interval = _UNBOUNDED
    to_objective: ToObjective | None = None
    goodness_of_fit: GoodnessOfFit | None = None
    rejected: bool | None = None
    """By the goodness-of-fit test; None where the history is too short for it."""
    prequential: PastForecasts | None = None


@dataclass(frozen=True, kw_only=True)
class MusaBandResult:
    confidence: float
    total_failures: Interval
    initial_mttf: Interval
    present_mttf: Interval
    time_to_objective: Interval | None
    failures_to_objective: Interval | None


@dataclass(frozen=True, kw_only=True)
class MusaResult:
    """The quantities of Musa's 1975 paper. MTTFs are those expected in use, so they include C."""

    status: str
    moment: float
    reduction: float
    compression: float
    smoothed: bool
    total_failures: float | None
    """M0."""
    inherent_faults: float | None
    """N0."""
    initial_mttf: float
    """T0."""
    present_mttf: float | None
    to_objective: Effort | None
    bands: list[MusaBandResult]


def model_results(
    history: History, ranking: list[Ranked], names: Sequence[str], objective_mttf: float | None
) -> Iterator[ModelResult]:
    """The ranked models, then those of `names` that could not be fitted."""
    for place, entry in enumerate(ranking, 1):
        yield _fitted(place, entry, objective_mttf)
    ranked = {entry.curve.name for entry in ranking}
    for name in dict.fromkeys(names):
        if name not in ranked:
            curve = fit(history, name)
            yield ModelResult(name=name, status=curve.status, note=curve.note)


def supported_models(models: Sequence[ModelResult], trend: Trend) -> list[ModelResult]:
    """The models to show. A curve that the trend test does not support claims a change that may be chance."""
    supported = {model.name: model for model in models if model.supported}
    shown = [model for model in supported.values() if model.limit not in supported]
    if trend == "improving":
        return shown
    # An S-shaped curve through a rise promises a turn for the better, of which the record shows nothing.
    return [replace(model, remaining_faults=None, to_objective=None) for model in shown]


def models_left_out(models: Sequence[ModelResult], trend: Trend) -> dict[str, list[str]]:
    """The names of the models that `supported_models` leaves out, by reason."""
    shown = {model.name for model in supported_models(models, trend)}
    reasons: dict[str, list[str]] = {}
    for model in models:
        if model.name not in shown:
            reasons.setdefault(reason_left_out(model), []).append(model.name)
    return reasons


def reason_left_out(model: ModelResult) -> str:
    if model.rank is None:
        return f"Not fitted, since {model.note}"
    if model.limit == "constant" or (model.limit and model.supported):
        return f"No different from {model.limit}"
    if model.mttf is None:
        return "The best fit claims that no fault is left"
    return "The trend test does not confirm the change shown"


def _fitted(place: int, entry: Ranked, objective_mttf: float | None) -> ModelResult:
    curve = entry.curve
    low, high = curve.present_intensity_interval()
    finite = curve.remaining_faults is not None
    return ModelResult(
        name=curve.name,
        status=curve.status,
        note=curve.note,
        rank=place,
        supported=entry.supported,
        limit=curve.limit,
        log_likelihood=curve.log_likelihood,
        aic=curve.aic,
        bic=curve.bic,
        parameters=curve.parameters,
        parameter_intervals=curve.intervals(),
        intensity=curve.present_intensity,
        intensity_interval=Interval(low, high),
        mttf=curve.mttf,
        mttf_interval=Interval(low, high).inverse(),
        remaining_faults=curve.remaining_faults,
        remaining_faults_interval=curve.remaining_faults_interval() if finite else _UNBOUNDED,
        to_objective=_to_objective(curve, objective_mttf) if objective_mttf else None,
        goodness_of_fit=curve.goodness_of_fit,
        rejected=curve.goodness_of_fit and curve.goodness_of_fit.rejected,
        prequential=entry.prequential and _past_forecasts(entry.prequential),
    )


def _to_objective(curve: Curve, mttf: float) -> ToObjective | None:
    effort = curve.to_objective(mttf)
    if effort is None:
        return None
    intervals = curve.to_objective_intervals(mttf)
    return ToObjective(
        time=effort.time,
        time_interval=intervals["time"],
        failures=effort.failures,
        failures_interval=intervals["failures"],
    )


def _past_forecasts(record: Prequential) -> PastForecasts:
    return PastForecasts(
        forecasts=record.forecasts,
        log_likelihood=record.log_likelihood,
        gain=record.gain,
        u_plot_distance=record.u_plot.distance,
        u_plot_p_value=record.u_plot.p_value,
        bias=record.u_plot.bias,
    )


def musa_result(
    history: History, reduction: float, compression: float, smooth: bool, objective_mttf: float | None
) -> MusaResult | None:
    estimate = estimate_musa(history, reduction=reduction, compression=compression, smooth=smooth)
    if estimate is None:
        return None

    def effort(point: MusaPoint) -> Effort | None:
        return point.to_objective(objective_mttf) if objective_mttf else None

    bands: list[MusaBandResult] = []
    for confidence, band in estimate.bands.items():
        least, most = effort(band.optimistic), effort(band.pessimistic)
        bands.append(
            MusaBandResult(
                confidence=confidence,
                total_failures=band.total_failures,
                initial_mttf=band.initial_mttf,
                present_mttf=band.present_mttf,
                time_to_objective=Interval(least and least.time, most and most.time)
                if objective_mttf
                else None,
                failures_to_objective=(
                    Interval(least and least.failures, most and most.failures) if objective_mttf else None
                ),
            )
        )
    best = estimate.most_likely
    return MusaResult(
        status=estimate.status,
        moment=estimate.moment,
        reduction=reduction,
        compression=compression,
        smoothed=smooth,
        total_failures=best.total_failures,
        inherent_faults=best.inherent_faults,
        initial_mttf=best.initial_mttf,
        present_mttf=best.present_mttf,
        to_objective=effort(best),
        bands=bands,
    )
