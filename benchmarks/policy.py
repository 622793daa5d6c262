"""Compare the refitted restart policy with the fixed defaults and with the best fixed setting in hindsight.

    python benchmarks/policy.py [--workloads held-out] [--seeds 4] [--first-seed 5000] [--only TARGET]

The results depend only on the seeds. Exits 1 where a target is missed.
"""

import argparse
import sys
from statistics import fmean

import numpy as np
import policy_workloads
from policy_world import DAY, HOUR, Simulation, World

SOONER, NEAR_BEST, LEFT_ALONE, WORST = 3.0, 1.15, 0.95, 1.05
AGELESS_SEEDS_FACTOR = 15
CHOICES = {
    "hang_timeout": (2, 3, 4, 6, 9, 13, 18, 23, 30, 43, 63, 123),
    "backoff_max": (0.5, 1, 2, 4, 8, 16, 30, 60),
    "preventive_restart": tuple(np.geomspace(2 * HOUR, 16 * DAY, 16)),
}


def simulate(worlds, fixed=None, hopeless=np.inf):
    return [Simulation(world, fixed).run(hopeless) for world in worlds]


def downtime(results):
    return fmean(result.downtime for result in results)


def best_in_hindsight(worlds):
    """The least downtime of one fixed setting on these very worlds, searched one setting at a time."""
    best, least = {}, downtime(simulate(worlds, {}))

    def try_each(setting, values):
        nonlocal best, least
        for candidate in [best | {setting: float(value)} for value in values]:
            if (found := downtime(simulate(worlds, candidate, least * len(worlds)))) < least:
                best, least = candidate, found

    phases = worlds[0].workload.phases
    if any(phase.pauses or phase.dies_of == "hang" or phase.hang_every < np.inf for phase in phases):
        try_each("hang_timeout", CHOICES["hang_timeout"])
    if any(phase.outage_chance for phase in phases):
        try_each("backoff_max", CHOICES["backoff_max"])
    if any(phase.lifetime for phase in phases):
        try_each("preventive_restart", CHOICES["preventive_restart"])
    if age := best.get("preventive_restart"):
        try_each("preventive_restart", age * np.geomspace(0.75, 1.33, 10))
    return least


def heartbeat(worlds, tuned, defaults):
    delays = [fmean(delay for result in each for delay in result.detections) for each in (defaults, tuned)]
    kills = [sum(result.false_kills for result in each) for each in (defaults, tuned)]
    words = (
        f"caught in {delays[1]:.1f} s, {delays[0] / delays[1]:.2f}x sooner;"
        f" false kills {kills[1]} against {kills[0]};"
        f" {fmean(len(result.changes) for result in tuned):.0f} changes a year"
    )
    return words, delays[0] / delays[1] >= SOONER and kills[1] <= kills[0]


def ageing(worlds, tuned, defaults):
    ratio = downtime(tuned) / best_in_hindsight(worlds)
    switches = fmean(
        sum(None in (change.before, change.after) for change in result.changes) for result in tuned
    )
    return f"{ratio:.3f}x the best in hindsight; switched on or off {switches:.1f} times", ratio <= NEAR_BEST


def ageless(worlds, tuned, defaults):
    spared = sum(not result.preventive_restarts for result in tuned)
    return f"no preventive restart in {spared} of {len(tuned)} runs", spared >= LEFT_ALONE * len(tuned)


def other(worlds, tuned, defaults):
    def mean(read):
        return " against ".join(f"{fmean(map(read, each)):.1f}" for each in (tuned, defaults))

    words = (
        f"{downtime(tuned) / best_in_hindsight(worlds):.2f}x the best in hindsight;"
        f" false kills {mean(lambda result: result.false_kills)};"
        f" failed starts {mean(lambda result: result.failed_starts)};"
        f" preventive restarts {fmean(len(result.preventive_restarts) for result in tuned):.1f}"
    )
    return words, True


TARGETS = {judge.__name__: judge for judge in (heartbeat, ageing, ageless, other)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--workloads", choices=("development", "validation", "held-out"), default="validation"
    )
    parser.add_argument(
        "--seeds", type=int, default=4, help=f"{AGELESS_SEEDS_FACTOR} times as many for ageless"
    )
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--only", choices=TARGETS)
    options = parser.parse_args()
    workloads = getattr(policy_workloads, options.workloads.replace("-", "_"))()
    missed = 0
    for target in [options.only] if options.only else TARGETS:
        print(f"{target}: downtime over that of the fixed defaults (in the worst run), and more")
        seeds = options.seeds * (AGELESS_SEEDS_FACTOR if target == "ageless" else 1)
        for index, workload in enumerate(workloads[target]):
            first = options.first_seed + index * seeds
            worlds = [World(workload, seed) for seed in range(first, first + seeds)]
            tuned, defaults = simulate(worlds), simulate(worlds, {})
            ratio = downtime(tuned) / downtime(defaults)
            worst = max(ours.downtime / theirs.downtime for ours, theirs in zip(tuned, defaults, strict=True))
            words, met = TARGETS[target](worlds, tuned, defaults)
            met = met and ratio <= WORST
            missed += not met
            print(
                f"  {'met   ' if met else 'MISSED'} {workload.name:32} {ratio:.3f} ({worst:.3f})  {words}",
                flush=True,
            )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
