"""The answer of `plan growth`, and its tables."""

from dataclasses import dataclass

from ...domain.formatting import figure
from ...planning.calendar_time import Period
from ...planning.uncertainty import Figure
from ..analysis.units import Unit
from .output import percent, print_columns, print_facts, print_notes, say, shown

_TWO_MODELS = "Musa-Okumoto supposes that later faults are rarer; where the two differ much, plan with care."


@dataclass(frozen=True)
class Usage:
    name: str
    available: float
    utilisation: float
    work_hours: Figure


@dataclass(frozen=True)
class SecondOpinion:
    """The Musa-Okumoto model on the same failures."""

    execution_time: Figure
    failures: Figure


@dataclass(frozen=True, kw_only=True)
class Result:
    basis: str
    unit: str | None
    objective_mttf: float
    compression: float
    confidence: float | None
    total_failures: Figure | None
    initial_mttf: Figure | None
    present_mttf: Figure
    execution_time: Figure
    failures: Figure
    calendar_hours: Figure | None
    hours_per_day: float
    cost: Figure | None
    resources: list[Usage]
    periods: list[Period]
    musa_okumoto: SecondOpinion | None
    best_objective_mttf: float | None
    field_compression: Figure | None
    notes: list[str]

    def print(self) -> None:
        unit, best = Unit(self.unit), self.best_objective_mttf
        say(f"To reach an MTTF of {unit.length(self.objective_mttf)}, {self.basis}.")
        rows = [
            ("Failures in all (M0)", self.total_failures, figure),
            ("Initial MTTF (T0)", self.initial_mttf, unit.length),
            ("Present MTTF", self.present_mttf, unit.length),
            ("Execution time to go", self.execution_time, unit.length),
            ("Failures to go", self.failures, figure),
            ("Working days to go", self.calendar_hours, self._days),
            ("Cost", self.cost, figure),
            ("Musa-Okumoto: time to go", self.musa_okumoto and self.musa_okumoto.execution_time, unit.length),
            ("Musa-Okumoto: failures to go", self.musa_okumoto and self.musa_okumoto.failures, figure),
            (
                "Objective that pays best",
                Figure(best) if best else None,
                unit.length,
            ),
            ("Compression assumed", Figure(self.compression), figure),
            ("Compression from the field", self.field_compression, figure),
        ]
        print_facts((name, shown(found, show, "unknown")) for name, found, show in rows if found)
        if self.periods:
            print_columns(
                {
                    "Limited by": [period.limited_by for period in self.periods],
                    "From MTTF": [unit.length(period.from_mttf) for period in self.periods],
                    "To MTTF": [unit.length(period.to_mttf) for period in self.periods],
                    "Working days": [self._days(period.calendar_hours) for period in self.periods],
                }
            )
            print_columns(
                {
                    "Resource": [usage.name for usage in self.resources],
                    "Available": [figure(usage.available) for usage in self.resources],
                    "Utilisation": [percent(usage.utilisation) for usage in self.resources],
                    "Hours used": [shown(usage.work_hours) for usage in self.resources],
                }
            )
        print_notes([*self.notes, *[_TWO_MODELS] * (self.musa_okumoto is not None)])

    def _days(self, hours: float) -> str:
        return figure(hours / self.hours_per_day)
