"""`plan tests`: how many random tests show a reliability, and what a number of them shows."""

from dataclasses import dataclass, replace
from typing import Annotated

import msgspec
from msgspec import Meta

from ...tracker.dispersion import dispersion
from .. import sampling
from ..inputs.files import PlanError
from ..inputs.records import ServiceRecords
from ..inputs.toml_file import Probability, TomlTable, Whole
from ..uncertainty import Quantity

DEFAULT_CONFIDENCE = 0.9
_TIMES_BETTER = (1, 2, 5, 10)  # the multiples of the MTTF for which the chance of refusal is listed
_Mttf = Annotated[float, Meta(gt=1, le=1e15)]


class SamplingFile(TomlTable, frozen=True):
    reliability: Probability | None = None
    mttf: _Mttf | None = None
    confidence: Probability | None = None
    tests: Whole | None = None
    failures: Whole | None = None
    true_reliability: Probability | None = None
    true_mttf: _Mttf | None = None
    refusal_risk: Probability | None = None


@dataclass(frozen=True)
class Refusal:
    """The chance that the plan refuses software of this true reliability."""

    true_reliability: float
    true_mttf: float
    chance: float


@dataclass(frozen=True)
class RecordedUses:
    service: str
    release: str | None
    uses: int
    reliability_shown: float
    further_uses: int


@dataclass(frozen=True)
class SamplingPlan:
    """So many tests, of which at most `failures` fail, show `reliability`. MTTFs are in uses."""

    tests: int
    failures: int
    reliability: float
    mttf: float | None
    confidence: float
    refusals: list[Refusal]
    recorded: RecordedUses | None = None
    notes: tuple[str, ...] = ()


def _reliability(reliability: float | None, mttf: float | None) -> float | None:
    if reliability is not None and mttf is not None:
        raise ValueError("a reliability and an MTTF say the same thing; give only one")
    return reliability if mttf is None else 1 - 1 / mttf


def plan_tests(inputs: SamplingFile) -> SamplingPlan:
    """Find whichever of the tests, the reliability and the confidence is not given."""
    reliability = _reliability(inputs.reliability, inputs.mttf)
    true = _reliability(inputs.true_reliability, inputs.true_mttf)
    tests, failures = inputs.tests, inputs.failures or 0
    confidence = inputs.confidence or DEFAULT_CONFIDENCE
    if inputs.refusal_risk is not None:
        if reliability is None or true is None or inputs.given("tests", "failures"):
            raise ValueError(
                "a refusal risk chooses the tests and failures; give it with only the reliability to show "
                "and the true reliability"
            )
        failures = sampling.failures_to_allow(reliability, confidence, true, inputs.refusal_risk)
    if tests is None:
        if reliability is None:
            raise ValueError("give --reliability, such as 0.99, or --tests to see what so many would show")
        tests = sampling.tests_needed(reliability, confidence, failures)
    elif reliability is None:
        reliability = sampling.reliability_shown(tests, confidence, failures)
    elif inputs.confidence is None:
        confidence = sampling.refusal_chance(tests, reliability, failures)
    else:
        raise ValueError(
            "the reliability, the confidence and the tests are all given; leave out the one to find"
        )
    trues = {1 - (1 - reliability) / times for times in _TIMES_BETTER} if true is None else {true}
    refusals = [
        Refusal(each, 1 / (1 - each), sampling.refusal_chance(tests, each, failures))
        for each in sorted(trues - {1.0})
    ]
    return SamplingPlan(
        tests, failures, reliability, Quantity(1 - reliability).inverse().value, confidence, refusals
    )


def plan_tests_of_service(
    inputs: SamplingFile, records: ServiceRecords, service: str, release: str | None
) -> SamplingPlan:
    """Take the recorded uses of a release as the tests."""
    if clash := inputs.given("tests", "failures", "refusal_risk"):
        raise PlanError(f"with --service the record gives the tests and failures; drop {clash[0]}")
    records.history(service, "uses")
    release, history = records.release(service, "uses", release)
    uses = int(history.end)
    if uses <= history.failures:
        raise PlanError(
            f"{service} has {uses} uses and {history.failures} failures so far; wait for more uses"
        )
    has_target = bool(inputs.given("reliability", "mttf"))
    plan = plan_tests(
        msgspec.structs.replace(inputs, failures=history.failures, tests=None if has_target else uses)
    )
    shown = sampling.reliability_shown(uses, plan.confidence, history.failures)
    notes = [
        "The model takes uses as independent, but these failures come in bursts: the confidence is less."
    ]
    return replace(
        plan,
        recorded=RecordedUses(service, release, uses, shown, max(plan.tests - uses, 0)),
        notes=tuple(notes if history.counts_episodes or dispersion(history) > 2 else ()),
    )
