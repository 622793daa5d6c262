"""`plan growth`: the testing that is needed to reach an MTTF objective."""

from dataclasses import dataclass, replace

from ...config.settings import TimeBase
from ...domain.amounts import Unit
from ...domain.formatting import counted
from ...domain.results import Interval
from ...tracker.history import History
from ...tracker.models import MusaBand, estimate_musa, fit
from ...tracker.models.execution_time import MusaPoint
from ..calendar_time import Period
from ..growth import Model, best_objective, field_compression, plan_growth
from ..inputs.files import PlanError, read_amount
from ..inputs.growth_file import (
    TYPED_KEYS,
    GrowthFile,
    field_loss,
    predicted_model,
    read_resources,
    typed_model,
)
from ..inputs.rates import RateReader, RateTable
from ..inputs.records import FailureInput, ServiceRecords
from ..inputs.toml_file import TomlFile
from ..uncertainty import Quantity


@dataclass(frozen=True)
class ResourceUsage:
    name: str
    available: float
    utilisation: float
    work_hours: Quantity


@dataclass(frozen=True)
class MusaOkumotoEffort:
    """The effort that the Musa-Okumoto model predicts from the same failures."""

    execution_time: Quantity
    failures: Quantity


@dataclass(frozen=True, kw_only=True)
class GrowthResult:
    """MTTFs and execution time are in `unit`. Effort, time and cost are those still to come."""

    basis: str
    unit: str | None
    objective_mttf: float
    compression: float
    confidence: float | None
    total_failures: Quantity | None
    initial_mttf: Quantity | None
    present_mttf: Quantity
    execution_time: Quantity
    failures: Quantity
    calendar_hours: Quantity | None
    hours_per_day: float
    cost: Quantity | None
    resources: list[ResourceUsage]
    periods: list[Period]
    musa_okumoto: MusaOkumotoEffort | None
    best_objective_mttf: float | None
    field_compression: Quantity | None
    notes: list[str]


@dataclass(frozen=True)
class _StartingPoint:
    basis: str
    model: Model
    band: MusaBand | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class GrowthOptions:
    """The flags of `plan growth` that are not keys of the plan's file."""

    objective_mttf: str | None
    confidence: float
    smooth: bool
    field_service: str | None
    field_mttf: str | None
    field_clock: TimeBase


def plan_testing(
    source: TomlFile,
    plan: GrowthFile,
    record: FailureInput | None,
    options: GrowthOptions,
    records: ServiceRecords,
) -> GrowthResult:
    """Plan from the failures in `record`, or without any from the figures in `plan`."""
    if record and record.pooled:
        raise PlanError(
            f"{record.source.name}: is about several units, but growth is that of one program in test"
        )
    unit = record.unit if record and source.name is None else Unit(plan.unit)
    record = record and _converted(record, unit)
    objective = _objective(source, plan, unit, options.objective_mttf, record)
    start = (
        _estimated(record, plan, options.confidence, options.smooth)
        if record
        else _assumed(source, plan, unit)
    )

    resources = read_resources(source, plan, unit)
    found = plan_growth(start.model, objective, resources, start.band)
    loss = None if plan.benefit is None else field_loss(source, plan, unit, resources)
    reader = RateReader(source, records, clock=options.field_clock)
    compression = _compression(
        reader, plan, unit, start, options.field_service, options.field_mttf, bool(record)
    )
    point, band = start.model if isinstance(start.model, MusaPoint) else None, start.band
    return GrowthResult(
        basis=start.basis,
        unit=unit.name,
        objective_mttf=objective,
        compression=plan.compression,
        confidence=options.confidence if record else None,
        total_failures=point and Quantity(point.total_failures, band and band.total_failures),
        initial_mttf=point and Quantity(point.initial_mttf, band and _initial_mttfs(band)),
        present_mttf=found.present_mttf,
        execution_time=found.execution_time,
        failures=found.failures,
        calendar_hours=found.calendar_hours,
        hours_per_day=plan.hours_per_day,
        cost=found.cost,
        resources=[
            ResourceUsage(r.name, r.available, r.utilisation, found.work_hours[r.name]) for r in resources
        ],
        periods=found.periods,
        musa_okumoto=record
        and _musa_okumoto(record.history, objective / plan.compression, options.confidence),
        best_objective_mttf=loss and best_objective(start.model, resources, loss),
        field_compression=compression,
        notes=[*start.notes, *reader.notes],
    )


