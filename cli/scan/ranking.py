"""Estimate each scanned unit's reliability, and rank the units."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from ...agent.scan.causes import ReadOutput, commonest_cause
from ...agent.scan.history import JournalFailure, UnitHistory
from ...agent.scan.scanner import JournalPast
from ...domain.episodes import MAX_CALENDAR_GAP, MAX_JOINING_GAP, are_related, grouper_for
from ...domain.formatting import counted
from ...domain.results import EstimateResult
from ...domain.scan import ScannedUnit, ScanResult
from ...domain.units import SECONDS_PER_UNIT
from ...tracker.history import History
from ...tracker.verdicts import FailureRecord, estimate_rate

# The daemon's default `stable_after`, in seconds: a shorter run did not recover from the failure before it.
_STABLE_AFTER = 10.0
_MAX_NAMES_IN_NOTE = 5


def rank(
    past: JournalPast, source: str, read_output: ReadOutput, progress: Callable[[str, int, int], None]
) -> tuple[ScanResult, dict[str, list[float]]]:
    """Returns the result, and for each unit's name the POSIX times at which its episodes began."""
    units: list[ScannedUnit] = []
    episodes: dict[str, list[float]] = {}
    unmeasured = Counter[str]()
    for done, history in enumerate(past.units):
        progress("Estimating", done, len(past.units))
        name, failures = _name(history, past.hostnames), list(history.failures())
        begins = _begins_episode(failures, history)
        estimate = _estimate(failures, begins, history.uptime, past.end)
        episodes[name] = [each.time for each, first in zip(failures, begins, strict=True) if first]
        unmeasured[name] = sum(each.uptime is None for each in failures)
        low, high = estimate.mttf_interval if estimate else (None, None)
        key = history.key
        units.append(
            ScannedUnit(
                name=name,
                unit=key.unit,
                user=int(key.user) if key.user.isdecimal() else None,
                host=past.hostnames.get(key.machine) or None,
                job=bool(history.is_job),
                runs=history.runs,
                failures=len(failures),
                episodes=len(episodes[name]),
                in_crash_loop=bool(estimate and estimate.loop_failures),
                exposure=history.uptime,
                mttf=estimate and estimate.mttf,
                mttf_lower=low,
                mttf_upper=high,
                trend=estimate.trend if estimate else "unknown",
                cause=commonest_cause(history, failures, read_output),
                last_failure=_date(failures[-1].time) if failures else None,
            )
        )
    result = ScanResult(
        source=source,
        start=_date(past.start),
        end=_date(past.end),
        boots=past.boots,
        services=sorted(units, key=_badness),
        notes=[*_notes(past, +unmeasured), *past.notes],
    )
    return result, episodes


def _name(history: UnitHistory, hostnames: dict[str, str]) -> str:
    unit, user, machine = history.key
    name = unit.removesuffix(".service") + (f" (user {user})" if user else "")
    if len(hostnames) == 1:
        return name
    is_unique = hostnames[machine] and list(hostnames.values()).count(hostnames[machine]) == 1
    return f"{hostnames[machine] if is_unique else machine[:8]}/{name}"


def _begins_episode(failures: Sequence[JournalFailure], history: UnitHistory) -> list[bool]:
    """Apply the daemon's rule. A job is not restarted, so only times can relate its failures."""
    grouper, begins = grouper_for(len(failures), history.uptime), list[bool]()
    for previous, failure in zip([None, *failures], failures, strict=False):
        if previous is None:
            begins.append(grouper.begins_episode(failure.uptime or 0.0, related=False))
            continue
        gap = calendar_gap = abs(failure.time - previous.time)
        if failure.uptime is not None and previous.uptime is not None:
            gap = failure.uptime - previous.uptime
        related = calendar_gap <= MAX_CALENDAR_GAP and are_related(
            same_release=True,
            same_cause=failure.symptoms == previous.symptoms,
            restart_was_stable=None if history.is_job else gap >= _STABLE_AFTER,
        )
        begins.append(grouper.begins_episode(gap, related=related))
    return begins


def _estimate(
    failures: Sequence[JournalFailure], begins: Sequence[bool], uptime: float, end: float
) -> EstimateResult | None:
    """None if there is no uptime, or if much of it is missing from the journal."""
    measured = [
        (each.uptime, first) for each, first in zip(failures, begins, strict=True) if each.uptime is not None
    ]
    if uptime <= 0 or len(measured) < len(failures) / 2:
        return None
    times = [time for time, _ in measured]
    history = History.from_times(times, max([uptime, *times[-1:]])).with_episodes(
        [first for _, first in measured], loop_ended=not failures or end - failures[-1].time > MAX_JOINING_GAP
    )
    return estimate_rate(FailureRecord(replace(history, day_length=SECONDS_PER_UNIT["days"]), "seconds"))


def _badness(unit: ScannedUnit) -> tuple[int, float, str]:
    """Services by MTTF, then jobs by their share of failed runs, and last the units that never failed."""
    if not unit.failures:
        return 3 + (unit.job or not unit.exposure), unit.exposure, unit.name
    if unit.job:
        return 2, -unit.failures / max(1, unit.runs), unit.name
    return (1, -unit.failures, unit.name) if unit.mttf is None else (0, unit.mttf, unit.name)


def _notes(past: JournalPast, unmeasured: Counter[str]) -> list[str]:
    notes: list[str] = []
    if hidden := [_name(each, past.hostnames) for each in past.units if each.hides_crashes]:
        notes.append(
            f"systemd does not log the crashes of init scripts, so these have no MTTF: {_listed(hidden)}."
        )
    if unmeasured:
        notes.append(
            f"The estimates leave out {counted(unmeasured.total(), 'failure')} of runs whose start is not in "
            f"the journal: {_listed(list(unmeasured))}. Was it filtered, for example with --priority?"
        )
    if past.out_of_order:
        notes.append(f"Skipped {counted(past.out_of_order, 'record')} that came twice or out of order.")
    return notes


def _listed(names: list[str]) -> str:
    more = len(names) - _MAX_NAMES_IN_NOTE
    return ", ".join(sorted(names)[:_MAX_NAMES_IN_NOTE]) + (f" and {more} more" if more > 0 else "")


def _date(timestamp: float) -> datetime:
    return datetime.fromtimestamp(math.floor(timestamp), UTC)
