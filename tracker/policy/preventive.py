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
from .ageing import Wear, fit_wear
from .leaks import Leak, find_leak, headroom_past
from .lifetimes import OUTLIVED, lives_of, past_their_start, since_last_change, since_longer_lives
from .outages import DAY, Costs, Outage, age_of, exposure_of, failed, restart_costs
from .replacement import downtime_rate_unaided, downtime_rates

# It takes more to begin than to go on, so that the advice does not flap.
_FAILURES_TO_BEGIN, _FAILURES_TO_GO_ON = 5, 3
_ODDS_TO_BEGIN, _ODDS_TO_GO_ON = 25.0, 3.0
_SAVING_TO_BEGIN, _SAVING_TO_GO_ON = 0.1, 0.02
_COST_OF_PICKING = 4.0
_WORTH_A_CHANGE = 0.99
_IN_VAIN = 0.005
_TRIAL_BUDGET = 0.03
_TRIAL_AFTER_RELEASE = 30
_LATEST_TRIAL = 300
_RESTARTS_WITHOUT_LEAK = 3
_HEADROOM_BUDGET = 0.2


class _Case(NamedTuple):
    """The case for ageing that some runs make."""

    runs: list[Run]
    leak: Leak | None
    failures_needed: int
    odds_needed: float
    wear: Wear | None
    """None with too few failures."""

    @property
    def odds(self) -> float:
        return self.wear.odds if self.wear else 0.0


def advise_preventive_restart(
    record: Sequence[Run], outages: Sequence[Outage], task: PolicyTask
) -> Recommendation:
    in_force = task.in_force.get("preventive_restart")
    started = past_their_start(record, task.stable_after)
    case = _best_case(since_last_change(started), task.stable_after, bool(in_force))
    runs, leak, wear = case.runs, case.leak, case.wear
    seen = f"{counted(sum(map(failed, runs)), 'failure')} in {counted(len(runs), 'stable run')}"
    seen += " since its lifetimes changed" if len(runs) < len(started) else ""
    if wear is None:
        return Recommendation(None, f"{seen}; it needs {case.failures_needed}", False, None, len(runs))

    def none(reason: str) -> Recommendation:
        return Recommendation(None, f"{seen}; {reason}", True, None, len(runs))

    if wear.odds < case.odds_needed:
        return none("no clear sign of ageing")
    if _restarts_were_in_vain(runs):
        return none("it fails as often after a preventive restart, so age is not the cause")
    seen += f"; it ages (Weibull shape {wear.shape:.2g})"
    if leak:
        seen += f", leaking {_mib(leak.rate * 3600)} an hour up to {_mib(leak.ceiling)}"

    # Restarts forestall the late failures, which may cost more than the early ones, or less.
    late = float(np.median([age_of(run) for run in runs if failed(run)]))
    costs = restart_costs(record, [each for each in outages if age_of(each.cause) >= late], task.failure_cost)
    seen += f"; a failure costs {format_duration(costs.failure)}, a restart {format_duration(costs.planned)}"
    least = task.preventive_min
    limits = np.array([max(in_force or least, least), least, *wear.ages[wear.ages > least]])
    rates, unaided = downtime_rates(limits, wear, costs, task.window), downtime_rate_unaided(wear, costs)
    best = int(rates.argmin())
    if in_force and rates[best] > _WORTH_A_CHANGE * rates[0]:
        best = 0
    saving = 1 - float(rates[best]) / unaided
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
    saved = float((rates[0] if in_force else unaided) - rates[best]) * DAY
    return Recommendation(age, seen, True, saved, len(runs), hold_off, headroom)


def _best_case(runs: list[Run], stable_after: float, begun: bool) -> _Case:
    """All of `runs`, unless the latest alone show ageing so much better as to pay for picking them."""

    def case(chosen: list[Run], discount: float) -> _Case:
        leak = find_leak(chosen)
        # A cache's growth foretells deaths too, so those count only once the leak is plain.
        if begun or (leak and any(map(leak.is_retraced_by, chosen))):
            lives, needed, odds = lives_of(chosen, leak, stable_after), _FAILURES_TO_GO_ON, _ODDS_TO_GO_ON
        else:
            lives, needed, odds = lives_of(chosen, None, stable_after), _FAILURES_TO_BEGIN, _ODDS_TO_BEGIN
        wear = fit_wear(lives) if sum(life.died for life in lives) >= needed else None
        return _Case(chosen, leak, needed, odds, wear and wear._replace(odds=wear.odds / discount))

    def pick(latest: list[Run]) -> _Case:
        # The inverses of these costs sum to a quarter, so a long record gives chance no more openings.
        skipped = sum(map(failed, runs[: -len(latest)]))
        return case(latest, _COST_OF_PICKING * (skipped + 1) * (skipped + 2))

    whole, picked = case(runs, 1.0), map(pick, since_longer_lives(runs))
    convincing = [each for each in picked if each.odds >= each.odds_needed]
    return max([whole, *convincing], key=lambda each: each.odds)


def _restarts_were_in_vain(runs: Sequence[Run]) -> bool:
    """A nightly job that brings it down looks just like ageing, until a restart fails to put it off."""
    renewed = [run for before, run in pairwise(runs) if before.outcome == "preventive"]
    deaths, all_deaths = sum(map(failed, renewed)), sum(map(failed, runs))
    share = min(1.0, exposure_of(renewed) / exposure_of(runs))
    return deaths > 0 and bool(betainc(deaths, all_deaths - deaths + 1, share) < _IN_VAIN)


def _waiting_failed(age: float, runs: Sequence[Run], costs: Costs) -> bool:
    """Memory can mislead. After a run has failed past the age for its restart, age alone decides for as
    many restarts as make that loss small."""
    restarts, at_failure = 0, 0
    for run in runs:
        restarts += run.outcome == "preventive"
        if failed(run) and age_of(run) > age:
            at_failure = restarts
    return at_failure > 0 and restarts - at_failure < costs.failure / costs.planned / _HEADROOM_BUDGET


def _trial_is_due(runs: Sequence[Run], leak: Leak | None, costs: Costs) -> bool:
    """Restarts hide whether they are still needed. So now and then one run is left to fail, or to outlive
    all that did: seldom enough to cost little, but soon after a new release or once the leak has gone."""
    restarts, witness = list[Run](), None
    for run in runs:
        if run.outcome == "preventive":
            restarts.append(run)
        elif failed(run) and (not restarts or age_of(run) > age_of(restarts[-1])):
            restarts, witness = [], run
    if leak and len(restarts) >= _RESTARTS_WITHOUT_LEAK:
        latest = restarts[-_RESTARTS_WITHOUT_LEAK:]
        if all(leak.has_spared(run, OUTLIVED * leak.oldest) for run in latest):
            return True
        if any(map(leak.fatal_age, latest)):
            return len(restarts) >= _LATEST_TRIAL
    new_release = witness and witness.release != runs[-1].release
    most = _TRIAL_AFTER_RELEASE if new_release else _LATEST_TRIAL
    return len(restarts) >= min(costs.failure / costs.planned / _TRIAL_BUDGET, most)


def _mib(size: float) -> str:
    return f"{float(f'{size / 2**20:.3g}'):,.10g} MiB"
