"""`fieldwatch plan tests`: how many random tests show a reliability, and what a number of them shows."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import click
import msgspec
from msgspec import Meta

from ...domain.formatting import figure
from ...planning import sampling
from ...planning.uncertainty import Figure
from ...tracker.dispersion import dispersion
from ..common import BadInput, json_option, print_json, settings_option
from .live import Live, release_option, service_option
from .output import nines, percent, print_columns, print_facts, print_notes, say
from .sources import InputFile, file_argument, refusing
from .toml_file import Chance, Table, TomlFile, Whole

_USUAL_CONFIDENCE = 0.9
_TIMES_BETTER = (1, 2, 5, 10)
_Mttf = Annotated[float, Meta(gt=1, le=1e15)]


class _Question(Table, frozen=True):
    reliability: Chance | None = None
    mttf: _Mttf | None = None
    confidence: Chance | None = None
    tests: Whole | None = None
    failures: Whole | None = None
    true_reliability: Chance | None = None
    true_mttf: _Mttf | None = None
    refusal_risk: Chance | None = None


@dataclass(frozen=True)
class _Refusal:
    true_reliability: float
    true_mttf: float
    chance: float


@dataclass(frozen=True)
class _Recorded:
    service: str
    release: str | None
    uses: int
    reliability_shown: float
    further_uses: int


@dataclass(frozen=True)
class _Plan:
    tests: int
    failures: int
    reliability: float
    mttf: float | None
    confidence: float
    refusals: list[_Refusal]
    recorded: _Recorded | None = None
    notes: tuple[str, ...] = ()


@click.command("tests")
@file_argument
@click.option("--reliability", type=float, metavar="R", help="The chance that one use succeeds, to be shown.")
@click.option("--mttf", type=float, metavar="USES", help="The same, as uses per failure.")
@click.option("--confidence", type=float, metavar="C", help=f"Default: {_USUAL_CONFIDENCE}.")
@click.option("--failures", type=int, metavar="K", help="How many tests may fail. Default: 0.")
@click.option("--tests", type=int, metavar="N", help="Given these, find the reliability or the confidence.")
@click.option(
    "--true-reliability", type=float, metavar="R", help="Give the chance of refusing this software."
)
@click.option("--true-mttf", type=float, metavar="USES", help="The same, as uses per failure.")
@click.option("--refusal-risk", type=float, metavar="P", help="Choose K to keep that chance below this.")
@service_option
@release_option
@settings_option
@json_option
def command(
    *,
    file: InputFile | None,
    service: str | None,
    release: str | None,
    settings_path: Path,
    as_json: bool,
    **flags: float | None,
) -> None:
    """Find how many random tests show a reliability.

    Of the reliability, the confidence and the number of tests, give two to get the third. FILE is TOML with
    the flags as keys. With --service, the recorded uses and failures of a release are the tests.

    \b
      fieldwatch plan tests --reliability 0.99 --confidence 0.9 --failures 2
      fieldwatch plan tests --tests 5000 --failures 1
      fieldwatch plan tests example:tests
    """
    source = TomlFile(file)
    typed = {name: value for name, value in flags.items() if value is not None}
    TomlFile(None).table(_Question, typed)
    question = source.table(_Question, source.document | typed)
    if release is not None and service is None:
        raise click.UsageError("--release applies only with --service")
    with refusing(source.name):
        plan = (
            _plan(question)
            if service is None
            else _from_record(question, Live(settings_path), service, release)
        )
    if as_json:
        print_json(plan)
    else:
        _print(plan)


def _reliability(reliability: float | None, mttf: float | None) -> float | None:
    if reliability is not None and mttf is not None:
        raise ValueError("a reliability and an MTTF say the same thing; give only one")
    return reliability if mttf is None else 1 - 1 / mttf


def _plan(question: _Question) -> _Plan:
    reliability = _reliability(question.reliability, question.mttf)
    true = _reliability(question.true_reliability, question.true_mttf)
    tests, failures = question.tests, question.failures or 0
    confidence = question.confidence or _USUAL_CONFIDENCE
    if question.refusal_risk is not None:
        if reliability is None or true is None or question.given("tests", "failures"):
            raise ValueError(
                "a refusal risk chooses the tests and failures; give it with only the reliability to show "
                "and the true reliability"
            )
        failures = sampling.failures_to_allow(reliability, confidence, true, question.refusal_risk)
    if tests is None:
        if reliability is None:
            raise ValueError("give --reliability, such as 0.99, or --tests to see what so many would show")
        tests = sampling.tests_needed(reliability, confidence, failures)
    elif reliability is None:
        reliability = sampling.reliability_shown(tests, confidence, failures)
    elif question.confidence is None:
        confidence = sampling.refusal_chance(tests, reliability, failures)
    else:
        raise ValueError(
            "the reliability, the confidence and the tests are all given; leave out the one to find"
        )
    trues = {1 - (1 - reliability) / times for times in _TIMES_BETTER} if true is None else {true}
    refusals = [
        _Refusal(each, 1 / (1 - each), sampling.refusal_chance(tests, each, failures))
        for each in sorted(trues - {1.0})
    ]
    return _Plan(tests, failures, reliability, Figure(1 - reliability).inverse().value, confidence, refusals)


def _from_record(question: _Question, live: Live, service: str, release: str | None) -> _Plan:
    if clash := question.given("tests", "failures", "refusal_risk"):
        raise BadInput(f"with --service the record gives the tests and failures; drop {clash[0]}")
    live.observed(service, "uses")
    release, history = live.release(service, "uses", release)
    uses = int(history.end)
    if uses <= history.failures:
        raise BadInput(
            f"{service} has {uses} uses and {history.failures} failures so far; wait for more uses"
        )
    aimed = bool(question.given("reliability", "mttf"))
    plan = _plan(msgspec.structs.replace(question, failures=history.failures, tests=None if aimed else uses))
    shown = sampling.reliability_shown(uses, plan.confidence, history.failures)
    notes = [
        "The model takes uses as independent, but these failures come in bursts: the confidence is less."
    ]
    return replace(
        plan,
        recorded=_Recorded(service, release, uses, shown, max(plan.tests - uses, 0)),
        notes=tuple(notes if dispersion(history) > 2 else ()),
    )


def _print(plan: _Plan) -> None:
    passing = f"at most {plan.failures:,} failing" if plan.failures else "none failing"
    say(
        f"{plan.tests:,} random tests with {passing} show a reliability of {nines(plan.reliability)} "
        f"at {percent(plan.confidence)} confidence."
    )
    facts = [("MTTF shown", f"{figure(plan.mttf)} uses")] if plan.mttf else []
    if seen := plan.recorded:
        subject = seen.service + (f", release {seen.release}" if seen.release else "")
        facts = [
            ("Record", f"{subject}: {plan.failures:,} failed of {seen.uses:,} uses"),
            ("Reliability shown so far", nines(seen.reliability_shown)),
            ("Failure-free uses still needed", f"{seen.further_uses:,}"),
        ]
    print_facts(facts)
    print_columns(
        {
            "If the true reliability is": [nines(each.true_reliability) for each in plan.refusals],
            "True MTTF (uses)": [figure(each.true_mttf) for each in plan.refusals],
            "Chance of refusal": [percent(each.chance) for each in plan.refusals],
        }
    )
    print_notes(plan.notes)
