"""`plan demonstrate`: follows a failure history across the reliability demonstration chart."""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.amounts import Unit
from ...domain.results import Decision
from ...readers.failure_file import Source
from ...tracker.demonstration import Demonstration, DemonstrationChart, Point, demonstrate
from ...tracker.dispersion import dispersion
from ...tracker.estimate import assess
from ...tracker.history import History
from ..inputs.files import PlanError, read_amount
from ..inputs.records import FailureInput

_MAX_STEPS = 1000  # keeps the JSON of a long record small
_BURST_DISPERSION = 2.0  # twice a Poisson process's variance is enough to distort the risks


@dataclass(frozen=True)
class Step:
    """One point on the chart."""

    failures: int
    exposure: float
    normalised_time: float
    """The exposure divided by the MTTF objective."""
    region: Decision


@dataclass(frozen=True)
class DemonstrateResult(Demonstration):
    source: Source
    unit: str | None
    objective_mttf: float
    chart: DemonstrationChart
    accept_line: tuple[Point, Point]
    reject_line: tuple[Point, Point]
    steps: list[Step]
    notes: list[str]


def demonstrate_objective(
    record: FailureInput, objective_mttf: str | None, chart: DemonstrationChart, *, bursts: bool
) -> DemonstrateResult:
    """Judge a record against its objective. With `bursts`, the chart allows for clustered failures."""
    objective = read_amount(record.unit, "--objective-mttf", objective_mttf) or record.objective
    if objective is None:
        raise PlanError(f"{record.source.name} has no objective; give --objective-mttf, such as 30d")
    history = record.history
    burst_chart = replace(chart, dispersion=dispersion(history))
    chart = burst_chart if bursts else chart
    result = demonstrate(history, objective, chart)
    notes = _notes(result, record.unit)
    burst_decision = demonstrate(history, objective, burst_chart).decision
    if not bursts and (burst_chart.dispersion > _BURST_DISPERSION or burst_decision != result.decision):
        notes.append(
            "These failures come unevenly, so the risks are higher than stated. "
            f"--bursts allows for that, and says {burst_decision}."
        )
    if result.decision == "accept" and assess(history).degraded:
        notes.append("The chart supposes a constant rate, but failures have lately become more frequent.")
    return DemonstrateResult(
        **vars(result),
        source=record.source,
        unit=record.unit.name,
        objective_mttf=objective,
        chart=chart,
        accept_line=chart.accept_line(result.failures + 1),
        reject_line=chart.reject_line(result.failures + 1),
        steps=_steps(history.by_episode(open_loop=True), objective, chart),
        notes=notes,
    )


def _steps(history: History, objective: float, chart: DemonstrationChart) -> list[Step]:
    """The latest points on the chart."""
    totals = np.cumsum(np.ones(len(history.times)) if history.counts is None else history.counts)
    points = zip(totals[-_MAX_STEPS:].tolist(), history.times[-_MAX_STEPS:].tolist(), strict=True)
    return [Step(int(n), time, time / objective, chart.region(n, time / objective)) for n, time in points]


def _notes(result: Demonstration, unit: Unit) -> list[str]:
    notes: list[str] = []
    if len(result.crossings) > 1:
        first = result.crossings[0]
        notes.append(
            f"The first decision was {first.decision}, after {unit.length(first.exposure)}, and the record "
            "has since crossed the other line. `fieldwatch analyze` shows whether the rate changed."
        )
    if result.region != result.decision:
        notes.append("The record is back between the lines. The decision holds until it crosses the other.")
    return notes
