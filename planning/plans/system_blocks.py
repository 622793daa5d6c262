"""`plan system` for parts in series, parallel, standby and k-of-n blocks."""

import math
from functools import partial
from typing import Annotated

import msgspec
from msgspec import Meta

from ...domain.amounts import Amount, Unit, UnitName
from ..blocks import Block, Diagram, DiagramError
from ..inputs.files import PlanError, as_plan_error
from ..inputs.rates import RateReader, RateTable
from ..inputs.toml_file import Subtables, TomlFile, TomlTable
from ..priorities import prioritise
from ..uncertainty import Quantity, Rate, RateSamples
from .system import Outcome, PartResult, SystemOptions, SystemResult, first_to_fix, ranked

_Members = Annotated[tuple[str, ...], Meta(min_length=1, max_length=100)]
_NO_REPAIR = "Redundant parts are not repaired here, so a system that restarts them does better than this."


class _File(TomlTable, frozen=True):
    parts: Subtables = msgspec.field(default_factory=dict[str, object])
    blocks: Subtables = msgspec.field(default_factory=dict[str, object])
    unit: UnitName = "hours"
    mission: Amount | None = None


class _Block(TomlTable, frozen=True):
    series: _Members | None = None
    parallel: _Members | None = None
    standby: _Members | None = None
    of: _Members | None = None
    needed: Annotated[int, Meta(ge=1)] | None = None


def solve(source: TomlFile, reader: RateReader, options: SystemOptions) -> SystemResult:
    if options.target is not None:
        raise PlanError(
            "--target is for a network; `fieldwatch plan allocate` splits an objective among parts"
        )
    plan = source.table(_File, source.document)
    if not plan.parts:
        raise source.error((), "has neither [components] nor [parts]; see `fieldwatch plan example`")
    unit = Unit(plan.unit)
    with source.at("mission"):
        default = "1d" if unit.seconds else 1.0
        own = unit.read(default if plan.mission is None else plan.mission)
    with as_plan_error("--mission"):
        mission = own if options.mission is None else unit.read(options.mission)
    # A part's reliability refers to the file's mission, whatever the flag asks about.
    stated = None if plan.mission is None else own
    tables = source.tables(RateTable, plan.parts, "parts")
    rates = {name: reader.read(table, ("parts", name), unit, stated) for name, table in tables.items()}
    blocks = {
        name: _block(source, name, t) for name, t in source.tables(_Block, plan.blocks, "blocks").items()
    }
    try:
        diagram = Diagram(list(rates), blocks or {"+".join(rates) + "+": Block(tuple(rates), len(rates))})
    except DiagramError as error:
        raise source.error(("blocks" if error.name in blocks else "parts", error.name), str(error)) from None

    def outcome(rates: dict[str, Rate]) -> Outcome:
        samples = RateSamples(list(rates.values()))
        (failure,) = samples.propagate(lambda rows: diagram.failure_chance(rows, mission))
        return Outcome(failure.complement(), samples.propagate(diagram.mttf)[0])

    now, samples = outcome(rates), RateSamples(list(rates.values()))
    priorities = prioritise(list(rates), samples, lambda rows: diagram.shares(rows, mission))
    parts = [
        PartResult(name=name, reliability=_survival(rate, mission), mttf=rate.mttf)
        for name, rate in rates.items()
    ]
    redundant = any(block.needed < len(block.members) for block in blocks.values())
    return SystemResult(
        unit=plan.unit,
        mission=mission,
        reliability=now.reliability,
        mttf=now.mttf,
        fix_first=first_to_fix(priorities),
        parts=ranked(parts, priorities),
        what_if=outcome(options.changed(rates, partial(_typed_rate, unit))) if options.what_if else None,
        notes=reader.notes + [_NO_REPAIR] * redundant,
    )


def _block(source: TomlFile, name: str, table: _Block) -> Block:
    members = table.series or table.parallel or table.standby or table.of
    kinds = table.given("series", "parallel", "standby", "of")
    if not members or len(kinds) > 1 or len(table.given("needed", "of")) == 1:
        raise source.error(
            ("blocks", name), "set exactly one of series, parallel, standby, or needed with of"
        )
    return Block(members, len(members) if table.series else table.needed or 1, standby=bool(table.standby))


def _survival(rate: Rate, mission: float) -> Quantity:
    failure = rate.mapped(lambda value: -math.expm1(-value * mission))
    return failure.quantity.complement()


def _typed_rate(unit: Unit, mttf: str) -> float:
    # In a network the same flag takes a reliability.
    if (length := unit.read(mttf)) < 1 and mttf.strip()[-1].isdigit():
        raise ValueError(f"{mttf} looks like a reliability, but a part of a block takes an MTTF, such as 60d")
    return 1 / length
