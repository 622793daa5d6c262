"""`fieldwatch plan profile`: an operational profile, and tests selected from it."""

from pathlib import Path

import click

from ...domain.formatting import figure
from ...planning.inputs.files import InputFile, as_plan_error
from ...planning.plans.profile import Operation, describe_operations, read_usage, recorded_usage
from ...planning.profile import probabilities, select_tests
from ...planning.uncertainty import Quantity
from ...readers.options import ReadOptions
from ..common import json_option, print_json, settings_option
from ..file_options import FileCommand, table_options
from .options import file_argument, require_one, service_option
from .output import INTERVAL_NOTE, echo, format_quantity, format_share, print_columns, print_notes
from .services import DatabaseRecords


@click.command("profile", cls=FileCommand)
@file_argument
@click.option("--rate", "rates", metavar="NAME=RATE", multiple=True, help="Typed: one operation. Repeat it.")
@service_option
@click.option("--select", type=click.IntRange(1, 10**6), metavar="N", help="Draw this many tests.")
@click.option(
    "--seed", type=click.IntRange(0, 2**63 - 1), default=0, metavar="N", help="For the draw. Default: 0."
)
@click.option("--list", "as_list", is_flag=True, help="Print only the drawn operations, one a line.")
@settings_option
@json_option
@table_options
def command(
    *,
    file: InputFile | None,
    rates: tuple[str, ...],
    service: str | None,
    select: int | None,
    seed: int,
    as_list: bool,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
) -> None:
    """Work out an operational profile, and draw tests from it.

    FILE is CSV: a column of operations, then `rate` or `count`. With --service, the operations are the
    named uses that the application reported through the client.

    \b
      fieldwatch plan profile example:operations --select 500 --seed 1
      fieldwatch plan profile --rate search=900 --rate pay=100 --select 5 --list
    """
    require_one(file=file, rate=rates, service=service)
    if as_list and (select is None or as_json):
        raise click.UsageError("--list needs --select N, and does not go with --json")
    usage = (
        read_usage(file, options, rates)
        if service is None
        else recorded_usage(DatabaseRecords(settings_path), service)
    )
    with as_plan_error(file.name if file else None):
        profile = probabilities(usage.by_operation, counted=usage.counted)
    selection = select_tests(usage.by_operation, select, seed) if select else None
    operations = describe_operations(usage, profile, selection)
    if as_json:
        drawn = {"seed": seed, "selection": selection} if selection else {}
        print_json({"operations": operations, **drawn, "notes": usage.notes})
    elif as_list:
        echo("\n".join(name.replace("\n", "\\n") for name in selection or ()))
    else:
        echo(
            f"{len(operations):,} operations"
            + (f"; {select:,} tests drawn with seed {seed}." if select else ".")
        )
        _print(operations, "Per hour" if usage.hours else "Rate")
        print_notes([INTERVAL_NOTE] * usage.counted + usage.notes)


def _print(operations: list[Operation], rate_heading: str) -> None:
    def untested(chance: float | None) -> str:
        return format_share(chance) if chance and chance >= 0.001 else "-"

    print_columns(
        {
            "Operation": [each.name for each in operations],
            "Count": ["-" if each.count is None else f"{each.count:,}" for each in operations],
            rate_heading: [format_quantity(Quantity(each.rate)) for each in operations],
            "Probability": [format_quantity(each.probability, figure) for each in operations],
            "Tests": ["-" if each.tests is None else f"{each.tests:,}" for each in operations],
            "Chance of no test": [untested(each.chance_untested) for each in operations],
        }
    )