def _converted(record: FailureInput, unit: Unit) -> FailureInput:
    if record.unit == unit:
        return record
    if not (record.unit.seconds and unit.seconds):
        own = record.unit.name or "no known unit"
        remedy = "change the plan's unit" if record.unit.name else "name it with --unit"
        raise PlanError(f"{record.source.name}: is in {own}, and the plan in {unit.name}; {remedy}")
    scale, history = record.unit.seconds / unit.seconds, record.history
    day_length = history.day_length and history.day_length * scale
    history = replace(history, times=history.times * scale, end=history.end * scale, day_length=day_length)
    return replace(
        record, history=history, unit=unit, objective=record.objective and record.objective * scale
    )


def _objective(
    source: TomlFile, plan: GrowthFile, unit: Unit, flag: str | None, record: FailureInput | None
) -> float:
    if typed := read_amount(unit, "--objective-mttf", flag):
        return typed
    if plan.objective_mttf is not None:
        with source.at("objective_mttf"):
            return unit.read(plan.objective_mttf)
    if record is None or record.objective is None:
        raise PlanError("there is no objective; give --objective-mttf, such as 100h, or set it in the plan")
    return record.objective


def _assumed(source: TomlFile, plan: GrowthFile, unit: Unit) -> _StartingPoint:
    if plan.program is None or plan.given(*TYPED_KEYS):
        if not plan.given(*TYPED_KEYS):
            raise source.error(
                (), "there is nothing to start from; give a [program], failures or typed figures"
            )
        return _StartingPoint("from the figures given", typed_model(source, plan, unit))
    model, band = predicted_model(source, plan, unit)
    notes = ["Ranges follow the range of fault densities."] * (band is not None)
    notes.append("A prediction from size is rough: plan again from the failures once testing is under way.")
    return _StartingPoint("as predicted from the program's size", model, band, tuple(notes))


def _estimated(record: FailureInput, plan: GrowthFile, confidence: float, smooth: bool) -> _StartingPoint:
    estimate = estimate_musa(record.history, compression=plan.compression, smooth=smooth)
    if estimate is None:
        raise PlanError(
            f"{record.source.name}: Musa's model needs failures at three or more exact times; until then, "
            "predict from the program's size as in `fieldwatch plan example growth`"
        )
    point = estimate.most_likely
    notes = [
        *record.source.notes,
        f"Ranges are {confidence:.0%} confidence bands, if each fault found is fixed.",
    ]
    if point.total_failures is None:
        notes.append("These failures show no growth, so more of the same testing may never raise the MTTF.")
    elif point.present_mttf is None:
        notes.append(
            "The best fit leaves no failures to find, which is the model's edge: only bounds are known."
        )
    history = record.history
    noun = "episode" if history.episodes < history.failures else "failure"
    basis = f"from the {counted(history.episodes, noun)} of {record.source.name}"
    return _StartingPoint(basis, point, estimate.bands[confidence], tuple(notes))


def _initial_mttfs(band: MusaBand) -> Interval:
    """The range of the initial MTTF.

    The pessimistic end is the higher one for an estimate, and the lower one for a prediction.
    """
    ends = band.optimistic.initial_mttf, band.pessimistic.initial_mttf
    return Interval(min(ends), max(ends))


def _musa_okumoto(history: History, objective_in_test: float, confidence: float) -> MusaOkumotoEffort | None:
    curve = fit(history, "musa-okumoto")
    effort = curve.to_objective(objective_in_test) if curve.status == "ok" else None
    if effort is None:
        return None
    intervals = curve.to_objective_intervals(objective_in_test, confidence)
    return MusaOkumotoEffort(
        Quantity(effort.time, intervals["time"]), Quantity(effort.failures, intervals["failures"])
    )


def _compression(
    reader: RateReader,
    plan: GrowthFile,
    unit: Unit,
    start: _StartingPoint,
    service: str | None,
    mttf: str | None,
    tested: bool,
) -> Quantity | None:
    if service is None and mttf is None and plan.field is None:
        return None
    if not tested and plan.present_mttf is None:
        raise PlanError(
            "the compression compares the field with the end of test; give the test's failures too"
        )
    if service is None and mttf is None:
        table = reader.file.table(RateTable, plan.field, "field")
    else:
        reader, table = replace(reader, file=TomlFile(None)), RateTable(service=service, mttf=mttf)
    if table.service is not None:
        if unit.seconds is None and unit.name != "uses":
            raise PlanError(
                "the test's failures must be in time or uses to compare with a service; give --unit"
            )
        reader.notes.append(f"The field is {table.service}, on its {reader.clock_for(unit)} clock.")
    return field_compression(start.model, reader.read(table, ("field",), unit), start.band)
