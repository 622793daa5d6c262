"""Answer an allocation question by the method that it names."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...planning import allocation
from ...planning.allocation import Allocation, Measured
from ...planning.least_cost import Option, least_cost, redundant
from ...planning.uncertainty import Draws, Figure
from .allocate_file import Method, Question
from .rates import RATE_KEYS


@dataclass(frozen=True)
class Goal:
    name: str
    active: float
    rate: Figure
    mttf: Figure
    present_mttf: Figure | None = None
    reliability: float | None = None
    """Over its active part of the mission."""
    cost: float | None = None


@dataclass(frozen=True)
class Known:
    name: str
    active: float
    mttf: Figure


@dataclass(frozen=True, kw_only=True)
class Answer:
    method: Method
    unit: str
    objective_rate: float
    objective_mttf: float
    mission: float | None
    parts: list[Goal]
    known: list[Known]
    rate_left: Figure | None = None
    present_mttf: Figure | None = None
    verdict: Literal["met", "missed", "undecided"] | None = None
    work_hours: float | None = None
    cost: float | None = None
    reliability: Figure | None = None
    notes: list[str]


def answer(question: Question) -> Answer:
    goal, known = question.goal(), question.known()
    blank = Answer(
        method=question.plan.method,
        unit=question.plan.unit,
        objective_rate=goal,
        objective_mttf=1 / goal,
        mission=question.mission,
        parts=[],
        known=[Known(name, part.active, part.rate.mttf) for name, part in known.items()],
        notes=question.reader.notes,
    )
    method = _SPECIAL.get(question.plan.method, _weighted)
    with question.source.at():
        return method(question, blank, list(known.values()))


def _active(question: Question) -> list[float]:
    in_turn = question.plan.method in ("sequential", "modes")
    usual = 1 / len(question.parts) if in_turn else 1.0
    shares = [question.active("parts", name, part, usual) for name, part in question.parts.items()]
    if in_turn and sum(shares) > 1.001:
        raise ValueError(
            "these parts run one at a time, but their active times exceed the mission; shorten them"
        )
    return shares


def _filled(question: Question, blank: Answer, found: Allocation, active: list[float]) -> Answer:
    mission, goals = question.mission, list[Goal]()
    for (name, part), share, rate in zip(question.parts.items(), active, found.goals, strict=True):
        present = question.rate("parts", name, part).mttf if part.given(*RATE_KEYS) else None
        reliability = mission and math.exp(-(rate.value or 0) * share * mission)
        goals.append(Goal(name, share, rate, rate.inverse(), present, reliability))
    return replace(blank, parts=goals, rate_left=found.left)


def _weighted(question: Question, blank: Answer, known: list[Measured]) -> Answer:
    method, parts, active = question.plan.method, question.parts, _active(question)
    weights = [1.0] * len(parts)
    if method in ("criticality", "complexity"):
        question.require(method)
        weights = [getattr(part, method) for part in parts.values()]
    elif method == "achievable":
        utilisations = [part.utilisation for part in parts.values()]
        times = [question.test_time(name) for name in parts]
        weights = allocation.achievable_weights(question.programs(), utilisations, times)
    found = allocation.allocate(
        blank.objective_rate, lambda left: allocation.apportion(left, weights, active), known
    )
    return _filled(question, blank, found, active)


def _modes(question: Question, blank: Answer, known: list[Measured]) -> Answer:
    averages, active = question.averages(), _active(question)
    modes = allocation.Modes(
        question.programs(),
        active,
        averages.identification_per_failure + averages.correction_per_failure,
        averages.identification_per_hour * (question.unit.seconds or 0) / 3600,
    )
    found = allocation.allocate(blank.objective_rate, modes.least_work, known)
    work = modes.work([rate.value or math.nan for rate in found.goals])
    return replace(_filled(question, blank, found, active), work_hours=work)


def _predicted(question: Question, blank: Answer, known: list[Measured]) -> Answer:
    parts = [question.measured("parts", name, part) for name, part in question.parts.items()]
    goal = blank.objective_rate
    for name, part in zip(question.parts, parts, strict=True):
        if part.planned == 0:
            raise question.source.error(
                ("parts", name), "never fails, so it needs no goal; move it to [known]"
            )
    found = allocation.reallocate(goal, parts, known)
    now = found.predicted or Figure(None)
    low, high = now.interval or (now.value, now.value)
    verdict = "met" if high is not None and high <= goal else "missed" if low and low > goal else "undecided"
    filled = _filled(question, blank, found, [part.active for part in parts])
    return replace(filled, present_mttf=now.inverse(), verdict=verdict)


def _least_cost(question: Question, blank: Answer, known: list[Measured]) -> Answer:
    question.require("options")
    mission, copies = question.needed_mission("method"), question.plan.copies
    options = [
        [Option(o.reliability, o.cost) for o in part.options or ()] for part in question.parts.values()
    ]
    exposures, planned = np.array([part.active * mission for part in known]), [part.planned for part in known]
    rest = math.exp(-float(exposures @ planned))
    choice = least_cost(math.exp(-blank.objective_rate * mission), options, copies, rest)
    own = math.prod(option.reliability for option in choice.options)
    (reached,) = Draws([part.rate for part in known]).carry(
        lambda rows: np.array([redundant(own * math.exp(-hazard), copies) for hazard in rows @ exposures]),
        np.array([planned]),
    )
    goals: list[Goal] = []
    for name, active, option in zip(question.parts, _active(question), choice.options, strict=True):
        rate = Figure(abs(math.log(option.reliability)) / (mission * active))
        goals.append(Goal(name, active, rate, rate.inverse(), None, option.reliability, option.cost))
    return replace(blank, parts=goals, cost=choice.cost, reliability=reached)


_SPECIAL: dict[Method, Callable[[Question, Answer, list[Measured]], Answer]] = {
    "modes": _modes,
    "predicted": _predicted,
    "least-cost": _least_cost,
}
