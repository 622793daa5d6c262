"""`fieldwatch import`: start a service's record from its past failures."""

from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from ..config.settings import TimeBase
from ..domain.changes import MAX_IMPORTED_FAILURES, ImportFailures
from ..readers import FileError, Question, ReadOptions
from ..readers.past import past_failures
from .common import (
    BadInput,
    json_option,
    print_json,
    printable,
    read_settings,
    require_service,
    settings_option,
)
from .file_options import FileCommand, file_options, print_source, read_file
from .progress import show_progress
from .writes import submit


@click.command("import", cls=FileCommand)
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--service", metavar="NAME", required=True, help="The service whose past this is.")
@settings_option
@json_option
@click.option(
    "--time-base",
    type=click.Choice(get_args(TimeBase)),
    help="The service's clock that the file measures. Default: uptime.",
)
@click.option("--replace", "replacing", is_flag=True, help="Discard a different past imported before.")
@click.option(
    "--spread", is_flag=True, help="Accept counts, placing each period's failures at random within it."
)
@file_options
def command(
    *,
    file: Path,
    service: str,
    settings_path: Path,
    as_json: bool,
    time_base: TimeBase | None,
    replacing: bool,
    spread: bool,
    options: ReadOptions,
) -> None:
    """Start a service's record from its past failures.

    FILE is anything that `analyze` reads; run that first to see how it is understood. The past goes
    before the live record and enters the estimates, but no counter. Importing twice adds nothing twice.

    \b
      fieldwatch import incidents.csv --service api
      fieldwatch import gaps.txt --service api --unit hours
    """
    settings = read_settings(settings_path)
    require_service(service, settings.services)
    own_clock = settings.services[service].time_base
    with show_progress("Reading") as progress:
        options = replace(options, service=service)
        found, source = read_file(file, options, MAX_IMPORTED_FAILURES)
        if found.time_base not in (None, time_base or own_clock):  # fieldwatch's own log holds every clock
            found, source = read_file(
                file, replace(options, time_base=time_base or own_clock), MAX_IMPORTED_FAILURES
            )
        clock = time_base or (own_clock if found.time_base else "uses" if found.unit == "uses" else "uptime")
        notes: list[str] = []
        try:
            failures, exposure = past_failures(found, clock, spread, notes)
        except Question as question:
            raise Question(f"{source.name}: {question.observation}", *question.answers) from None
        except FileError as error:
            raise BadInput(f"{source.name}: {error}") from None
        if clock != own_clock:
            notes.append(
                f"This past is on the {clock} clock; the alarms follow {own_clock} and will not use it."
            )
        progress("Storing", 0, 1)
        request = ImportFailures(service, source.name, failures, exposure, clock, replacing)
        outcome = submit(settings, request)
    source = replace(source, notes=(*source.notes, *notes))
    if as_json:
        summary = {"failures": len(failures), "exposure": exposure, "time_base": clock, "message": outcome}
        print_json({"source": source, "service": service, **summary})
    else:
        print_source(source)
        click.echo(printable(outcome))
