"""What networks and block diagrams share: the questions asked, and the answer."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from ...config.loading import nearest
from ...planning.priorities import Priority
from ...planning.uncertainty import Figure, Rate
from ..analysis.units import Unit
from ..common import BadInput
from .output import INTERVALS, nines, percent, print_columns, print_facts, print_notes, say, shown
from .sources import refusing

_FAIRLY_SURE = 0.8
_UNKNOWN = Figure(None)


@dataclass(frozen=True)
class Asked:
    mission: str | None
    target: float | None
    what_if: dict[str, str]

    def changed(self, rates: dict[str, Rate], read: Callable[[str], float]) -> dict[str, Rate]:
        """`read` turns the text of a what-if into a rate."""
        changed = dict(rates)
        for name, text in self.what_if.items():
            if name not in rates:
                raise BadInput(f"--what-if: the system has no {name!r}; {nearest(name, rates)}")
            with refusing(f"--what-if {name}"):
                changed[name] = Rate(read(text))
        return changed


@dataclass(frozen=True)
class Outcome:
    reliability: Figure
    mttf: Figure


@dataclass(frozen=True, kw_only=True)
class Part:
    name: str
    reliability: Figure
    mttf: Figure
    share: Figure = _UNKNOWN
    chance_first: float | None = None
    visits: float | None = None
    sensitivity: float | None = None
    allocation: float | None = None
    allocation_alone: float | None = None
    tests_to_show_allocation: int | None = None


def ranked(parts: Collection[Part], priorities: Sequence[Priority]) -> list[Part]:
    by_name = {part.name: part for part in parts}
    return [
        replace(by_name[each.name], share=each.share, chance_first=each.chance_first) for each in priorities
    ]


def first_to_fix(priorities: Sequence[Priority]) -> str | None:
    return priorities[0].name if priorities[0].share.value else None


@dataclass(frozen=True, kw_only=True)
class Result:
    unit: str
    mission: float | None = None
    reliability: Figure
    mttf: Figure
    fix_first: str | None
    parts: list[Part]
    what_if: Outcome | None
    target: float | None = None
    reliability_at_allocation_alone: float | None = None
    notes: list[str]

    def print(self) -> None:
        unit = Unit(self.unit)
        over = f"over {unit.duration(self.mission)}" if self.mission else "of one use"
        say(self._advice())
        facts = [
            (f"Reliability {over}", shown(self.reliability, nines)),
            ("MTTF", shown(self.mttf, unit.duration, "never fails")),
        ]
        if self.what_if:
            facts.append(("What if: reliability", shown(self.what_if.reliability, nines)))
            facts.append(("What if: MTTF", shown(self.what_if.mttf, unit.duration, "never fails")))
        print_facts(facts)
        self._print_parts(unit)
        if self.target is not None:
            self._print_allocation(self.target)
        doubt = (
            [f"Is worst: the chance that its share is the largest. {INTERVALS}"]
            if self.reliability.interval
            else []
        )
        print_notes(
            [
                "Share: how much of the system's failing would go if that part never failed.",
                *doubt,
                *self.notes,
            ]
        )

    def _advice(self) -> str:
        first = self.parts[0]
        if self.fix_first is None:
            return "On these figures the system has not failed, so no part stands out."
        share, chance = percent(first.share.value or 0), first.chance_first
        advice = f"Fix {first.name} first: {share} of failures would go if it never failed."
        if chance is not None and chance < _FAIRLY_SURE:
            advice += f"\nThat is not certain: the chance that it is really the worst is {_rounded(chance)}."
        return advice

    def _print_parts(self, unit: Unit) -> None:
        parts = self.parts
        own = {"MTTF": [shown(part.mttf, unit.duration) for part in parts]}
        if self.mission is None:
            own = {"Reliability": [shown(part.reliability, nines) for part in parts]}
        print_columns(
            {
                "Part": [part.name for part in parts],
                **own,
                "Sensitivity": [shown(Figure(part.sensitivity)) for part in parts],
                "Share": [shown(part.share, _rounded) for part in parts],
                "Is worst": [shown(Figure(part.chance_first), _rounded) for part in parts],
            }
        )

    def _print_allocation(self, target: float) -> None:
        parts = self.parts
        print_columns(
            {
                f"For {nines(target)}": [part.name for part in parts],
                "Allocated": [shown(Figure(part.allocation), nines) for part in parts],
                "Tests to show it": [
                    shown(Figure(part.tests_to_show_allocation), "{:,}".format) for part in parts
                ],
                "If the rest were perfect": [shown(Figure(part.allocation_alone), nines) for part in parts],
            }
        )
        alone = shown(Figure(self.reliability_at_allocation_alone), nines)
        say(f"\nThe allocated figures meet the target together. Those of the last column would give {alone}.")


def _rounded(share: float) -> str:
    return f"{share:.0%}" if 0.095 <= share <= 0.995 else f"{share:.1%}"
