"""`fieldwatch plan tests`: how many random tests show a reliability, and what a number of them shows."""

from pathlib import Path

import click

from ...domain.formatting import figure
from ...planning.inputs.files import InputFile, as_plan_error
from ...planning.inputs.toml_file import TomlFile
from ...planning.plans.sampling import (
    DEFAULT_CONFIDENCE,
    SamplingFile,
    SamplingPlan,
    plan_tests,
    plan_tests_of_service,
)
from ..common import json_option, print_json, settings_option
from .options import file_argument, release_option, service_option
from .output import echo, format_reliability, format_share, print_columns, print_notes, print_summary
from .services import DatabaseRecords


@click.command("tests")
@file_argument
@click.option("--reliability", type=float, metavar="R", help="The chance that one use succeeds, to be shown.")
@click.option("--mttf", type=float, metavar="USES", help="The same, as uses per failure.")
@click.option("--confidence", type=float, metavar="C", help=f"Default: {DEFAULT_CONFIDENCE}.")
@click.option("--failures", type=int, metavar="K", help="How many tests may fail. Default: 0.")
@click.option("--tests", type=int, metavar="N", help="The number of tests, if it is fixed.")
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
    inputs = source.table_with_flags(SamplingFile, flags)
    if release is not None and service is None:
        raise click.UsageError("--release applies only with --service")
    with as_plan_error(source.name):
        plan = (
            plan_tests(inputs)
            if service is None
            else plan_tests_of_service(inputs, DatabaseRecords(settings_path), service, release)
        )
    if as_json:
        print_json(plan)
    else:
        _print(plan)


def _print(plan: SamplingPlan) -> None:
    passing = f"at most {plan.failures:,} failing" if plan.failures else "none failing"
    echo(
        f"{plan.tests:,} random tests with {passing} show a reliability of "
        f"{format_reliability(plan.reliability)} at {format_share(plan.confidence)} confidence."
    )
    summary = [("MTTF shown", f"{figure(plan.mttf)} uses")] if plan.mttf else []
    if seen := plan.recorded:
        subject = seen.service + (f", release {seen.release}" if seen.release else "")
        summary = [
            ("Record", f"{subject}: {plan.failures:,} failed of {seen.uses:,} uses"),
            ("Reliability shown so far", format_reliability(seen.reliability_shown)),
            ("Failure-free uses still needed", f"{seen.further_uses:,}"),
        ]
    print_summary(summary)
    print_columns(
        {
            "If the true reliability is": [
                format_reliability(each.true_reliability) for each in plan.refusals
            ],
            "True MTTF (uses)": [figure(each.true_mttf) for each in plan.refusals],
            "Chance of refusal": [format_share(each.chance) for each in plan.refusals],
        }
    )
    print_notes(plan.notes)
