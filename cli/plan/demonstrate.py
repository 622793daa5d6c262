"""`fieldwatch plan demonstrate`: accept, continue or reject, by the reliability demonstration chart."""

from dataclasses import replace
from pathlib import Path

import click

from ...domain.amounts import Unit
from ...planning.inputs.files import InputFile, as_plan_error
from ...planning.inputs.records import FailureInput
from ...planning.plans.demonstrate import Step, demonstrate_objective
from ...readers import ReadOptions
from ...readers.options import Condition
from ...tracker.demonstration import Demonstration, DemonstrationChart
from ..common import json_option, print_json, settings_option
from ..file_options import FileCommand, file_options, flags_given, print_source
from .options import file_argument, release_option, require_one
from .output import echo, format_share, print_columns, print_notes, print_summary
from .services import DatabaseRecords

_STEPS_IN_TABLE = 12  # fits on one screen below the verdict


@click.command("demonstrate", cls=FileCommand)
@file_argument
@click.option(
    "--objective-mttf",
    metavar="DURATION",
    help="30d, or a number in the record's unit. Default: the service's.",
)
@click.option("--service", metavar="NAME", help="A watched service; with FILE, that service's rows.")
@release_option
@click.option("--failures", type=click.IntRange(0, 10**15), metavar="N", help="Typed: so many failures...")
@click.option("--exposure", metavar="DURATION", help="...in this long.")
@click.option(
    "--discrimination",
    default=2.0,
    metavar="RATIO",
    help="Reject this many times the objective's rate. Default: 2.",
)
@click.option(
    "--supplier-risk", default=0.1, metavar="P", help="Of rejecting at the objective. Default: 0.1."
)
@click.option("--consumer-risk", default=0.1, metavar="P", help="Of accepting at that ratio. Default: 0.1.")
@click.option("--bursts", is_flag=True, help="Move the lines apart by as much as the failures cluster.")
@settings_option
@json_option
@file_options
def command(
    *,
    file: InputFile | None,
    objective_mttf: str | None,
    service: str | None,
    release: str | None,
    failures: int | None,
    exposure: str | None,
    discrimination: float,
    supplier_risk: float,
    consumer_risk: float,
    bursts: bool,
    settings_path: Path,
    as_json: bool,
    options: ReadOptions,
) -> None:
    """Accept or reject a release, or say how much longer to watch.

    FILE is any failure file that `analyze` reads, from software that did not change meanwhile. With
    --service, the present release is judged against the service's objective.

    \b
      fieldwatch plan demonstrate example:soak-test --objective-mttf 40h
      fieldwatch plan demonstrate --failures 1 --exposure 50d --objective-mttf 30d
    """
    require_one(file=file, service=None if file else service, failures=failures)
    if (failures is None) != (exposure is None):
        raise click.UsageError("--failures and --exposure go together")
    if failures is not None and (release or bursts):
        raise click.UsageError(
            f"{'--release' if release else '--bursts'} needs a FILE or --service, not totals"
        )
    if file is None and (flags := [flag for flag in flags_given(options) if service or flag != "--unit"]):
        raise click.UsageError(f"{flags[0]} applies only to a FILE")
    if file is not None:
        where = options.where if release is None else (*options.where, Condition("release", release))
        record = FailureInput.from_file(file, replace(options, service=service, where=where))
    elif service is not None:
        record = FailureInput.from_release(DatabaseRecords(settings_path), service, release)
    else:
        record = FailureInput.from_totals(failures or 0, exposure or "", options.unit)
    with as_plan_error():
        chart = DemonstrationChart(discrimination, supplier_risk, consumer_risk)
    result = demonstrate_objective(record, objective_mttf, chart, bursts=bursts)
    if as_json:
        print_json(result)
    else:
        print_source(result.source)
        _print(result, result.objective_mttf, result.chart, record.unit)
        _print_steps(result.steps[-_STEPS_IN_TABLE:], result, result.chart, record.unit)
        print_notes(result.notes)


def _print(result: Demonstration, objective: float, chart: DemonstrationChart, unit: Unit) -> None:
    good, bad = unit.length(objective), unit.length(objective / chart.discrimination)
    verdicts = {
        "accept": f"Accept: the record fits an MTTF of {good} or more, and not one of {bad}.",
        "continue": f"Continue: the record cannot yet tell an MTTF of {good} from one of {bad}.",
        "reject": f"Reject: failures come too often for an MTTF of {good}.",
    }
    echo(f"\n{verdicts[result.decision]}")
    summary = [("Failures", f"{result.failures:,} in {unit.length(result.exposure)}")]
    if result.crossings:
        summary.append(("Decided after", unit.length(result.crossings[-1].exposure)))
    if result.decision != "accept":
        summary.append(("Failure-free time still needed", unit.length(result.failure_free_needed)))
    summary.append((f"Risk of rejecting at {good}", format_share(chart.supplier_risk)))
    summary.append((f"Risk of accepting at {bad}", format_share(chart.consumer_risk)))
    print_summary(summary)


def _print_steps(steps: list[Step], result: Demonstration, chart: DemonstrationChart, unit: Unit) -> None:
    now = Step(result.failures, result.exposure, result.normalised_time, result.region)
    steps = steps if steps[-1:] == [now] else [*steps, now]
    rejects = [chart.reject_time(step.failures) for step in steps]
    print_columns(
        {
            "Failures": [f"{step.failures:,}" + " (now)" * (step is steps[-1]) for step in steps],
            "After": [unit.length(step.exposure) for step in steps],
            "In objectives": [f"{step.normalised_time:,.3f}" for step in steps],
            "Reject up to": [f"{time:,.3f}" if time >= 0 else "-" for time in rejects],
            "Accept from": [f"{chart.accept_time(step.failures):,.3f}" for step in steps],
            "Region": [step.region for step in steps],
        }
    )
