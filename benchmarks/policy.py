"""Compare the refitted restart policy with the fixed defaults and with the best fixed setting in hindsight.

    python benchmarks/policy.py [--workloads SET] [--seeds 4] [--first-seed N] [--only TARGET]

The results depend only on the seeds. Exits 1 where a target is missed.
"""

import argparse
import math
import sys
from statistics import fmean

import numpy as np
import policy_workloads
from policy_world import DAY, HOUR, Simulation, World
from scipy.stats import differential_entropy

SOONER, NEAR_BEST, LEFT_ALONE, WORST = 3.0, 1.15, 0.95, 1.05
AGELESS_SEEDS_FACTOR = 15
FIRST_SEEDS = {"development": 5000, "validation": 5000, "held-out": 90000}
DEFAULT_TIMEOUT, MIN_TIMEOUT, BEAT = 30.0, 2.0, 1.0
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
    """The fixed setting with the least downtime on these very worlds, searched one setting at a time, and
    that downtime."""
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
    return best, least


def soonest_in_hindsight(worlds):
    """How soon the shortest fixed timeout catches hangs, if it may kill no more of these pauses."""
    gaps = np.concatenate([world.gaps for world in worlds])
    timeout = float(gaps[gaps <= DEFAULT_TIMEOUT].max(initial=MIN_TIMEOUT))
    return detection(simulate(worlds, {"hang_timeout": timeout}))


def false_kills_to_expect(worlds, timeout):
    """From the law of the pauses, where that is a power law. Hindsight sees only those that came."""
    return sum(
        world.end / every * (law.least / (timeout - BEAT)) ** law.exponent
        for world in worlds
        for every, law in world.workload.phases[0].pauses
        if isinstance(law, policy_workloads.Pareto)
    )


def fewest_failures(world):
    """Wald's bound, rounded down: on average no test that spares 95% of ageless services can tell these
    lifetimes from exponential ones in fewer, even if it is told their law. A leak shows in memory too."""
    [phase] = world.workload.phases
    if phase.dies_of == "oom":
        return 1
    lives = world.lifetimes[phase.begins]
    divergence = 1 + math.log(lives.mean()) - differential_entropy(lives)
    return math.floor(-math.log(1 - LEFT_ALONE) / divergence)


def detection(results):
    return fmean(delay for result in results for delay in result.detections)


def after_failures(results, counts):
    """The downtime once each run had recovered from that many failures."""
    return sum(
        each.downtime - each.recoveries[count - 1][1] for each, count in zip(results, counts, strict=True)
    )


def heartbeat(worlds, tuned, defaults):
    delays = [detection(each) for each in (defaults, tuned)]
    kills = [sum(result.false_kills for result in each) for each in (defaults, tuned)]
    words = (
        f"caught in {delays[1]:.1f} s, {delays[0] / delays[1]:.2f}x sooner;"
        f" false kills {kills[1]} against {kills[0]};"
        f" {fmean(len(result.changes) for result in tuned):.0f} changes a year;"
        f" hindsight {delays[0] / soonest_in_hindsight(worlds):.2f}x sooner"
    )
    if at_target := false_kills_to_expect(worlds, delays[0] / SOONER + BEAT / 2):
        words += (
            f"; a fixed timeout {SOONER:g}x sooner can expect {at_target:.2g} false kills"
            f" against {false_kills_to_expect(worlds, DEFAULT_TIMEOUT):.2g}"
        )
    return words, delays[0] / delays[1] >= SOONER and kills[1] <= kills[0]


def ageing(worlds, tuned, defaults):
    best, least = best_in_hindsight(worlds)
    fewest = fewest_failures(worlds[0])
    bound = downtime(Simulation(world, best, fewest).run() for world in worlds) / least
    began = [min(result.preventive_restarts, default=math.inf) for result in tuned]
    taken = [sum(at < first for at, _ in each.recoveries) for each, first in zip(tuned, began, strict=True)]
    as_late = [Simulation(world, best, count).run() for world, count in zip(worlds, taken, strict=True)]
    switches = fmean(
        sum(None in (change.before, change.after) for change in result.changes) for result in tuned
    )
    ratio = downtime(tuned) / least
    words = (
        f"{ratio:.3f}x the best in hindsight; began after {fmean(taken):.1f} failures,"
        f" from then on {after_failures(tuned, taken) / after_failures(as_late, taken):.3f}x;"
        f" hindsight that begins after {fewest}: {bound:.3f}x; switched on or off {switches:.1f} times"
    )
    return words, ratio <= NEAR_BEST


def ageless(worlds, tuned, defaults):
    spared = sum(not result.preventive_restarts for result in tuned)
    return f"no preventive restart in {spared} of {len(tuned)} runs", spared >= LEFT_ALONE * len(tuned)


def other(worlds, tuned, defaults):
    def mean(read):
        return " against ".join(f"{fmean(map(read, each)):.1f}" for each in (tuned, defaults))

    words = (
        f"{downtime(tuned) / best_in_hindsight(worlds)[1]:.2f}x the best in hindsight;"
        f" false kills {mean(lambda result: result.false_kills)};"
        f" failed starts {mean(lambda result: result.failed_starts)};"
        f" preventive restarts {fmean(len(result.preventive_restarts) for result in tuned):.1f}"
    )
    return words, True


TARGETS = {judge.__name__: judge for judge in (heartbeat, ageing, ageless, other)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workloads", choices=FIRST_SEEDS, default="held-out")
    parser.add_argument(
        "--seeds", type=int, default=4, help=f"{AGELESS_SEEDS_FACTOR} times as many for ageless"
    )
    parser.add_argument("--first-seed", type=int, help="by default, that of the figures in the docs")
    parser.add_argument("--only", choices=TARGETS)
    options = parser.parse_args()
    workloads = getattr(policy_workloads, options.workloads.replace("-", "_"))()
    first_seed = FIRST_SEEDS[options.workloads] if options.first_seed is None else options.first_seed
    missed = 0
    for target in [options.only] if options.only else TARGETS:
        print(f"{target}: downtime over that of the fixed defaults (in the worst run), and more")
        seeds = options.seeds * (AGELESS_SEEDS_FACTOR if target == "ageless" else 1)
        for index, workload in enumerate(workloads[target]):
            first = first_seed + index * seeds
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
