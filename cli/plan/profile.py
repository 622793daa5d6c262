"""`fieldwatch plan profile`: an operational profile, and tests selected from it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import click

from ...domain.formatting import figure
from ...planning.profile import probabilities, select_tests
from ...planning.uncertainty import Figure
from ..analysis.units import LARGEST
from ..common import BadInput, json_option, print_json, settings_option
from .csv_file import Row, read_rows, whole_number
from .live import Live, service_option
from .output import INTERVALS, percent, print_columns, print_notes, say, shown
from .sources import InputFile, file_argument, refusing, require_one


@dataclass(frozen=True)
class _Amounts:
    by_operation: dict[str, float]
    counted: bool
    hours: float | None = None
    notes: list[str] = field(default_factory=list[str])


@dataclass(frozen=True)
class _Operation:
    name: str
    rate: float | None
    count: int | None
    probability: Figure
    tests: int | None
    chance_untested: float | None


@click.command("profile")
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
    amounts = _typed(file, rates) if service is None else _recorded(Live(settings_path), service)
    with refusing(file.name if file else None):
        profile = probabilities(amounts.by_operation, counted=amounts.counted)
    selection = select_tests(amounts.by_operation, select, seed) if select else None
    operations = _operations(amounts, profile, selection)
    if as_json:
        drawn = {"seed": seed, "selection": selection} if selection else {}
        print_json({"operations": operations, **drawn, "notes": amounts.notes})
    elif as_list:
        say("\n".join(name.replace("\n", "\\n") for name in selection or ()))
    else:
        say(
            f"{len(operations):,} operations"
            + (f"; {select:,} tests drawn with seed {seed}." if select else ".")
        )
        _print(operations, "Per hour" if amounts.hours else "Rate")
        print_notes([INTERVALS] * amounts.counted + amounts.notes)


def _typed(file: InputFile | None, rates: tuple[str, ...]) -> _Amounts:
    if file is not None:
        (column,), rows = read_rows(file, ("count",), ("rate",))
    else:
        parted = [text.rpartition("=") for text in rates]
        column, rows = "rate", [Row("--rate", name.strip(), {"rate": rate}) for name, _, rate in parted]
    amounts: dict[str, float] = {}
    for row in rows:
        if not row.name:
            raise BadInput(f"{row.place}: an operation has no name; give each a name and a {column}")
        if row.name in amounts:
            raise BadInput(f"{row.place}: {row.name} is there twice; add the two together")
        with refusing(row.place):
            amounts[row.name] = (whole_number if column == "count" else _rate)(row.cells[column])
    return _Amounts(amounts, column == "count")


def _rate(text: str) -> float:
    try:
        if 0 <= (rate := float(text)) <= LARGEST:
            return rate
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a rate; write a number, 0 or more, such as 1200 or 0.5")


def _recorded(live: Live, service: str) -> _Amounts:
    totals = live.totals(service)
    named = {name: count for name, count in totals.counters.get("uses", {}).items() if name} if totals else {}
    if not totals or not any(named.values()):
        raise BadInput(
            f"{service} has reported no named uses; name them in the client, or give a FILE of rates"
        )
    unnamed = totals.clocks.uses - sum(named.values())
    notes = [f"{unnamed:,.0f} uses had no name, and are left out."] if unnamed > 0 else []
    return _Amounts(named, True, totals.clocks.uptime / 3600, notes)


def _operations(
    amounts: _Amounts, profile: dict[str, Figure], selection: list[str] | None
) -> list[_Operation]:
    drawn, operations = Counter[str](selection or ()), list[_Operation]()
    for name, probability in profile.items():
        amount = amounts.by_operation[name]
        per_hour = amount / amounts.hours if amounts.hours else None
        rate, count = (per_hour, int(amount)) if amounts.counted else (amount, None)
        missed = (1 - (probability.value or 0.0)) ** len(selection) if selection else None
        operations.append(
            _Operation(name, rate, count, probability, drawn[name] if selection else None, missed)
        )
    return operations


def _print(operations: list[_Operation], rate_heading: str) -> None:
    def untested(chance: float | None) -> str:
        return percent(chance) if chance and chance >= 0.001 else "-"

    print_columns(
        {
            "Operation": [each.name for each in operations],
            "Count": ["-" if each.count is None else f"{each.count:,}" for each in operations],
            rate_heading: [shown(Figure(each.rate)) for each in operations],
            "Probability": [shown(each.probability, figure) for each in operations],
            "Tests": ["-" if each.tests is None else f"{each.tests:,}" for each in operations],
            "Chance of no test": [untested(each.chance_untested) for each in operations],
        }
    )
