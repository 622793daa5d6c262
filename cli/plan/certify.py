"""`fieldwatch plan certify`: MTTF growth from version to version, by the Cleanroom certification model."""

from pathlib import Path
from typing import get_args

import click

from ...domain.amounts import Unit, UnitName
from ...planning.inputs.files import InputFile
from ...planning.plans.certify import (
    CertifyResult,
    FittedVersion,
    certify_versions,
    versions_from_file,
    versions_from_mttfs,
    versions_from_service,
)
from ...planning.uncertainty import Quantity
from ...readers.options import ReadOptions
from ..common import json_option, print_json, settings_option
from ..file_options import FileCommand, table_options
from .options import file_argument, require_one, service_option
from .output import (
    INTERVAL_NOTE,
    echo,
    format_quantity,
    format_reliability,
    print_columns,
    print_notes,
    print_summary,
)
from .services import DatabaseRecords

_BIAS_NOTE = "Each estimate has its own correction for bias, so they do not multiply out exactly."


@click.command("certify", cls=FileCommand)
@file_argument
@click.option(
    "--mttfs", metavar="LIST", help="Typed: the observed MTTF of each version, with commas between."
)
@service_option
@click.option("--last", type=click.IntRange(3), metavar="N", help="Use only the latest N versions.")
@click.option(
    "--unit", "unit_name", type=click.Choice(get_args(UnitName)), help="Of plain numbers in the input."
)
@click.option("--objective-mttf", metavar="DURATION", help="Judge against this. Default: the service's.")
@settings_option
@json_option
@table_options
def command(
    *,
    file: InputFile | None,
    mttfs: str | None,
    service: str | None,
    last: int | None,
    unit_name: str | None,
    objective_mttf: str | None,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
) -> None:
    """Fit MTTF growth over versions, and predict the next.

    The model is MTTF = A * B^k for version k. FILE is CSV, oldest version first. Beside a column of names it
    has `failures` and `exposure`, or `mttf` and, if that is a mean of several gaps, `failures`.

    \b
      fieldwatch plan certify example:versions --objective-mttf 30d
      fieldwatch plan certify --mttfs 3,11,9,70,240 --unit uses
    """
    require_one(file=file, mttfs=mttfs, service=service)
    if file is not None:
        series = versions_from_file(file, options, unit_name)
    elif service is None:
        series = versions_from_mttfs(mttfs or "", unit_name)
    elif unit_name is not None:
        raise click.UsageError("--unit does not apply to a service, whose clock has its own")
    else:
        series = versions_from_service(DatabaseRecords(settings_path), service)
    result = certify_versions(series, last, objective_mttf)
    if as_json:
        print_json(result)
    else:
        _print(result, series.unit)
        _print_versions(result.versions, series.unit)
        print_notes([INTERVAL_NOTE, _BIAS_NOTE, *result.notes])


def _print(result: CertifyResult, unit: Unit) -> None:
    low, high = result.factor.interval or (None, None)
    if low and low > 1:
        echo("The MTTF is growing from version to version.")
    elif high and high < 1:
        echo("The MTTF is falling from version to version.")
    else:
        echo("These versions show neither growth nor decline for certain.")
    summary = [
        ("First version's MTTF (A)", format_quantity(result.initial_mttf, unit.length)),
        ("Factor per version (B)", format_quantity(result.factor)),
        ("Present version's MTTF", format_quantity(result.present_mttf, unit.length)),
        ("Next version's MTTF", format_quantity(result.next_mttf, unit.length)),
    ]
    if reliability := result.next_reliability:
        summary.append(("Next version's reliability", format_quantity(reliability, format_reliability)))
    if objective := result.objective:
        summary.append(
            (f"Objective of {unit.length(objective.mttf)}", f"{objective.verdict} by the present version")
        )
        if objective.further_versions != 0:
            further = objective.further_versions
            summary.append(("Versions to go at this factor", f"{further:,}" if further else "never reached"))
    print_summary(summary)


def _print_versions(versions: list[FittedVersion], unit: Unit) -> None:
    print_columns(
        {
            "Version": [version.name for version in versions],
            "Failures": [
                "-" if version.failures is None else f"{version.failures:,}" for version in versions
            ],
            "Exposure": [format_quantity(Quantity(version.exposure), unit.length) for version in versions],
            "Observed MTTF": [
                format_quantity(Quantity(version.observed_mttf), unit.length) for version in versions
            ],
            "Fitted MTTF": [
                format_quantity(Quantity(version.fitted_mttf), unit.length) for version in versions
            ],
        }
    )
