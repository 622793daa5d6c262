"""Convert a failure file to the past of one service, on one of that service's clocks."""

import time

import numpy as np

from ..domain.changes import PastFailure
from ..domain.formatting import ExposureFormat
from ..domain.records import KINDS, Kind, storable, timestamp
from ..domain.units import SECONDS_PER_UNIT
from .errors import Answer, FileError, Question
from .failure_file import FailureFile

_MAX_TEXT_LENGTH = 500  # a ticket's whole description would only slow the daemon that receives it
_MAX_CLOCK_SKEW = 300.0  # seconds by which the clock of the exporting system may be ahead of ours
_KINDS: dict[str, Kind] = {kind: kind for kind in KINDS}


def past_failures(
    found: FailureFile, clock: str, spread: bool, notes: list[str]
) -> tuple[tuple[PastFailure, ...], float]:
    """Return the failures and the exposure. What the user should know is added to `notes`."""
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


def _scale(found: FailureFile, clock: str, notes: list[str]) -> float:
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
        span = ExposureFormat("seconds").length(found.history.end)
        notes.append(
            f"The file names no unit. Taken as SECONDS, it spans {span}. "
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
