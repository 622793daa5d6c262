"""Read runs as outages: a failure, the restarts that failed after it, and the one that held."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ...domain.advice import Run
from ...domain.records import KINDS

DAY = 86400.0
MIN_RESTART = 1.0
"""What any start is taken to cost, in seconds: even an instant one drops connections and empties caches."""
_FAILURES = frozenset((*KINDS, "failure"))
_PLANNED = frozenset(("preventive", "operator", "reload", "shutdown"))
_RECENT_RUNS = 30  # costs are averaged over this many, so that they follow a change in start-up time


@dataclass
class Outage:
    """A failed run, and the restarts after it."""

    cause: Run
    retries: list[Run] = field(default_factory=list[Run])
    cure: Run | None = None
    """The first run that became stable; None while the outage lasts."""

    def launches(self) -> list[float]:
        """When each restart was made, from the end of the run that failed first."""
        times, now = list[float](), 0.0
        for run in self.retries + ([self.cure] if self.cure else []):
            times.append(now := now + (run.waited or 0.0))
            now += run.lifetime + run.stopping
        return times


class Costs(NamedTuple):
    """The downtime that a failure and a planned restart cause, in seconds."""

    noticing: float
    """From a failure until it is noticed."""
    recovering: float
    """From noticing a failure until it serves again, with the operator's `failure_cost`."""
    planned: float

    @property
    def failure(self) -> float:
        return self.noticing + self.recovering


def failed(run: Run) -> bool:
    return run.outcome in _FAILURES


def age_of(run: Run) -> float:
    """How old its process was at its last sign of life."""
    return run.entered_at_age + max(0.0, run.lifetime - run.silence)


def exposure_of(runs: Sequence[Run]) -> float:
    return sum(run.lifetime for run in runs)


def find_outages(runs: Sequence[Run], stable_after: float) -> list[Outage]:
    """The outages whose end was seen, and the present one if it still goes on."""
    outages: list[Outage] = []
    present: Outage | None = None
    for run in runs:
        if present and run.waited is not None:
            if run.startup is not None and run.lifetime - run.silence - run.startup >= stable_after:
                present.cure = run
                outages.append(present)
            elif failed(run):
                present.retries.append(run)
                continue
            elif run.outcome is None:
                continue
        present = Outage(run) if failed(run) else None
    return [*outages, present] if present else outages


def restart_costs(runs: Sequence[Run], outages: Sequence[Outage], failure_cost: float) -> Costs:
    runs = runs[-10 * _RECENT_RUNS :]
    ended = [(outage, outage.cure) for outage in outages if outage.cure][-_RECENT_RUNS:]
    recoveries = [each.cause.stopping + each.launches()[-1] + (cure.startup or 0.0) for each, cure in ended]
    # A start after a crash may replay a journal, so clean starts, if any, speak for planned restarts.
    starts = [
        (before.outcome in _PLANNED, run.startup)
        for before, run in pairwise(runs)
        if run.startup is not None and run.entered_at_age <= run.startup + MIN_RESTART
    ]
    clean = [seconds for planned, seconds in starts if planned] or [seconds for _, seconds in starts]
    stops = [run.stopping for run in runs if run.outcome in _PLANNED]
    launch_delays = [run.waited or 0.0 for before, run in pairwise(runs) if before.outcome == "preventive"]
    return Costs(
        _capped_mean([outage.cause.silence for outage, _ in ended]),
        max(MIN_RESTART, _capped_mean(recoveries)) + failure_cost,
        max(MIN_RESTART, _capped_mean(stops) + _capped_mean(launch_delays) + _capped_mean(clean)),
    )


def _capped_mean(amounts: Sequence[float]) -> float:
    """The mean of the latest, with the highest fifth capped: one long outage says little of the next."""
    latest = sorted(amounts[-_RECENT_RUNS:])
    kept = latest[: (len(latest) - 1) * 4 // 5 + 1]
    return fmean(kept + kept[-1:] * (len(latest) - len(kept))) if latest else 0.0
