"""`fieldwatch plan allocate`: split a reliability objective among parts."""

import math
import re
from pathlib import Path
from typing import get_args

import click

from ...config.durations import format_duration, parse_duration
from ...config.loading import SERVICE_NAME
from ...domain.formatting import figure
from ...planning.uncertainty import Figure
from ..analysis.units import LARGEST, Unit
from ..common import json_option, print_json, settings_option
from .allocate_file import OBJECTIVE_KEYS, Method, Question, read_question
from .allocate_methods import Answer, Goal, answer
from .live import Live
from .output import INTERVALS, nines, percent, print_columns, print_facts, print_notes, say, shown
from .rates import RateReader
from .sources import InputFile, file_argument, refusing
from .toml_file import TomlFile

_METHODS: dict[Method, str] = {
    "sequential": "equally, among parts that run in turn",
    "concurrent": "equally, among parts that run together",
    "modes": "among modes, for the least work in test",
    "criticality": "by criticality",
    "complexity": "by complexity",
    "achievable": "by what each part can achieve in test",
    "predicted": "in proportion to the parts' present rates",
    "least-cost": "at the least cost",
}


@click.command("allocate")
@file_argument
@click.option("--objective-mttf", metavar="DURATION", help="For the whole system. Default: the file's.")
@click.option("--method", type=click.Choice(get_args(Method)), metavar="NAME", help="Default: the file's.")
@click.option("--service", "services", metavar="NAME", multiple=True, help="A watched service. Repeat it.")
@click.option("--part", "parts", metavar="NAME[=MTTF]", multiple=True, help="A typed part. Repeat it.")
@click.option("--settings", "as_settings", is_flag=True, help="Print the goals as objective_mttf settings.")
@settings_option
@json_option
def command(
    *,
    file: InputFile | None,
    objective_mttf: str | None,
    method: Method | None,
    services: tuple[str, ...],
    parts: tuple[str, ...],
    as_settings: bool,
    settings_path: Path,
    as_json: bool,
) -> None:
    """Split a system's reliability objective among its parts.

    FILE is TOML, with an objective, [parts] to allocate to, [known] parts to subtract first, and a method:
    sequential, concurrent, modes, criticality, complexity, achievable, predicted or least-cost. Without
    FILE, parts get goals in proportion to their rates, or equal ones if some have no rate.

    \b
      fieldwatch plan allocate example:allocation --settings
      fieldwatch plan allocate example:least-cost
      fieldwatch plan allocate --objective-mttf 30d --part api=20d --part db=200d
    """
    if (file is None) == (not services and not parts):
        raise click.UsageError("give either a FILE, or the parts with --service and --part")
    if as_settings and as_json:
        raise click.UsageError("give --settings or --json, not both")
    source, live = TomlFile(file), Live(settings_path)
    if file is None:
        source.document = _typed(services, parts)
    if method is not None:
        source.document["method"] = method
    if objective_mttf is not None:
        with refusing("--objective-mttf"):
            Unit(str(source.document.get("unit", "hours"))).read(objective_mttf)
        kept = {key: value for key, value in source.document.items() if key not in OBJECTIVE_KEYS}
        source.document = kept | {"objective_mttf": objective_mttf}
    question = read_question(source, RateReader(source, live))
    result = answer(question)
    if as_json:
        print_json(result)
    elif as_settings:
        say("\n\n".join([_setting(question, goal, live) for goal in result.parts]))
    else:
        _print(result, question.unit)


def _typed(services: tuple[str, ...], parts: tuple[str, ...]) -> dict[str, object]:
    listed = {name: {"service": name} for name in services}
    for name, _, mttf in (text.partition("=") for text in parts):
        listed[name] = {"mttf": mttf} if mttf else {}
    if len(listed) < len(services) + len(parts):
        raise click.UsageError("a part is named twice; give each its own name")
    return {"method": "predicted" if all(listed.values()) else "concurrent", "parts": listed}


def _setting(question: Question, goal: Goal, live: Live) -> str:
    measured, seconds = question.parts[goal.name].service, question.unit.seconds
    name, own = measured or goal.name, "uptime" if seconds else "uses"
    if not SERVICE_NAME.fullmatch(name):
        raise question.source.error(
            ("parts", goal.name), "is no service's name; use letters, digits and _ . @ : -"
        )
    value, time_base = (goal.mttf.value or math.inf) * (seconds or 1.0), own
    if measured is not None and (time_base := live.time_base(measured)) != own:
        # The service's objective follows its own clock, which runs at its own pace.
        value *= live.observed(measured, time_base).end / live.observed(measured, own).end
    if not 1e-3 <= value <= LARGEST:
        raise question.source.error(
            ("parts", goal.name), "has a goal that no setting can hold; drop --settings"
        )
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
    if time_base == "uses":
        return f'[services.{key}]\ntime_base = "uses"\nobjective_uses = {math.ceil(value * (1 - 1e-12))}'
    return f'[services.{key}]\nobjective_mttf = "{_at_least(value)}"  # on the {time_base} clock'


def _at_least(seconds: float) -> str:
    """Rounded up, so that the printed objectives still meet the system's together."""
    texts = (format_duration(seconds * (1 + step / 2000)) for step in range(100))
    return next(text for text in texts if parse_duration(text) >= seconds * (1 - 1e-12))


def _print(result: Answer, unit: Unit) -> None:
    objective = f"An MTTF of {unit.duration(result.objective_mttf)}"
    if result.mission and (result.reliability or result.method == "modes"):
        chance = nines(math.exp(-result.objective_rate * result.mission))
        objective = f"A reliability of {chance} over {unit.duration(result.mission)}"
    say(f"{objective}, split {_METHODS[result.method]}.")
    if facts := _facts(result, unit):
        print_facts(facts)
    goals, per = result.parts, f"per {result.unit[:-1]}"
    print_columns(
        {
            "Part": [goal.name for goal in goals],
            "Active": [percent(goal.active) if any(g.active != 1 for g in goals) else "-" for goal in goals],
            "MTTF now": [shown(goal.present_mttf or Figure(None), unit.duration) for goal in goals],
            "MTTF goal": [shown(goal.mttf, unit.duration) for goal in goals],
            f"Failures {per}": [shown(Figure(goal.rate.value)) for goal in goals],
            "Reliability": [shown(Figure(goal.reliability), nines) for goal in goals],
            "Cost": [shown(Figure(goal.cost), "{:,.10g}".format) for goal in goals],
        }
    )
    doubt = any(each.mttf.interval for each in (*goals, *result.known))
    print_notes([INTERVALS] * doubt + result.notes)


def _facts(result: Answer, unit: Unit) -> list[tuple[str, str]]:
    facts = [
        (f"Known: {part.name}", f"MTTF {shown(part.mttf, unit.duration, 'unbounded')}")
        for part in result.known
    ]
    if result.known and result.rate_left:
        left = shown(result.rate_left, lambda rate: percent(rate / result.objective_rate))
        facts.append(("Failure budget left", left))
    if result.present_mttf:
        facts.append(("System's MTTF now", shown(result.present_mttf, unit.duration)))
        advice = "; the parts must improve to their goals" if result.verdict == "missed" else ""
        facts.append(("Objective", f"{result.verdict}{advice}"))
    if result.work_hours is not None:
        facts.append(("Work in test", f"{figure(result.work_hours)} hours"))
    if result.cost is not None and result.reliability:
        facts += [("Cost", f"{result.cost:,.10g}"), ("Reliability reached", shown(result.reliability, nines))]
    return facts
