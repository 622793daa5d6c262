"""The input of `plan growth`: the starting point, the resources and the experience in the field."""

from typing import Annotated

import msgspec
from msgspec import Meta

from ...domain.amounts import Amount, Unit, UnitName
from ...tracker.models import MusaBand, MusaPoint
from ..calendar_time import Resource, correction_utilisation
from ..growth import Logarithmic, Model
from .program import Averages, read_program
from .toml_file import NotNegative, Positive, Probability, Share, Subtable, TomlFile, TomlTable

TYPED_KEYS = ("total_failures", "initial_mttf", "present_mttf", "decay")
_RESOURCES = ("identification", "correction", "computer")


class GrowthFile(TomlTable, frozen=True):
    unit: UnitName = "hours"
    objective_mttf: Amount | None = None
    compression: Annotated[float, Meta(ge=1e-6, le=1e6)] = 1.0
    total_failures: Positive | None = None
    initial_mttf: Amount | None = None
    present_mttf: Amount | None = None
    decay: Positive | None = None
    hours_per_day: Annotated[float, Meta(ge=0.01, le=24)] = 8.0
    program: Subtable | None = None
    identification: Subtable | None = None
    correction: Subtable | None = None
    computer: Subtable | None = None
    field: Subtable | None = None
    benefit: Subtable | None = None


class _Program(Averages, frozen=True):
    lines: Positive | None = None
    new_lines: Positive | None = None
    fault_density_range: tuple[Positive, Positive] | None = None


class _Resource(TomlTable, frozen=True):
    available: Positive
    per_hour: NotNegative = 0.0
    per_failure: NotNegative = 0.0
    utilisation: Share | None = None
    cost: NotNegative | None = None


class _Correction(_Resource, frozen=True):
    backlog: Annotated[int, Meta(ge=1, le=1000)] = 3
    assurance: Probability = 0.9


class _Benefit(TomlTable, frozen=True):
    failure_cost: Positive
    field_use: Amount


def predicted_model(source: TomlFile, plan: GrowthFile, unit: Unit) -> tuple[Model, MusaBand | None]:
    """Predict the model from the program's size, with a band if a range of fault densities is given."""
    table = source.table(_Program, plan.program, "program")

    def at(density: float) -> MusaPoint:
        averages = msgspec.structs.replace(table, fault_density=density)
        program = read_program(source, ("program",), unit, averages, table.lines, table.new_lines)
        return program.at_start(plan.compression)

    if table.fault_density_range is None:
        return at(table.fault_density), None
    low, high = table.fault_density_range
    if not low <= table.fault_density <= high:
        raise source.error(
            ("program", "fault_density_range"),
            f"must be [low, high] around fault_density ({table.fault_density:g})",
        )
    return at(table.fault_density), MusaBand(at(high), at(low))


def typed_model(source: TomlFile, plan: GrowthFile, unit: Unit) -> Model:
    def read(key: str) -> float:
        with source.at(key):
            return unit.read(getattr(plan, key))

    given = plan.given(*TYPED_KEYS)
    if plan.decay is not None and given == ["present_mttf", "decay"]:
        return Logarithmic(read("present_mttf"), plan.decay, plan.compression)
    if given[:2] != ["total_failures", "initial_mttf"] or plan.decay is not None:
        raise source.error(
            (), "give the total failures with the initial MTTF, or the present MTTF with the decay"
        )
    initial = read("initial_mttf")
    present = initial if plan.present_mttf is None else read("present_mttf")
    if present < initial:
        raise source.error(
            ("present_mttf",), "is below the initial MTTF, but the model only grows; check both"
        )
    return MusaPoint(plan.total_failures, None, initial, present, plan.compression)


def read_resources(source: TomlFile, plan: GrowthFile, unit: Unit) -> list[Resource]:
    found: list[Resource] = []
    for name in plan.given(*_RESOURCES):
        table = source.table(_Correction if name == "correction" else _Resource, getattr(plan, name), name)
        if unit.seconds is None:
            raise source.error((name,), "resources are spent by the hour, so the plan needs a unit of time")
        if not table.per_hour and not table.per_failure:
            raise source.error((name,), "is never used; set per_hour or per_failure, or remove the table")
        default = 1.0
        if isinstance(table, _Correction):
            default = correction_utilisation(table.available, table.backlog, table.assurance)
        per_time = table.per_hour * unit.seconds / 3600
        found.append(
            Resource(
                name, table.available, per_time, table.per_failure, table.utilisation or default, table.cost
            )
        )
    return found


def field_loss(source: TomlFile, plan: GrowthFile, unit: Unit, costed: list[Resource]) -> float:
    """The cost of one failure in the field, times the execution time expected there."""
    table = source.table(_Benefit, plan.benefit, "benefit")
    if not any(resource.cost and resource.per_time for resource in costed):
        raise source.error(
            ("benefit",), "has nothing to be weighed against; give a resource per_hour and a cost"
        )
    with source.at("benefit", "field_use"):
        return table.failure_cost * unit.read(table.field_use)
