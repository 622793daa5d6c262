"""Gather the advice on each restart setting."""

from collections.abc import Sequence

from ...domain.advice import Advice, Advised, Recommendation, Run
from ...domain.refits import PolicyTask
from .backoff import advise_backoff
from .hangs import Timings, advise_hang_timeout
from .outages import find_outages, restart_costs
from .preventive import advise_preventive_restart
from .restart_success import judge_restarts


def advise(runs: Sequence[Run], timings: Timings, task: PolicyTask) -> Advice:
    """Advise on each restart setting from a service's runs, which come oldest first."""
    outages = find_outages(runs, task.stable_after)
    settings: dict[Advised, Recommendation] = {}
    if task.probe:
        costs = restart_costs(runs, outages, task.failure_cost)
        settings["hang_timeout"] = advise_hang_timeout(runs, timings, task, task.probe, costs)
    if task.sets_backoff:
        settings["backoff_initial"], settings["backoff_max"] = advise_backoff(runs, outages, task)
    settings["preventive_restart"] = advise_preventive_restart(runs, outages, task)
    return Advice(settings, *judge_restarts(outages))
