"""`fieldwatch plan growth`: the test time, failures, calendar time and cost to reach an MTTF objective."""

from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

from ...config.settings import TimeBase
from ...domain.amounts import Unit
from ...domain.formatting import figure
from ...planning.inputs.files import InputFile, locate
from ...planning.inputs.growth_file import TYPED_KEYS, GrowthFile
from ...planning.inputs.records import FailureInput
from ...planning.inputs.toml_file import TomlFile
from ...planning.plans.growth import GrowthOptions, GrowthResult, plan_testing
from ...planning.uncertainty import Quantity
from ...readers import ReadOptions
from ...tracker.models import BAND_LEVELS
from ..common import json_option, print_json, settings_option
from ..file_options import FileCommand, file_options, flags_given
from .options import service_option
from .output import echo, format_quantity, format_share, print_columns, print_notes, print_summary
from .services import DatabaseRecords

_MUSA_OKUMOTO_NOTE = (
    "Musa-Okumoto supposes that later faults are rarer; where the two differ much, plan with care."
)


@click.command("growth", cls=FileCommand)
@click.argument("files", nargs=-1, metavar="[PLAN.toml] [FAILURES]")
@click.option("--objective-mttf", metavar="DURATION", help="In use. Default: the plan's, or the service's.")
@click.option(
    "--compression", type=float, metavar="C", help="Failure rate in test over that in use. Default: 1."
)
@click.option("--total-failures", type=float, metavar="M0", help="Typed: the failures there are to find...")
@click.option("--initial-mttf", metavar="DURATION", help="...and the MTTF before any testing.")
@click.option("--present-mttf", metavar="DURATION", help="Typed: the MTTF reached so far.")
@click.option(
    "--decay", type=float, metavar="THETA", help="Typed: with --present-mttf, the Musa-Okumoto model."
)
@service_option
@click.option("--time-base", type=click.Choice(get_args(TimeBase)), help="Default: the service's own.")
@click.option("--first-occurrences", is_flag=True, help="Count each cause once, as if it had been fixed.")
@click.option(
    "--confidence",
    type=click.Choice(list(map(str, BAND_LEVELS))),
    default="0.75",
    help="Of the bands. Default: 0.75.",
)
@click.option("--smooth", is_flag=True, help="Smooth the estimate as Musa's paper does.")
@click.option(
    "--field-service", metavar="NAME", help="Re-estimate the compression from this service's record."
)
@click.option("--field-mttf", metavar="DURATION", help="Likewise, from a typed MTTF in the field.")
@click.option(
    "--field-clock",
    type=click.Choice(["uptime", "cpu"]),
    help="For that service. Default: the test's, or uptime.",
)
@settings_option
@json_option
@file_options
def command(
    *,
    files: tuple[str, ...],
    objective_mttf: str | None,
    service: str | None,
    time_base: TimeBase | None,
    first_occurrences: bool,
    confidence: str,
    smooth: bool,
    field_service: str | None,
    field_mttf: str | None,
    field_clock: TimeBase | None,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
    **flags: Any,
) -> None:
    """Plan the testing up to an MTTF objective, by Musa's model.

    PLAN.toml gives the objective, the program's size, and the people and computers at hand. Once there are
    FAILURES, in any file that `analyze` reads or in a service's record, they replace the prediction.

    \b
      fieldwatch plan growth example:growth
      fieldwatch plan growth example:growth example:system-test
      fieldwatch plan growth --total-failures 120 --initial-mttf 30m --objective-mttf 50h
    """
    plan_file, failure_file = _split_files(files, service, options)
    source, records = TomlFile(plan_file), DatabaseRecords(settings_path)
    plan = source.table_with_flags(GrowthFile, flags)

    record = None
    if failure_file is not None:
        options = replace(options, time_base=time_base, first_occurrences=first_occurrences)
        record = FailureInput.from_file(failure_file, options)
    elif service is not None:
        record = FailureInput.from_service(records, service, time_base, first_occurrences)
    if record is None and (time_base or first_occurrences or smooth):
        raise click.UsageError(
            "--time-base, --first-occurrences and --smooth need a file of failures or --service"
        )
    if record and any(flags[key] is not None for key in TYPED_KEYS):
        raise click.UsageError("the failures give the model; drop the typed figures")
    test_clock = time_base or (service and records.time_base(service))
    growth_options = GrowthOptions(
        objective_mttf=objective_mttf,
        confidence=float(confidence),
        smooth=smooth,
        field_service=field_service,
        field_mttf=field_mttf,
        field_clock=field_clock or ("cpu" if test_clock == "cpu" else "uptime"),
    )
    result = plan_testing(source, plan, record, growth_options, records)
    if as_json:
        print_json(result)
    else:
        _print(result)


def _split_files(
    names: tuple[str, ...], service: str | None, options: ReadOptions
) -> tuple[InputFile | None, InputFile | None]:
    """Tell the plan from the file of failures, by their suffixes."""
    files = [locate(name) for name in names]
    plans = [file for file in files if file.path.suffix.lower() == ".toml"]
    failures = [file for file in files if file not in plans]
    if len(plans) > 1 or len(failures) + (service is not None) > 1:
        raise click.UsageError("give at most one plan, named *.toml, and one failure file or --service")
    if not failures and (flags := flags_given(options)):
        raise click.UsageError(f"{flags[0]} applies only to a file of failures")
    return next(iter(plans), None), next(iter(failures), None)


def _print(result: GrowthResult) -> None:
    unit, best = Unit(result.unit), result.best_objective_mttf

    def days(hours: float) -> str:
        return figure(hours / result.hours_per_day)

    echo(f"To reach an MTTF of {unit.length(result.objective_mttf)}, {result.basis}.")
    rows = [
        ("Failures in all (M0)", result.total_failures, figure),
        ("Initial MTTF (T0)", result.initial_mttf, unit.length),
        ("Present MTTF", result.present_mttf, unit.length),
        ("Execution time to go", result.execution_time, unit.length),
        ("Failures to go", result.failures, figure),
        ("Working days to go", result.calendar_hours, days),
        ("Cost", result.cost, figure),
        ("Musa-Okumoto: time to go", result.musa_okumoto and result.musa_okumoto.execution_time, unit.length),
        ("Musa-Okumoto: failures to go", result.musa_okumoto and result.musa_okumoto.failures, figure),
        ("Objective that pays best", Quantity(best) if best else None, unit.length),
        ("Compression assumed", Quantity(result.compression), figure),
        ("Compression from the field", result.field_compression, figure),
    ]
    print_summary((name, format_quantity(found, show, "unknown")) for name, found, show in rows if found)
    if result.periods:
        print_columns(
            {
                "Limited by": [period.limited_by for period in result.periods],
                "From MTTF": [unit.length(period.from_mttf) for period in result.periods],
                "To MTTF": [unit.length(period.to_mttf) for period in result.periods],
                "Working days": [days(period.calendar_hours) for period in result.periods],
            }
        )
        print_columns(
            {
                "Resource": [usage.name for usage in result.resources],
                "Available": [figure(usage.available) for usage in result.resources],
                "Utilisation": [format_share(usage.utilisation) for usage in result.resources],
                "Hours used": [format_quantity(usage.work_hours) for usage in result.resources],
            }
        )
    print_notes([*result.notes, *[_MUSA_OKUMOTO_NOTE] * (result.musa_okumoto is not None)])
