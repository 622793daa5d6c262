"""The input of `plan allocate`: the objective, the method and the parts."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from ...domain.amounts import Amount, Unit, UnitName
from ..allocation import RatedPart
from ..prediction import Program
from ..uncertainty import Rate
from .program import Averages, read_program
from .rates import RateReader, RateTable
from .toml_file import NotNegative, Positive, Probability, Share, Subtable, Subtables, TomlFile, TomlTable

Method = Literal[
    "sequential", "concurrent", "modes", "criticality", "complexity", "achievable", "predicted", "least-cost"
]
OBJECTIVE_KEYS = ("objective_mttf", "objective_rate", "objective_reliability")


class AllocationFile(TomlTable, frozen=True):
    method: Method
    parts: Subtables
    known: Subtables = msgspec.field(default_factory=dict[str, object])
    averages: Subtable = msgspec.field(default_factory=dict[str, object])
    unit: UnitName = "hours"
    objective_mttf: Amount | None = None
    objective_rate: Positive | None = None
    objective_reliability: Probability | None = None
    mission: Amount | None = None
    test_time: Amount | None = None
    copies: Annotated[int, Meta(ge=1, le=1000)] = 1


class WorkAverages(Averages, frozen=True):
    """Hours of work in test. The defaults are the means over Musa's four projects of 1975."""

    identification_per_failure: NotNegative = 5.28
    correction_per_failure: NotNegative = 6.93
    identification_per_hour: Positive = 2.15


class _Option(TomlTable, frozen=True):
    reliability: Share
    cost: NotNegative


class KnownPart(RateTable, frozen=True):
    active: Amount | None = None


class Part(KnownPart, frozen=True):
    criticality: Positive | None = None
    complexity: Positive | None = None
    lines: Positive | None = None
    new_lines: Positive | None = None
    mips: Positive | None = None
    utilisation: Share = 1.0
    test_time: Amount | None = None
    options: Annotated[tuple[_Option, ...], Meta(min_length=1, max_length=50)] | None = None


@dataclass(frozen=True)
class AllocationProblem:
    """An allocation file, with methods that read and check its values when a method needs them."""

    source: TomlFile
    reader: RateReader
    plan: AllocationFile
    parts: dict[str, Part]
    unit: Unit
    mission: float | None
    _rates: dict[str, Rate] = field(default_factory=dict[str, Rate])

    def goal(self) -> float:
        """The system's objective, in failures per unit."""
        plan = self.plan
        if len(plan.given(*OBJECTIVE_KEYS)) != 1:
            raise self.source.error(
                (), f"give --objective-mttf, or set exactly one of {', '.join(OBJECTIVE_KEYS)}"
            )
        if plan.objective_reliability is not None:
            return -math.log(plan.objective_reliability) / self.required_mission("objective_reliability")
        with self.source.at("objective_mttf"):
            return plan.objective_rate or 1 / self.unit.read(plan.objective_mttf or 0)

    def required_mission(self, *keys: str) -> float:
        if self.mission is None:
            raise self.source.error(
                keys, "needs the length of the mission; set mission at the top of the file"
            )
        return self.mission

    def active(self, group: str, name: str, part: KnownPart, default: float = 1.0) -> float:
        """The share of the mission for which a part is active."""
        if part.active is None:
            return default
        mission = self.required_mission(group, name, "active")
        with self.source.at(group, name, "active"):
            if (share := self.unit.read(part.active) / mission) > 1 + 1e-9:
                raise ValueError("is longer than the mission; shorten it")
        return share

    def rate(self, group: str, name: str, part: KnownPart) -> Rate:
        if name not in self._rates:
            self._rates[name] = self.reader.read(part, (group, name), self.unit, self.mission)
        return self._rates[name]

    def measured(self, group: str, name: str, part: KnownPart) -> RatedPart:
        rate = self.rate(group, name, part)
        if rate.unseen:
            self.reader.notes.append(f"The goals suppose that {name} had half a failure.")
        return RatedPart(rate, self.active(group, name, part))

    def known(self) -> dict[str, RatedPart]:
        tables = self.source.tables(KnownPart, self.plan.known, "known")
        if both := sorted(tables.keys() & self.parts.keys()):
            raise self.source.error(("known", both[0]), "is also among the parts; keep one of the two")
        return {name: self.measured("known", name, part) for name, part in tables.items()}

    def require(self, key: str) -> None:
        for name, part in self.parts.items():
            if not part.given(key):
                raise self.source.error(("parts", name), f"needs {key} for the {self.plan.method} method")

    def averages(self) -> WorkAverages:
        return self.source.table(WorkAverages, self.plan.averages, "averages")

    def programs(self) -> list[Program]:
        averages = self.averages()
        return [
            read_program(
                self.source,
                ("parts", name),
                self.unit,
                msgspec.structs.replace(averages, mips=part.mips or averages.mips),
                part.lines,
                part.new_lines,
            )
            for name, part in self.parts.items()
        ]

    def test_time(self, name: str) -> float:
        own = self.parts[name].test_time
        with self.source.at(*(() if own is None else ("parts", name)), "test_time"):
            if (time := self.plan.test_time if own is None else own) is None:
                raise ValueError("is missing; set it to the length of system test")
            return self.unit.read(time, or_zero=True)


def read_problem(source: TomlFile, reader: RateReader) -> AllocationProblem:
    plan = source.table(AllocationFile, source.document)
    if not plan.parts:
        raise source.error(("parts",), "is empty; add a table such as [parts.api]")
    unit = Unit(plan.unit)
    with source.at("mission"):
        mission = None if plan.mission is None else unit.read(plan.mission)
    if plan.copies > 1 and plan.method != "least-cost":
        raise source.error(("copies",), "applies only to the least-cost method; remove it")
    return AllocationProblem(source, reader, plan, source.tables(Part, plan.parts, "parts"), unit, mission)
