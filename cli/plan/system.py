"""`fieldwatch plan system`: a system's reliability from that of its parts, and which to fix first."""

from pathlib import Path

import click

from ...domain.amounts import Unit
from ...planning.inputs.files import InputFile
from ...planning.inputs.rates import RateReader
from ...planning.inputs.toml_file import TomlFile
from ...planning.plans import system_blocks, system_network
from ...planning.plans.system import SystemOptions, SystemResult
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

_MIN_CERTAINTY = 0.8  # below this chance of naming the right part, the advice carries a warning


def _pairs(_context: click.Context, _option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = [text.rpartition("=") for text in texts]
    if not all(name and value for name, _, value in pairs):
        raise click.BadParameter("write it as NAME=VALUE")
    return {name: value for name, _, value in pairs}


@click.command("system")
@file_argument
@click.option("--service", "services", metavar="NAME", multiple=True, help="A service, in series. Repeat it.")
@click.option("--part", "parts", metavar="NAME=MTTF", multiple=True, callback=_pairs, help="Likewise, typed.")
@click.option("--mission", metavar="DURATION", help="For blocks: how long they must work. Default: 1d.")
@click.option("--target", type=float, metavar="R", help="For a network: allocate this reliability.")
@click.option(
    "--what-if",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_pairs,
    help="Try another reliability for a component, or MTTF for a part. May be repeated.",
)
@settings_option
@json_option
def command(
    *,
    file: InputFile | None,
    services: tuple[str, ...],
    parts: dict[str, str],
    mission: str | None,
    target: float | None,
    what_if: dict[str, str],
    settings_path: Path,
    as_json: bool,
) -> None:
    """Work out a system's reliability, and which part to fix first.

    FILE is TOML. It holds either a network of [components] that pass control to each other, or [parts]
    in series, parallel, standby and k-of-n [blocks]. Any of them may be a watched service.

    \b
      fieldwatch plan system example:network --what-if payment=0.9999
      fieldwatch plan system example:blocks --mission 7d
      fieldwatch plan system --part api=20d --part db=200d
    """
    if (file is None) == (not services and not parts):
        raise click.UsageError("give either a FILE, or the parts with --service and --part")
    source = TomlFile(file)
    if file is None:
        listed = {name: {"service": name} for name in services} | {n: {"mttf": v} for n, v in parts.items()}
        if len(listed) < len(services) + len(parts):
            raise click.UsageError("a part is named twice; give each its own name")
        source.document = {"parts": listed}
    model = system_network if "components" in source.document else system_blocks
    result = model.solve(
        source, RateReader(source, DatabaseRecords(settings_path)), SystemOptions(mission, target, what_if)
    )
    if as_json:
        print_json(result)
    else:
        _print(result)


def _print(result: SystemResult) -> None:
    unit = Unit(result.unit)
    over = f"over {unit.duration(result.mission)}" if result.mission else "of one use"
    echo(
        _advice(
            result,
        )
    )
    summary = [
        (f"Reliability {over}", format_quantity(result.reliability, format_reliability)),
        ("MTTF", format_quantity(result.mttf, unit.duration, "never fails")),
    ]
    if result.what_if:
        summary.append(
            ("What if: reliability", format_quantity(result.what_if.reliability, format_reliability))
        )
        summary.append(("What if: MTTF", format_quantity(result.what_if.mttf, unit.duration, "never fails")))
    print_summary(summary)
    _print_parts(result, unit)
    if result.target is not None:
        _print_allocation(result, result.target)
    uncertainty = (
        [f"Is worst: the chance that its share is the largest. {INTERVAL_NOTE}"]
        if result.reliability.interval
        else []
    )
    print_notes(
        [
            "Share: how much of the system's failing would go if that part never failed.",
            *uncertainty,
            *result.notes,
        ]
    )


def _advice(result: SystemResult) -> str:
    first = result.parts[0]
    if result.fix_first is None:
        return "On these figures the system has not failed, so no part stands out."
    share, chance = format_share(first.share.value or 0), first.chance_first
    advice = f"Fix {first.name} first: {share} of failures would go if it never failed."
    if chance is not None and chance < _MIN_CERTAINTY:
        advice += f"\nThat is not certain: the chance that it is really the worst is {_rounded(chance)}."
    return advice


def _print_parts(result: SystemResult, unit: Unit) -> None:
    parts = result.parts
    own = {"MTTF": [format_quantity(part.mttf, unit.duration) for part in parts]}
    if result.mission is None:
        own = {"Reliability": [format_quantity(part.reliability, format_reliability) for part in parts]}
    print_columns(
        {
            "Part": [part.name for part in parts],
            **own,
            "Sensitivity": [format_quantity(Quantity(part.sensitivity)) for part in parts],
            "Share": [format_quantity(part.share, _rounded) for part in parts],
            "Is worst": [format_quantity(Quantity(part.chance_first), _rounded) for part in parts],
        }
    )


def _print_allocation(result: SystemResult, target: float) -> None:
    parts = result.parts
    print_columns(
        {
            f"For {format_reliability(target)}": [part.name for part in parts],
            "Allocated": [format_quantity(Quantity(part.allocation), format_reliability) for part in parts],
            "Tests to show it": [
                format_quantity(Quantity(part.tests_to_show_allocation), "{:,}".format) for part in parts
            ],
            "If the rest were perfect": [
                format_quantity(Quantity(part.allocation_alone), format_reliability) for part in parts
            ],
        }
    )
    alone = format_quantity(Quantity(result.reliability_at_allocation_alone), format_reliability)
    echo(f"\nThe allocated figures meet the target together. Those of the last column would give {alone}.")


def _rounded(share: float) -> str:
    return f"{share:.0%}" if 0.095 <= share <= 0.995 else f"{share:.1%}"
