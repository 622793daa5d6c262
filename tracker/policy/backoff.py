"""Choose the backoff by replaying the outages that one restart did not cure."""

from collections.abc import Sequence
from itertools import product
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ...config.durations import format_duration
from ...domain.advice import Recommendation, Run
from ...domain.formatting import counted
from ...domain.refits import PolicyTask
from .outages import DAY, MIN_RESTART, Outage, exposure_of

Backoff = tuple[float, float]
"""The first delay and the longest, in seconds."""

_MIN_OBSERVATIONS, _MAX_OUTAGES = 8, 50  # outages: enough to compare backoffs on, and still recent
_MEAN_JITTER = 0.9  # jitter shortens a delay by up to a fifth
_DOUBLINGS = np.arange(30.0)  # enough for any first delay to reach the longest
_POINTS = (np.arange(8) + 0.5) / 8  # where between two restarts an outage's cause may have ended
# A failed restart takes nothing from a service that is down anyway, but it loads the host and what it needs.
_ATTEMPT_WEIGHT = 0.25
_MAX_DOWNTIME_RATIO = 1.01  # fewer restarts may cost at most this much of the configured downtime
# A new backoff must cost less than this share of the present one, by this many standard errors, so that the
# advice does not flap.
_CHANGE_THRESHOLD, _MIN_STANDARD_ERRORS = 0.97, 2.0
_FITTED_TOGETHER = "fitted together with backoff_max"


def advise_backoff(
    runs: Sequence[Run], outages: Sequence[Outage], task: PolicyTask
) -> tuple[Recommendation, Recommendation]:
    """The advice for `backoff_initial` and `backoff_max`."""
    every = [outage for outage in outages if outage.retries and outage.cure]
    retried = every[-_MAX_OUTAGES:]
    count = len(retried)
    if count < _MIN_OBSERVATIONS:
        evidence = f"{counted(count, 'outage')} took more than one restart; it needs {_MIN_OBSERVATIONS}"
        return _undecided(evidence, count)
    configured = task.configured["backoff_initial"], task.configured["backoff_max"]
    in_force = task.in_force["backoff_initial"], task.in_force["backoff_max"]
    replay = _Replay(retried)
    present = outages[-1]
    if not present.cure and present.retries and present.launches()[-1] > 2 * np.quantile(replay.ends, 0.9):
        return _undecided("the present outage is far longer than those on record", count)

    allowed = _MAX_DOWNTIME_RATIO * replay.outcome(configured)[0].mean()
    costs = {
        backoff: replay.cost(backoff)
        for backoff in _candidates(configured, in_force, _rest_needed(retried), task)
        if replay.outcome(backoff)[0].mean() <= allowed
    }
    kept = in_force if in_force in costs else configured
    better = [backoff for backoff in costs if _is_clearly_less(costs[backoff], costs[kept])]
    chosen = min(better, key=lambda backoff: costs[backoff].mean(), default=kept)

    (downtime, attempts), (downtime_now, attempts_now) = replay.outcome(chosen), replay.outcome(in_force)
    saved = float((downtime_now - downtime).mean()) * len(every) * DAY / max(exposure_of(runs), 1.0)
    evidence = (
        f"{count} outages took more than one restart and typically lasted"
        f" {format_duration(float(np.median(replay.ends)))}; {attempts.mean():.0f} restarts each"
    ) + (f", against {attempts_now.mean():.0f} now" if chosen != in_force else "")
    # The saving belongs to the pair, so only one of them carries it.
    by_first = chosen[1] == in_force[1]
    return (
        Recommendation(chosen[0], _FITTED_TOGETHER, True, saved if by_first else None, count),
        Recommendation(chosen[1], evidence, True, None if by_first else saved, count),
    )


def _is_clearly_less(costs: NDArray[np.float64], others: NDArray[np.float64]) -> bool:
    if costs.mean() >= _CHANGE_THRESHOLD * others.mean():
        return False
    gains = np.log(others / costs)
    return bool(gains.mean() > _MIN_STANDARD_ERRORS * gains.std(ddof=1) / len(gains) ** 0.5)


def _undecided(evidence: str, count: int) -> tuple[Recommendation, Recommendation]:
    return Recommendation(None, _FITTED_TOGETHER, False, None, count), Recommendation(
        None, evidence, False, None, count
    )


class _Replay:
    """Replays outages. Each one's cause ended between its last failed restart and the one that held."""

    def __init__(self, outages: Sequence[Outage]) -> None:
        spans = np.array([outage.launches()[-2:] for outage in outages])
        self.ends = spans[:, :1] + (spans[:, 1:] - spans[:, :1]) * _POINTS
        self._attempt = median(run.lifetime + run.stopping for each in outages for run in each.retries)
        self._outcomes: dict[Backoff, tuple[NDArray[np.float64], NDArray[np.float64]]] = {}

    def outcome(self, backoff: Backoff) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The length of each outage, and the restarts made in it."""
        if backoff not in self._outcomes:
            steps = self._attempt + _MEAN_JITTER * np.minimum(backoff[0] * 2**_DOUBLINGS, backoff[1])
            launches = steps.cumsum()
            early = np.minimum(np.searchsorted(launches, self.ends), len(launches) - 1)
            late = np.maximum(0, np.ceil((self.ends - launches[-1]) / steps[-1]))
            lengths, restarts = launches[early] + late * steps[-1], early + late + 2
            self._outcomes[backoff] = lengths.mean(axis=1), restarts.mean(axis=1)
        return self._outcomes[backoff]

    def cost(self, backoff: Backoff) -> NDArray[np.float64]:
        """What the backoff adds to each outage."""
        lengths, restarts = self.outcome(backoff)
        return lengths - self.ends.mean(axis=1) + restarts * _ATTEMPT_WEIGHT * max(MIN_RESTART, self._attempt)


def _rest_needed(outages: Sequence[Outage]) -> float:
    """Some services come back only after a pause, which every attempt begins anew. We cannot tell that from
    an outage that would have ended anyway, so the longest wait stays above one that has worked."""
    worked, rescued = list[float](), 0.0
    for outage in outages:
        waits = [run.waited or 0.0 for run in outage.retries]
        worked.append(last := (outage.cure and outage.cure.waited) or 0.0)
        # Waits of one length had failed again and again, and then a longer one worked at once.
        if len(waits) >= 4 and last > 1.3 * max(waits) and waits[-3] > 0.7 * max(waits):
            rescued = max(rescued, last)
    return max(rescued, min(worked))


def _candidates(configured: Backoff, in_force: Backoff, rest: float, task: PolicyTask) -> list[Backoff]:
    low, high = task.backoff_bounds
    # Halving and doubling keep the early restarts near the times at which the record has seen them tried.
    # A later first one would only be a bet on where, between two of those, the outages end.
    firsts, longests = (
        sorted({min(max(value * 2.0**power, low), high) for power in range(-5 * task.may_hurry, most + 1)})
        for value, most in zip(configured, (0, 3), strict=True)
    )
    return [configured] + [
        (first, longest)
        for first, longest in [in_force, *product(firsts, longests)]
        if first <= longest
        and longest >= min(rest, configured[1])
        and (task.may_hurry or (first >= configured[0] and longest >= configured[1]))
    ]
