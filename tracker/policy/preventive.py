"""Decide whether to restart a service before it fails, and at what age."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from ...config.durations import format_duration
from ...domain.advice import Recommendation, Run
from ...domain.formatting import counted
from ...domain.refits import PolicyTask
from .ageing import AgeingFit, fit_ageing
from .leaks import Leak, find_leak, headroom_past
from .lifetimes import OUTLIVED, lives_of, since_last_change, since_longer_lives, stable_runs
from .outages import DAY, Costs, Outage, age_of, exposure_of, failed, restart_costs
from .replacement import downtime_rate_without_restarts, downtime_rates

# It takes more to begin than to go on, so that the advice does not flap.
_FAILURES_TO_BEGIN, _FAILURES_TO_GO_ON = 5, 3
_ODDS_TO_BEGIN, _ODDS_TO_GO_ON = 25.0, 3.0
_SAVING_TO_BEGIN, _SAVING_TO_GO_ON = 0.1, 0.02
_SELECTION_PENALTY = 4.0  # divides the odds of a subset of runs, so that picking one adds few false positives
_CHANGE_THRESHOLD = 0.99  # a new restart age must cut the downtime to below this share
_USELESS_RESTART_SIGNIFICANCE = 0.005  # strict, because the test is repeated at every refit
# In a trial, one run is left alone to see whether the service still ages. Trials may add this share of
# downtime. One is due after at most so many restarts: under a new release, in any case, and without a leak.
_TRIAL_BUDGET = 0.03
_TRIAL_AFTER_RELEASE, _MAX_RESTARTS_BEFORE_TRIAL, _RESTARTS_WITHOUT_LEAK = 30, 300, 3
_HEADROOM_BUDGET = 0.2  # the share of downtime that failures may add while runs wait past the restart age


class _AgeingEvidence(NamedTuple):
    """The evidence of ageing in some runs."""

    runs: list[Run]
    leak: Leak | None
    failures_needed: int
    odds_needed: float
    ageing_fit: AgeingFit | None
    """None with too few failures."""

    @property
    def odds(self) -> float:
        return self.ageing_fit.odds if self.ageing_fit else 0.0


def advise_preventive_restart(
    record: Sequence[Run], outages: Sequence[Outage], task: PolicyTask
) -> Recommendation:
    in_force = task.in_force.get("preventive_restart")
    started = stable_runs(record, task.stable_after)
    case = _strongest_evidence(since_last_change(started), task.stable_after, bool(in_force))
    runs, leak, ageing_fit = case.runs, case.leak, case.ageing_fit
    seen = f"{counted(sum(map(failed, runs)), 'failure')} in {counted(len(runs), 'stable run')}"
    seen += " since its lifetimes changed" if len(runs) < len(started) else ""
    if ageing_fit is None:
        needed = counted(case.failures_needed, "failure")
        return Recommendation(None, f"{seen}; it needs {needed}", False, None, len(runs))

    def none(reason: str) -> Recommendation:
        return Recommendation(None, f"{seen}; {reason}", True, None, len(runs))

    if ageing_fit.odds < case.odds_needed:
        return none("no clear sign of ageing")
    if _restarts_did_not_help(runs):
        return none("it fails as often after a preventive restart, so age is not the cause")
    seen += f"; it ages (Weibull shape {ageing_fit.shape:.2g})"
    if leak:
        seen += f", leaking {_mib(leak.rate * 3600)} an hour up to {_mib(leak.ceiling)}"

    # Restarts forestall the late failures, which may cost more than the early ones, or less.
    late = float(np.median([age_of(run) for run in runs if failed(run)]))
    costs = restart_costs(record, [each for each in outages if age_of(each.cause) >= late], task.failure_cost)
    seen += f"; a failure costs {format_duration(costs.failure)}, a restart {format_duration(costs.planned)}"
    least = task.preventive_min
    limits = np.array([max(in_force or least, least), least, *ageing_fit.ages[ageing_fit.ages > least]])
    rates, without_restarts = (
        downtime_rates(limits, ageing_fit, costs, task.window),
        downtime_rate_without_restarts(ageing_fit, costs),
    )
    best = int(rates.argmin())
    if in_force and rates[best] > _CHANGE_THRESHOLD * rates[0]:
        best = 0
    saving = 1 - float(rates[best]) / without_restarts
    if costs.planned >= costs.failure or saving < (_SAVING_TO_GO_ON if in_force else _SAVING_TO_BEGIN):
        limited = (
            " within preventive_min and the maintenance window" if task.window else " from preventive_min up"
        )
        return none(f"restarts would save too little{limited if costs.failure > 2 * costs.planned else ''}")

    age = float(limits[best])
    headroom = headroom_past(age, runs, leak) if leak and not _waiting_failed(age, runs, costs) else None
    hold_off = bool(in_force) and _trial_is_due(runs, leak, costs)
    seen += f"; {saving:.0%} less downtime than without"
    seen += f"; an older run goes on up to {_mib(headroom.safe)}" if headroom else ""
    seen += "; this run is left alone, to see whether it still ages" if hold_off else ""
    saved = float((rates[0] if in_force else without_restarts) - rates[best]) * DAY
    return Recommendation(age, seen, True, saved, len(runs), hold_off, headroom)


def _strongest_evidence(runs: list[Run], stable_after: float, begun: bool) -> _AgeingEvidence:
    """The evidence in all `runs`, or in the latest alone if that is stronger even after a penalty."""

    def case(chosen: list[Run], discount: float) -> _AgeingEvidence:
        leak = find_leak(chosen)
        # A cache's growth foretells deaths too, so those count only once the leak is plain.
        if begun or (leak and any(map(leak.is_confirmed_by, chosen))):
            lives, needed, odds = lives_of(chosen, leak, stable_after), _FAILURES_TO_GO_ON, _ODDS_TO_GO_ON
        else:
            lives, needed, odds = lives_of(chosen, None, stable_after), _FAILURES_TO_BEGIN, _ODDS_TO_BEGIN
        ageing_fit = fit_ageing(lives) if sum(life.died for life in lives) >= needed else None
        return _AgeingEvidence(
            chosen, leak, needed, odds, ageing_fit and ageing_fit._replace(odds=ageing_fit.odds / discount)
        )

    def pick(latest: list[Run]) -> _AgeingEvidence:
        # The inverses of these penalties sum to a quarter, so a long record adds no false positives.
        skipped = sum(map(failed, runs[: -len(latest)]))
        return case(latest, _SELECTION_PENALTY * (skipped + 1) * (skipped + 2))

    whole, picked = case(runs, 1.0), map(pick, since_longer_lives(runs))
    convincing = [each for each in picked if each.odds >= each.odds_needed]
    return max([whole, *convincing], key=lambda each: each.odds)


def _restarts_did_not_help(runs: Sequence[Run]) -> bool:
    """Whether it fails as often after a restart. Until then, a harmful nightly job looks just like ageing."""
    renewed = [run for before, run in pairwise(runs) if before.outcome == "preventive"]
    deaths, all_deaths = sum(map(failed, renewed)), sum(map(failed, runs))
    share = min(1.0, exposure_of(renewed) / exposure_of(runs))
    return deaths > 0 and bool(
        betainc(deaths, all_deaths - deaths + 1, share) < _USELESS_RESTART_SIGNIFICANCE
    )


def _waiting_failed(age: float, runs: Sequence[Run], costs: Costs) -> bool:
    """Whether a run recently failed while its memory let it wait past the restart age.

    Age alone then decides, for as many restarts as make that loss small.
    """
    restarts, at_failure = 0, 0
    for run in runs:
        restarts += run.outcome == "preventive"
        if failed(run) and age_of(run) > age:
            at_failure = restarts
    return at_failure > 0 and restarts - at_failure < costs.failure / costs.planned / _HEADROOM_BUDGET


def _trial_is_due(runs: Sequence[Run], leak: Leak | None, costs: Costs) -> bool:
    """Whether to leave the present run alone, because restarts hide whether they are still needed.

    Trials are rare enough to cost little, but come soon after a new release or once the leak has gone.
    """
    restarts, last_failed = list[Run](), None
    for run in runs:
        if run.outcome == "preventive":
            restarts.append(run)
        elif failed(run) and (not restarts or age_of(run) > age_of(restarts[-1])):
            restarts, last_failed = [], run
    if leak and len(restarts) >= _RESTARTS_WITHOUT_LEAK:
        latest = restarts[-_RESTARTS_WITHOUT_LEAK:]
        if all(leak.grew_too_slowly(run, OUTLIVED * leak.oldest) for run in latest):
            return True
        if any(map(leak.fatal_age, latest)):
            return len(restarts) >= _MAX_RESTARTS_BEFORE_TRIAL
    new_release = last_failed and last_failed.release != runs[-1].release
    most = _TRIAL_AFTER_RELEASE if new_release else _MAX_RESTARTS_BEFORE_TRIAL
    return len(restarts) >= min(costs.failure / costs.planned / _TRIAL_BUDGET, most)


def _mib(size: float) -> str:
    return f"{float(f'{size / 2**20:.3g}'):,.10g} MiB"
