"""The options and results of `plan system`, which networks and block diagrams share."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from ...config.conversion import nearest
from ..inputs.files import PlanError, as_plan_error
from ..priorities import Priority
from ..uncertainty import Quantity, Rate

_UNKNOWN = Quantity(None)


@dataclass(frozen=True)
class SystemOptions:
    mission: str | None
    target: float | None
    what_if: dict[str, str]

    def changed(self, rates: dict[str, Rate], read: Callable[[str], float]) -> dict[str, Rate]:
        """Apply the what-ifs to `rates`. `read` turns the text of one into a rate."""
        changed = dict(rates)
        for name, text in self.what_if.items():
            if name not in rates:
                raise PlanError(f"--what-if: the system has no {name!r}; {nearest(name, rates)}")
            with as_plan_error(f"--what-if {name}"):
                changed[name] = Rate(read(text))
        return changed


@dataclass(frozen=True)
class Outcome:
    reliability: Quantity
    mttf: Quantity


@dataclass(frozen=True, kw_only=True)
class PartResult:
    name: str
    reliability: Quantity
    mttf: Quantity
    share: Quantity = _UNKNOWN
    """The share of the system's failures that would go if this part never failed."""
    chance_first: float | None = None
    """The chance that this part's share is really the largest."""
    visits: float | None = None
    """In one use of a network. This field and those below are None for blocks."""
    sensitivity: float | None = None
    allocation: float | None = None
    allocation_alone: float | None = None
    tests_to_show_allocation: int | None = None


def ranked(parts: Collection[PartResult], priorities: Sequence[Priority]) -> list[PartResult]:
    by_name = {part.name: part for part in parts}
    return [
        replace(by_name[each.name], share=each.share, chance_first=each.chance_first) for each in priorities
    ]


def first_to_fix(priorities: Sequence[Priority]) -> str | None:
    return priorities[0].name if priorities[0].share.value else None


@dataclass(frozen=True, kw_only=True)
class SystemResult:
    """The reliability is over `mission`, or of one use of a network. MTTFs are in `unit`."""

    unit: str
    mission: float | None = None
    reliability: Quantity
    mttf: Quantity
    fix_first: str | None
    parts: list[PartResult]
    what_if: Outcome | None
    target: float | None = None
    reliability_at_allocation_alone: float | None = None
    notes: list[str]
