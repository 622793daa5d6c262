"""What it takes to test up to an MTTF objective: execution time, failures, calendar time and cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..domain.results import Interval
from ..tracker.models import Effort, MusaBand, MusaPoint
from .calendar_time import Period, Resource, schedule
from .uncertainty import Quantity, Rate


@dataclass(frozen=True)
class Logarithmic:
    """The Musa-Okumoto model: the log of the intensity falls by `decay` with each failure."""

    present_mttf: float
    decay: float
    compression: float = 1.0

    def to_objective(self, mttf: float) -> Effort:
        mttf = max(mttf, self.present_mttf)
        time = (mttf - self.present_mttf) / (self.decay * self.compression)
        return Effort(time, math.log(mttf / self.present_mttf) / self.decay)


Model = MusaPoint | Logarithmic


@dataclass(frozen=True)
class GrowthPlan:
    present_mttf: Quantity
    execution_time: Quantity
    failures: Quantity
    calendar_hours: Quantity | None
    cost: Quantity | None
    work_hours: dict[str, Quantity]
    periods: list[Period]


def plan_growth(
    model: Model, objective: float, resources: Sequence[Resource] = (), band: MusaBand | None = None
) -> GrowthPlan:
    """Plan the testing up to `objective`. Each interval is the range over the two ends of `band`."""

    def figure(measure: Callable[[Model, Effort], float]) -> Quantity:
        def at(point: Model) -> float | None:
            effort = point.to_objective(objective)
            return None if effort is None else measure(point, effort)

        if band is None:
            return Quantity(at(model))
        # An end with no failures left has nothing to do. One with no growth never gets there.
        ends = [0.0 if end.present_mttf is None else at(end) for end in (band.optimistic, band.pessimistic)]
        known = [value for value in (at(model), *ends) if value is not None]
        unbounded = None in ends or band.pessimistic.present_mttf is None
        return Quantity(at(model), Interval(min(known, default=None), None if unbounded else max(known)))

    def calendar_hours(point: Model, _: Effort) -> float:
        return sum(period.calendar_hours for period in _periods(point, objective, resources))

    def work(resource: Resource) -> Quantity:
        return figure(lambda _, effort: resource.work(effort))

    costed = any(resource.cost is not None for resource in resources)
    return GrowthPlan(
        Quantity(model.present_mttf, band and band.present_mttf),
        figure(lambda _, effort: effort.time),
        figure(lambda _, effort: effort.failures),
        figure(calendar_hours) if resources else None,
        figure(lambda _, effort: _cost(resources, effort)) if costed else None,
        {resource.name: work(resource) for resource in resources},
        _periods(model, objective, resources),
    )


def best_objective(model: Model, resources: Sequence[Resource], field_loss: float) -> float | None:
    """The MTTF at which further testing costs as much as it saves, or None if the model cannot say.

    `field_loss` is the cost of one failure in the field, times the execution time expected there.
    """
    per_time, per_failure = _cost(resources, Effort(1, 0)) / model.compression, _cost(resources, Effort(0, 1))
    if model.present_mttf is None or per_time == 0:
        return None
    if isinstance(model, Logarithmic):
        saving = field_loss * model.decay
        best = 2 * saving / (per_failure + math.sqrt(per_failure**2 + 4 * per_time * saving))
    elif model.total_failures is None:
        return None
    else:
        best = (field_loss / (model.total_failures * model.initial_mttf) - per_failure) / per_time
    return max(best, model.present_mttf)


def field_compression(model: Model, field: Rate, band: MusaBand | None = None) -> Quantity:
    """Musa's (52): the MTTF in the field over that at the end of test. The interval joins both extremes."""

    def ratio(in_field: float | None, point: Model) -> float | None:
        return in_field * point.compression / point.present_mttf if in_field and point.present_mttf else None

    mttf = field.mttf
    if band is None and mttf.interval is None:
        return Quantity(ratio(mttf.value, model))
    low, high = mttf.bounds
    best, worst = (band.optimistic, band.pessimistic) if band else (model, model)
    return Quantity(ratio(mttf.value, model), Interval(ratio(low, best), ratio(high, worst)))


def _cost(resources: Sequence[Resource], effort: Effort) -> float:
    return sum(resource.work(effort) * (resource.cost or 0.0) for resource in resources)


def _periods(model: Model, objective: float, resources: Sequence[Resource]) -> list[Period]:
    if model.present_mttf is None or model.to_objective(objective) is None:
        return []

    def effort_to(mttf: float) -> Effort:
        return model.to_objective(mttf) or Effort(0.0, 0.0)

    return schedule(effort_to, model.present_mttf, objective, resources, model.compression)
