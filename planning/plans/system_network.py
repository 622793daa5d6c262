"""`plan system` for a network of components."""

import math
from dataclasses import replace
from typing import Any

import msgspec

from ...domain.amounts import Amount, Unit
from ..inputs.files import PlanError
from ..inputs.rates import RateReader, RateTable
from ..inputs.toml_file import Probability, Subtables, TomlFile, TomlTable
from ..network import Network, NetworkError
from ..priorities import prioritise
from ..sampling import MAX_TESTS, tests_needed
from ..uncertainty import Rate, RateSamples
from .system import Outcome, PartResult, SystemOptions, SystemResult, first_to_fix, ranked

_CONFIDENCE = 0.9  # of the tests that would show an allocated reliability, as in `plan tests`


class _File(TomlTable, frozen=True):
    components: Subtables
    entry: str | None = None
    target: Probability | None = None


class _Component(RateTable, frozen=True):
    next: dict[str, float] = msgspec.field(default_factory=dict[str, float])
    duration: Amount | None = None


def solve(source: TomlFile, reader: RateReader, options: SystemOptions) -> SystemResult:
    if options.mission is not None:
        raise PlanError("--mission is for blocks; a network's reliability is that of one use")
    typed: dict[str, Any] = {} if options.target is None else {"target": options.target}
    if options.target is not None and not 0 < options.target < 1:
        raise PlanError(f"--target {options.target:g}: it must be above 0 and below 1, such as 0.999")
    plan = source.table(_File, source.document | typed)
    components = source.tables(_Component, plan.components, "components")
    if not components:
        raise source.error(("components",), "is empty; add a table such as [components.api]")
    try:
        network = Network(
            {name: each.next for name, each in components.items()}, plan.entry or next(iter(components))
        )
    except NetworkError as error:
        keys = ("components", error.component) if error.component in components else ("entry",)
        raise source.error(keys, str(error)) from None
    chances = {name: _chance(source, reader, name, each) for name, each in components.items()}

    samples = RateSamples(list(chances.values()))
    priorities, now = prioritise(network.names, samples, network.shares), _outcome(network, chances)
    parts = [
        PartResult(
            name=name,
            reliability=chance.quantity.complement(),
            mttf=chance.mttf,
            visits=float(visits),
            sensitivity=float(sensitivity),
        )
        for (name, chance), visits, sensitivity in zip(
            chances.items(), network.visits, network.sensitivities(samples.estimates)[0], strict=True
        )
    ]
    parts, at_alone = (parts, None) if plan.target is None else _allocated(network, parts, plan.target)
    return SystemResult(
        unit="uses",
        reliability=now.reliability,
        mttf=now.mttf,
        fix_first=first_to_fix(priorities),
        parts=ranked(parts, priorities),
        what_if=_outcome(network, options.changed(chances, _what_if)) if options.what_if else None,
        target=plan.target,
        reliability_at_allocation_alone=at_alone,
        notes=reader.notes,
    )


def _chance(source: TomlFile, reader: RateReader, name: str, component: _Component) -> Rate:
    """Read a component's chance of failing in one visit."""
    keys = ("components", name)
    if component.duration is not None:
        with source.at(*keys, "duration"):
            if not isinstance(component.duration, str) or component.given("reliability", "rate"):
                raise ValueError(
                    'write it like "200ms", together with mttf, service, or failures and exposure'
                )
            seconds = Unit("seconds").read(component.duration)
        return reader.read(component, keys, Unit("seconds")).mapped(lambda rate: -math.expm1(-rate * seconds))
    if isinstance(component.mttf, str) or isinstance(component.exposure, str):
        raise source.error(
            keys, 'has its rate in time, so it needs the length of a visit: duration = "200ms"'
        )
    chance = reader.read(component, keys, Unit("uses"), mission=1.0)
    if component.reliability is not None:
        return Rate(1 - component.reliability)
    if chance.value > 1:
        raise source.error(keys, "fails more than once a use; check its figures, or give it a duration")
    return chance.mapped(lambda value: min(value, 1.0))


def _what_if(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or float(text) > 1:
        raise ValueError(f"{text!r} is not a reliability; give one from 0 to 1, such as 0.9999")
    return 1 - float(text)


def _outcome(network: Network, chances: dict[str, Rate]) -> Outcome:
    (failure,) = RateSamples(list(chances.values())).propagate(network.failure_chance)
    return Outcome(failure.complement(), failure.inverse())


def _allocated(network: Network, parts: list[PartResult], target: float) -> tuple[list[PartResult], float]:
    def tests(reliability: float) -> int | None:
        return tests_needed(reliability, _CONFIDENCE) if 0 < reliability < 1 - 10 / MAX_TESTS else None

    together, alone = network.allocation_together(target), network.allocation_alone(target)
    parts = [
        replace(part, allocation=share, allocation_alone=own, tests_to_show_allocation=tests(share))
        for part, share, own in zip(parts, together.tolist(), alone.tolist(), strict=True)
    ]
    return parts, 1 - float(network.failure_chance(1 - alone[None])[0])
