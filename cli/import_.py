"""`fieldwatch import`: start a service's record from its past failures."""

import time
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click
import numpy as np

from ..config.durations import format_duration
from ..config.settings import TimeBase
from ..domain.changes import MAX_IMPORTED_FAILURES, PastFailure
from ..domain.records import KINDS, Kind, storable, timestamp
from ..domain.requests import ImportFailures
from ..domain.units import SECONDS_PER_UNIT
from ..readers import FailureFile, ReadOptions
from .common import (
    BadInput,
    json_option,
    print_json,
    printable,
    read_settings,
    require_service,
    settings_option,
)
from .file_options import file_options, print_source, read_file
from .progress import show_progress
from .writes import submit

_LONGEST_TEXT = 500  # a ticket's whole description would only slow the daemon that receives it
_CLOCK_SKEW = 300.0
_KINDS: dict[str, Kind] = {kind: kind for kind in KINDS}


@click.command("import")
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
    followed = settings.services[service].time_base
    with show_progress("Reading") as progress:
        options = replace(options, service=service)
        found, source = read_file(file, options)
        if found.time_base not in (None, time_base or followed):  # fieldwatch's own log holds every clock
            found, source = read_file(file, replace(options, time_base=time_base or followed))
        clock = time_base or (followed if found.time_base else "uses" if found.unit == "uses" else "uptime")
        notes: list[str] = []
        try:
            failures, exposure = _past(found, clock, spread, notes)
        except _Unfit as error:
            raise BadInput(f"{file}: {error}") from None
        if clock != followed:
            notes.append(
                f"This past is on the {clock} clock; the alarms follow {followed} and will not use it."
            )
        progress("Storing", 0, 1)
        request = ImportFailures(service, source.name, failures, exposure, clock, replacing)
        outcome = submit(settings, request)
    source = replace(source, notes=(*source.notes, *notes))
    if as_json:
        facts = {"failures": len(failures), "exposure": exposure, "time_base": clock, "message": outcome}
        print_json({"source": source, "service": service, **facts})
    else:
        print_source(source)
        click.echo(printable(outcome))


class _Unfit(Exception):
    """A file that can be analysed, but not imported as it is."""


def _past(
    found: FailureFile, clock: TimeBase, spread: bool, notes: list[str]
) -> tuple[tuple[PastFailure, ...], float]:
    if found.failures > MAX_IMPORTED_FAILURES:
        raise _Unfit(
            f"it has {found.failures:,} failures, and import takes at most {MAX_IMPORTED_FAILURES:,}. "
            "Keep the latest, for instance with --start."
        )
    if found.history.end == 0:
        raise _Unfit("it spans no time. Say when watching began and ended with --start and --end.")
    scale = _scale(found, clock, notes)
    exposure = found.history.end * scale
    if found.starts_at_failure:
        notes.append("The service's record keeps that first failure too, at time zero.")
    if incidents := found.incidents():
        failures = tuple(
            PastFailure(
                min(incident.at * scale, exposure),
                incident.moment,
                _KINDS.get(incident.kind.casefold(), "manual"),
                storable(incident.message, _LONGEST_TEXT),
                storable(incident.release, _LONGEST_TEXT) or None,
                storable(incident.fingerprint, _LONGEST_TEXT) or None,
            )
            for incident in incidents
        )
    else:
        times = _failure_times(found, spread, notes)
        failures = tuple(PastFailure(min(at * scale, exposure)) for at in times)
    latest = max((failure.time for failure in failures if failure.time), default=0.0)
    if latest > time.time() + _CLOCK_SKEW:
        raise _Unfit(
            f"its last failure, {timestamp(latest)}, is in the future. "
            "Check --timezone and --date-order, or leave it out with --end now."
        )
    return failures, exposure


def _scale(found: FailureFile, clock: TimeBase, notes: list[str]) -> float:
    """What one of the file's units is on the service's clock."""
    if found.origin is not None:
        if clock != "uptime":
            raise _Unfit(f"its dates say nothing of the {clock} clock. Drop --time-base.")
        notes.append("Calendar time counts as uptime, as if the service had run throughout.")
    if clock == "uses":
        if found.unit in SECONDS_PER_UNIT:
            raise _Unfit(f"it is in {found.unit}, not uses. Drop --time-base.")
        return 1.0
    if found.unit is None:
        notes.append(
            f"The file names no unit. Taken as SECONDS, it spans {format_duration(found.history.end)}. "
            "If that is wrong, import it again with --unit and --replace."
        )
        return 1.0
    if found.unit not in SECONDS_PER_UNIT:
        raise _Unfit(
            f"{found.unit!r} is not a unit of time. Use one of {', '.join(SECONDS_PER_UNIT)}, "
            "or pass --time-base uses."
        )
    return SECONDS_PER_UNIT[found.unit]


def _failure_times(found: FailureFile, spread: bool, notes: list[str]) -> list[float]:
    history = found.history
    if history.counts is None:
        return history.times.tolist()
    if not spread and history.failures:
        raise _Unfit(
            "it counts failures per period, but a service's record holds the time of each. "
            "Pass --spread to place them at random within their periods."
        )
    notes.append("Each period's failures are placed at random within it.")
    # Even spacing would look more regular than any real service. The fixed seed makes a second import match.
    periods = np.repeat(np.arange(len(history.counts)), history.counts.astype(np.int64))
    shares = np.random.RandomState(0).random_sample(len(periods))
    return np.sort(history.times[periods] - shares * history.gaps[periods]).tolist()
