"""Time the model fits against their targets, after imports. Exits 1 where one is missed or cannot be run.

    python benchmarks/models.py SYS1_FILE [--surpyval-python OTHER_VENV/bin/python]

SYS1_FILE is Musa's system 1: one gap a line, then the failure-free tail as a negative number. SurPyval is no
dependency of fieldwatch, so it may live in an environment of its own.
"""

import argparse
import json
import statistics
import subprocess
import sys
import timeit
from pathlib import Path

import numpy as np

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import fit, rank, summarise_growth

RSRAT_MODELS = ("musa-basic", "gamma", "weibull", "pareto", "log-logistic", "log-normal", "inflection-s")
RSRAT_TARGET_MS = 150
REPEATS = 15

SURPYVAL = """
import json, statistics, sys, timeit
import numpy as np
from surpyval.recurrent import CrowAMSAA

times, end, repeats = json.load(sys.stdin)
x, censored = np.array([*times, end]), np.array([0] * len(times) + [1])
shape = CrowAMSAA.fit(x, c=censored).params[1]
seconds = timeit.repeat(lambda: CrowAMSAA.fit(x, c=censored), number=1, repeat=repeats)
print(json.dumps([1000 * statistics.median(seconds), shape]))
"""


def median_ms(work, repeats=REPEATS):
    return 1000 * statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def seven_models(history):
    took = median_ms(lambda: [fit(history, name).parameters for name in RSRAT_MODELS])
    print(f"The seven models shared with Rsrat: {took:.1f} ms (target {RSRAT_TARGET_MS})")
    return took <= RSRAT_TARGET_MS


def crow_amsaa(history, python):
    ours, shape = (
        median_ms(lambda: fit(history, "duane").parameters),
        fit(history, "duane").parameters["shape"],
    )
    print(f"Crow-AMSAA, fieldwatch: {ours:.2f} ms, shape {shape:.5f}")
    request = json.dumps([history.times.tolist(), history.end, REPEATS])
    reply = subprocess.run([python, "-c", SURPYVAL], input=request, capture_output=True, text=True)
    if reply.returncode:
        cause = reply.stderr.strip().rpartition("\n")[2]
        print(f"Crow-AMSAA, SurPyval: not run ({cause}); install it, or pass --surpyval-python")
        return False
    theirs, their_shape = json.loads(reply.stdout)
    print(f"Crow-AMSAA, SurPyval: {theirs:.2f} ms, shape {their_shape:.5f}")
    return ours < theirs


def scaling():
    print("Improving histories (the costly case):")
    for failures in (200, 10_000, 100_000):
        history = History.from_times(np.expm1(4 * np.random.default_rng(1).random(failures)))
        summary = median_ms(lambda history=history: summarise_growth(history), 3)
        ranking = median_ms(lambda history=history: rank(history), 1)
        print(f"{failures:>9,} failures: the daemon's summary {summary:.0f} ms, ranking all {ranking:.0f} ms")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sys1", type=Path)
    parser.add_argument("--surpyval-python", default=sys.executable)
    arguments = parser.parse_args()
    values = np.loadtxt(arguments.sys1)
    history = History.from_gaps(values[:-1], quiet=-values[-1])
    met = [seven_models(history), crow_amsaa(history, arguments.surpyval_python)]
    scaling()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
