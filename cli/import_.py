"""`fieldwatch import`: start a service's record from its past failures."""

import time
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click
import numpy as np

from ..config.durations import format_duration
from ..config.settings import TimeBase
from ..domain.changes import MAX_IMPORTED_FAILURES, ImportFailures, PastFailure
from ..domain.records import KINDS, Kind, storable, timestamp
from ..domain.units import SECONDS_PER_UNIT
from ..readers import FailureFile, FileError, Question, ReadOptions
from ..readers.errors import Answer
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

_MAX_TEXT_LENGTH = 500  # a ticket's whole description would only slow the daemon that receives it
_MAX_CLOCK_SKEW = 300.0  # seconds by which the clock of the exporting system may be ahead of ours
_KINDS: dict[str, Kind] = {kind: kind for kind in KINDS}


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
            failures, exposure = _past(found, clock, spread, notes)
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


def _past(
    found: FailureFile, clock: TimeBase, spread: bool, notes: list[str]
) -> tuple[tuple[PastFailure, ...], float]:
    if found.units is not None:
        raise FileError("it is about several units, but a service has one clock. Pick one unit with --where.")
    if found.history.end == 0:
        raise FileError("it spans no time. Say when watching began and ended with --start and --end.")
    scale = _scale(found, clock, notes)
    exposure = found.history.end * scale
    if found.starts_at_failure:
        notes.append("The service's record keeps that first failure too, at time zero.")
    if details := found.details():
        failures = tuple(
            PastFailure(
                min(detail.at * scale, exposure),
                detail.timestamp,
                _KINDS.get(detail.kind.casefold(), "manual"),
                storable(detail.message, _MAX_TEXT_LENGTH),
                storable(detail.release, _MAX_TEXT_LENGTH) or None,
                storable(detail.fingerprint, _MAX_TEXT_LENGTH) or None,
            )
            for detail in details
        )
    else:
        times = _failure_times(found, spread, notes)
        failures = tuple(PastFailure(min(at * scale, exposure)) for at in times)
    latest = max((failure.time for failure in failures if failure.time), default=0.0)
    if latest > time.time() + _MAX_CLOCK_SKEW:
        raise FileError(
            f"its last failure, {timestamp(latest)}, is in the future. "
            "Check --timezone and --date-order, or leave it out with --end now."
        )
    return failures, exposure


def _scale(found: FailureFile, clock: TimeBase, notes: list[str]) -> float:
    """The size of one of the file's units on the service's clock."""
    if found.origin is not None:
        if clock != "uptime":
            raise FileError(f"its dates say nothing of the {clock} clock. Drop --time-base.")
        notes.append("Calendar time counts as uptime, as if the service had run throughout.")
    if clock == "uses":
        if found.unit in SECONDS_PER_UNIT:
            raise FileError(f"it is in {found.unit}, not uses. Drop --time-base.")
        return 1.0
    if found.unit is None:
        notes.append(
            f"The file names no unit. Taken as SECONDS, it spans {format_duration(found.history.end)}. "
            "If that is wrong, import it again with --unit and --replace."
        )
        return 1.0
    if found.unit not in SECONDS_PER_UNIT:
        raise FileError(
            f"{found.unit!r} is not a unit of time. Use one of {', '.join(SECONDS_PER_UNIT)}, "
            "or pass --time-base uses."
        )
    return SECONDS_PER_UNIT[found.unit]


def _failure_times(found: FailureFile, spread: bool, notes: list[str]) -> list[float]:
    history = found.history
    if history.counts is None:
        return [0.0] * found.starts_at_failure + history.times.tolist()
    if not spread and history.failures:
        raise Question(
            "it counts failures per period, but a service's record holds the time of each",
            Answer("they may be placed at random within their periods", {"spread": True}),
        )
    notes.append("Each period's failures are placed at random within it.")
    # Even spacing would look more regular than any real service. The fixed seed makes a second import match.
    periods = np.repeat(np.arange(len(history.counts)), history.counts.astype(np.int64))
    shares = np.random.RandomState(0).random_sample(len(periods))
    return np.sort(history.times[periods] - shares * history.gaps[periods]).tolist()
