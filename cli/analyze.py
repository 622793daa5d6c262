"""`fieldwatch analyze`: the present MTTF, the trend, alarms and growth models of a file or a service."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import click
import msgspec

from ..config.settings import TimeBase
from ..domain.amounts import Unit
from ..domain.records import KINDS
from ..readers import ReadOptions
from ..tracker.analysis import AnalysisOptions, analyze
from ..tracker.analysis.units import UnitAnalysis, analyze_units
from ..tracker.models import MODEL_NAMES
from .amounts import read_amount
from .analysis.inputs import AnalysisInput, Selection, from_file, from_service
from .analysis.model_text import model_option
from .analysis.report import report_option, write_report
from .analysis.text import print_analysis
from .analysis.unit_text import print_unit_analysis
from .common import BadInput, json_option, print_json, printable, settings_option
from .file_options import FileCommand, file_options, flags_given
from .progress import show_progress


def _factor(_context: click.Context, _option: click.Parameter, value: float) -> float:
    if not 1e-6 <= value <= 1e6:
        raise click.BadParameter("it must be above zero, and at most a million")
    return value


@click.command("analyze", cls=FileCommand)
@click.argument("file", required=False, type=click.Path(path_type=Path, readable=False))
@click.option("--service", metavar="NAME", help="A watched service; with FILE, that service's rows.")
@settings_option
@json_option
@report_option
@click.option(
    "--time-base",
    type=click.Choice([*get_args(TimeBase), "calendar"]),
    help="The clock to measure on. Default: the service's own.",
)
@click.option(
    "--kind", "kinds", type=click.Choice(KINDS), multiple=True, help="Only this kind. May be repeated."
)
@click.option("--release", metavar="NAME", help="Only the time and failures under this release.")
@click.option("--first-occurrences", is_flag=True, help="Count each cause once, to follow fault discovery.")
@click.option(
    "--objective-mttf", metavar="DURATION", help="Judge against this: 30d, or a number in the record's unit."
)
@click.option("--mission", metavar="DURATION", help="Give the chance of no failure for this long.")
@model_option
@click.option("--details", is_flag=True, help="Show every model in full, and Musa's 1975 quantities.")
@click.option(
    "--reduction", default=1.0, callback=_factor, metavar="B", help="Musa 1975: faults removed per failure."
)
@click.option(
    "--compression",
    default=1.0,
    callback=_factor,
    metavar="C",
    help="Musa 1975: failure rate in test over that in use.",
)
@click.option("--smooth", is_flag=True, help="Musa 1975: smooth the estimate as the paper does.")
@file_options
def command(
    *,
    file: Path | None,
    service: str | None,
    settings_path: Path,
    as_json: bool,
    report_path: Path | None,
    time_base: TimeBase | Literal["calendar"] | None,
    kinds: tuple[str, ...],
    release: str | None,
    first_occurrences: bool,
    objective_mttf: str | None,
    mission: str | None,
    models: tuple[str, ...],
    details: bool,
    reduction: float,
    compression: float,
    smooth: bool,
    options: ReadOptions,
) -> None:
    """Estimate MTTF, trend and growth from a file or a service.

    FILE may hold one time between failures a line, SFRAT's or CASRE's tables, JSON, or any CSV or
    .xlsx export with a column of dates. It needs no settings and no daemon. The flags from --sheet on
    say how to read it, and are needed only where a message asks for one.

    \b
      fieldwatch analyze incidents.csv --end now --report incidents.html
      fieldwatch analyze gaps.txt --unit hours --objective-mttf 30d
      fieldwatch analyze --service api --kind crash --time-base cpu
    """
    selection = Selection(time_base, kinds, release, first_occurrences)
    with show_progress("Reading") as progress:
        given = _read_input(
            file, service, settings_path, selection, options, for_report=report_path is not None
        )
        unit = Unit(given.record.unit)
        asked = replace(
            given.options,
            objective_mttf=read_amount(unit, "--objective-mttf", objective_mttf)
            or given.options.objective_mttf,
            mission=read_amount(unit, "--mission", mission),
            # The constant rate is what the others must beat.
            models=tuple(dict.fromkeys(("constant", *models))) if models else MODEL_NAMES,
            reduction=reduction,
            compression=compression,
            smooth=smooth,
        )
        if given.units is not None:
            if report_path:
                raise BadInput("--report is for one system; drop it, or pick one unit with --where")
            result = analyze_units(given.units, given.record.unit, asked)
        else:
            analysis = analyze(given.record, asked, progress)
            result = analysis.result
            if report_path:
                # A page is forwarded, and its reader has no use for our folders.
                name = click.format_filename(file, shorten=True) if file else given.source.name
                write_report(report_path, analysis, given.report_subject(name), progress)
    if as_json:
        print_json({"source": given.source, **msgspec.to_builtins(result)})
    elif isinstance(result, UnitAnalysis):
        print_unit_analysis(result, given.source)
    else:
        print_analysis(result, given.source, MODEL_NAMES if details else _in_full(models, asked))
        if report_path:
            click.echo(printable(f"\nWrote {click.format_filename(report_path)}"))


def _read_input(
    file: Path | None,
    service: str | None,
    settings_path: Path,
    selection: Selection,
    options: ReadOptions,
    *,
    for_report: bool,
) -> AnalysisInput:
    if file is not None:
        return from_file(file, service, selection, options, for_report=for_report)
    if service is None:
        raise click.UsageError("give a FILE, or --service NAME")
    if flags := flags_given(options):
        raise click.UsageError(f"{flags[0]} applies only to a FILE")
    return from_service(settings_path, service, selection, for_report=for_report)


def _in_full(models: tuple[str, ...], asked: AnalysisOptions) -> tuple[str, ...]:
    musa_adjusted = asked.smooth or asked.reduction != 1 or asked.compression != 1
    return (*models, "musa-1975") if musa_adjusted else models
