"""`plan allocate`: splits a reliability objective among parts, by the method that the file names."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...config.durations import format_duration, parse_duration
from ...config.settings import SERVICE_NAME
from ...domain.amounts import LARGEST
from ...domain.results import ObjectiveStatus, objective_status
from .. import allocation
from ..allocation import Allocation, RatedPart
from ..inputs.allocation_file import AllocationProblem, Method
from ..inputs.rates import RATE_KEYS
from ..inputs.records import ServiceRecords
from ..least_cost import Option, least_cost, parallel_reliability
from ..uncertainty import Quantity, RateSamples


@dataclass(frozen=True)
class Goal:
    """The objective of one part."""

    name: str
    active: float
    """The share of the mission for which the part is active."""
    rate: Quantity
    """Failures per unit while it is active."""
    mttf: Quantity
    present_mttf: Quantity | None = None
    reliability: float | None = None
    """Over the part of the mission for which it is active."""
    cost: float | None = None


@dataclass(frozen=True)
class KnownResult:
    name: str
    active: float
    mttf: Quantity


@dataclass(frozen=True, kw_only=True)
class AllocationResult:
    """Rates and lengths of time are in `unit`. What the method does not give is None."""

    method: Method
    unit: str
    objective_rate: float
    objective_mttf: float
    mission: float | None
    parts: list[Goal]
    known: list[KnownResult]
    rate_left: Quantity | None = None
    """The objective's failure rate, less what the known parts take."""
    present_mttf: Quantity | None = None
    verdict: ObjectiveStatus | None = None
    work_hours: float | None = None
    cost: float | None = None
    reliability: Quantity | None = None
    notes: list[str]


def allocate_objective(problem: AllocationProblem) -> AllocationResult:
    goal, known = problem.goal(), problem.known()
    base = AllocationResult(
        method=problem.plan.method,
        unit=problem.plan.unit,
        objective_rate=goal,
        objective_mttf=1 / goal,
        mission=problem.mission,
        parts=[],
        known=[KnownResult(name, part.active, part.rate.mttf) for name, part in known.items()],
        notes=problem.reader.notes,
    )
    method = _METHODS.get(problem.plan.method, _weighted)
    with problem.source.at():
        return method(problem, base, list(known.values()))


def _active(problem: AllocationProblem) -> list[float]:
    in_turn = problem.plan.method in ("sequential", "modes")
    usual = 1 / len(problem.parts) if in_turn else 1.0
    shares = [problem.active("parts", name, part, usual) for name, part in problem.parts.items()]
    if in_turn and sum(shares) > 1.001:
        raise ValueError(
            "these parts run one at a time, but their active times exceed the mission; shorten them"
        )
    return shares


def _with_goals(
    problem: AllocationProblem, base: AllocationResult, found: Allocation, active: list[float]
) -> AllocationResult:
    mission, goals = problem.mission, list[Goal]()
    for (name, part), share, rate in zip(problem.parts.items(), active, found.goals, strict=True):
        present = problem.rate("parts", name, part).mttf if part.given(*RATE_KEYS) else None
        reliability = mission and math.exp(-(rate.value or 0) * share * mission)
        goals.append(Goal(name, share, rate, rate.inverse(), present, reliability))
    return replace(base, parts=goals, rate_left=found.left)


def _weighted(problem: AllocationProblem, base: AllocationResult, known: list[RatedPart]) -> AllocationResult:
    method, parts, active = problem.plan.method, problem.parts, _active(problem)
    weights = [1.0] * len(parts)
    if method in ("criticality", "complexity"):
        problem.require(method)
        weights = [getattr(part, method) for part in parts.values()]
    elif method == "achievable":
        utilisations = [part.utilisation for part in parts.values()]
        times = [problem.test_time(name) for name in parts]
        weights = allocation.achievable_weights(problem.programs(), utilisations, times)
    found = allocation.allocate(
        base.objective_rate, lambda left: allocation.apportion(left, weights, active), known
    )
    return _with_goals(problem, base, found, active)


