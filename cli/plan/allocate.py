"""`fieldwatch plan allocate`: split a reliability objective among parts."""

import math
from pathlib import Path
from typing import get_args

import click

from ...domain.amounts import Unit
from ...domain.formatting import figure
from ...planning.inputs.allocation_file import OBJECTIVE_KEYS, Method, read_problem
from ...planning.inputs.files import InputFile, as_plan_error
from ...planning.inputs.rates import RateReader
from ...planning.inputs.toml_file import TomlFile
from ...planning.plans.allocate import AllocationResult, allocate_objective, objective_setting
from ...planning.uncertainty import Quantity
from ..common import json_option, print_json, settings_option
from .options import file_argument
from .output import (
    INTERVAL_NOTE,
    echo,
    format_quantity,
    format_reliability,
    format_share,
    print_columns,
    print_notes,
    print_summary,
)
from .services import DatabaseRecords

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
    source, records = TomlFile(file), DatabaseRecords(settings_path)
    if file is None:
        source.document = _typed(services, parts)
    if method is not None:
        source.document["method"] = method
    if objective_mttf is not None:
        with as_plan_error("--objective-mttf"):
            Unit(str(source.document.get("unit", "hours"))).read(objective_mttf)
        kept = {key: value for key, value in source.document.items() if key not in OBJECTIVE_KEYS}
        source.document = kept | {"objective_mttf": objective_mttf}
    problem = read_problem(source, RateReader(source, records))
    result = allocate_objective(problem)
    if as_json:
        print_json(result)
    elif as_settings:
        echo("\n\n".join([objective_setting(problem, goal, records) for goal in result.parts]))
    else:
        _print(result, problem.unit)


def _typed(services: tuple[str, ...], parts: tuple[str, ...]) -> dict[str, object]:
    listed = {name: {"service": name} for name in services}
    for name, _, mttf in (text.partition("=") for text in parts):
        listed[name] = {"mttf": mttf} if mttf else {}
    if len(listed) < len(services) + len(parts):
        raise click.UsageError("a part is named twice; give each its own name")
    return {"method": "predicted" if all(listed.values()) else "concurrent", "parts": listed}


def _print(result: AllocationResult, unit: Unit) -> None:
    objective = f"An MTTF of {unit.duration(result.objective_mttf)}"
    if result.mission and (result.reliability or result.method == "modes"):
        chance = format_reliability(math.exp(-result.objective_rate * result.mission))
        objective = f"A reliability of {chance} over {unit.duration(result.mission)}"
    echo(f"{objective}, split {_METHODS[result.method]}.")
    if summary := _summary(result, unit):
        print_summary(summary)
    goals, per = result.parts, f"per {result.unit[:-1]}"
    print_columns(
        {
            "Part": [goal.name for goal in goals],
            "Active": [
                format_share(goal.active) if any(g.active != 1 for g in goals) else "-" for goal in goals
            ],
            "MTTF now": [
                format_quantity(goal.present_mttf or Quantity(None), unit.duration) for goal in goals
            ],
            "MTTF goal": [format_quantity(goal.mttf, unit.duration) for goal in goals],
            f"Failures {per}": [format_quantity(Quantity(goal.rate.value)) for goal in goals],
            "Reliability": [
                format_quantity(Quantity(goal.reliability), format_reliability) for goal in goals
            ],
            "Cost": [format_quantity(Quantity(goal.cost), "{:,.10g}".format) for goal in goals],
        }
    )
    uncertain = any(each.mttf.interval for each in (*goals, *result.known))
    print_notes([INTERVAL_NOTE] * uncertain + result.notes)


def _summary(result: AllocationResult, unit: Unit) -> list[tuple[str, str]]:
    summary = [
        (f"Known: {part.name}", f"MTTF {format_quantity(part.mttf, unit.duration, 'unbounded')}")
        for part in result.known
    ]
    if result.known and result.rate_left:
        left = format_quantity(result.rate_left, lambda rate: format_share(rate / result.objective_rate))
        summary.append(("Failure budget left", left))
    if result.present_mttf:
        summary.append(("System's MTTF now", format_quantity(result.present_mttf, unit.duration)))
        advice = "; the parts must improve to their goals" if result.verdict == "missed" else ""
        summary.append(("Objective", f"{result.verdict}{advice}"))
    if result.work_hours is not None:
        summary.append(("Work in test", f"{figure(result.work_hours)} hours"))
    if result.cost is not None and result.reliability:
        summary += [
            ("Cost", f"{result.cost:,.10g}"),
            ("Reliability reached", format_quantity(result.reliability, format_reliability)),
        ]
    return summary