def _modes(problem: AllocationProblem, base: AllocationResult, known: list[RatedPart]) -> AllocationResult:
    averages, active = problem.averages(), _active(problem)
    modes = allocation.Modes(
        problem.programs(),
        active,
        averages.identification_per_failure + averages.correction_per_failure,
        averages.identification_per_hour * (problem.unit.seconds or 0) / 3600,
    )
    found = allocation.allocate(base.objective_rate, modes.least_work, known)
    work = modes.work([rate.value or math.nan for rate in found.goals])
    return replace(_with_goals(problem, base, found, active), work_hours=work)


def _predicted(
    problem: AllocationProblem, base: AllocationResult, known: list[RatedPart]
) -> AllocationResult:
    parts = [problem.measured("parts", name, part) for name, part in problem.parts.items()]
    goal = base.objective_rate
    for name, part in zip(problem.parts, parts, strict=True):
        if part.planned == 0:
            raise problem.source.error(
                ("parts", name), "never fails, so it needs no goal; move it to [known]"
            )
    found = allocation.reallocate(goal, parts, known)
    now = found.predicted or Quantity(None)
    verdict = objective_status(now.inverse().bounds, base.objective_mttf)
    filled = _with_goals(problem, base, found, [part.active for part in parts])
    return replace(filled, present_mttf=now.inverse(), verdict=verdict)


def _least_cost(
    problem: AllocationProblem, base: AllocationResult, known: list[RatedPart]
) -> AllocationResult:
    problem.require("options")
    mission, copies = problem.required_mission("method"), problem.plan.copies
    options = [[Option(o.reliability, o.cost) for o in part.options or ()] for part in problem.parts.values()]
    exposures, planned = np.array([part.active * mission for part in known]), [part.planned for part in known]
    rest = math.exp(-float(exposures @ planned))
    choice = least_cost(math.exp(-base.objective_rate * mission), options, copies, rest)
    own = math.prod(option.reliability for option in choice.options)
    (reached,) = RateSamples([part.rate for part in known]).propagate(
        lambda rows: np.array(
            [parallel_reliability(own * math.exp(-hazard), copies) for hazard in rows @ exposures]
        ),
        np.array([planned]),
    )
    goals: list[Goal] = []
    for name, active, option in zip(problem.parts, _active(problem), choice.options, strict=True):
        rate = Quantity(abs(math.log(option.reliability)) / (mission * active))
        goals.append(Goal(name, active, rate, rate.inverse(), None, option.reliability, option.cost))
    return replace(base, parts=goals, cost=choice.cost, reliability=reached)


_METHODS: dict[Method, Callable[[AllocationProblem, AllocationResult, list[RatedPart]], AllocationResult]] = {
    "modes": _modes,
    "predicted": _predicted,
    "least-cost": _least_cost,
}


def objective_setting(problem: AllocationProblem, goal: Goal, records: ServiceRecords) -> str:
    """Write a part's goal as a table for the settings file."""
    measured, seconds = problem.parts[goal.name].service, problem.unit.seconds
    name, own = measured or goal.name, "uptime" if seconds else "uses"
    if not SERVICE_NAME.fullmatch(name):
        raise problem.source.error(
            ("parts", goal.name), "is no service's name; use letters, digits and _ . @ : -"
        )
    value, time_base = (goal.mttf.value or math.inf) * (seconds or 1.0), own
    if measured is not None and (time_base := records.time_base(measured)) != own:
        # The service's objective follows its own clock, which runs at its own pace.
        value *= records.history(measured, time_base).end / records.history(measured, own).end
    if not 1e-3 <= value <= LARGEST:
        raise problem.source.error(
            ("parts", goal.name), "has a goal that no setting can hold; drop --settings"
        )
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
    if time_base == "uses":
        return f'[services.{key}]\ntime_base = "uses"\nobjective_uses = {math.ceil(value * (1 - 1e-12))}'
    return f'[services.{key}]\nobjective_mttf = "{_rounded_up(value)}"  # on the {time_base} clock'


def _rounded_up(seconds: float) -> str:
    """Format a duration rounded up, so that the printed objectives together still meet the system's."""
    texts = (format_duration(seconds * (1 + step / 2000)) for step in range(100))
    return next(text for text in texts if parse_duration(text) >= seconds * (1 - 1e-12))
