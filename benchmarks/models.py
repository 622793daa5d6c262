"""Time the model fits and check their calibration. Exits 1 where a speed target is missed or cannot be run.

    python benchmarks/models.py SYS1_FILE [--surpyval-python /tmp/surpyval/bin/python]

SYS1_FILE is Musa's system 1 (`sys1` in the R package Rsrat): one gap a line, then the failure-free tail as a
negative number. SurPyval is no dependency of fieldwatch, so give it an environment of its own:

    python -m venv /tmp/surpyval && /tmp/surpyval/bin/pip install surpyval

Times are CPU time after imports, the best of several runs.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np

from fieldwatch.tracker.history import History
from fieldwatch.tracker.models import fit, rank, summarise_growth

RSRAT_MODELS = ("musa-basic", "gamma", "weibull", "pareto", "log-logistic", "log-normal", "inflection-s")
RSRAT_TARGET_MS = 150
REPEATS = 15
RUNS = 400

SURPYVAL = """
import json, sys, time, timeit
from importlib.metadata import version
import numpy as np
from surpyval.recurrent import CrowAMSAA

times, end, repeats = json.load(sys.stdin)
x, censored = np.array([*times, end]), np.array([0] * len(times) + [1])
shape = CrowAMSAA.fit(x, c=censored).params[1]
seconds = timeit.Timer(lambda: CrowAMSAA.fit(x, c=censored), timer=time.process_time).repeat(repeats, 1)
print(json.dumps([1000 * min(seconds), shape, version("surpyval")]))
"""


def best_ms(work, repeats=REPEATS):
    return 1000 * min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats))


def seven_models(history):
    took = best_ms(lambda: [fit(history, name).parameters for name in RSRAT_MODELS])
    print(f"The seven models shared with Rsrat: {took:.1f} ms (target {RSRAT_TARGET_MS})")
    return took <= RSRAT_TARGET_MS


def crow_amsaa(history, python):
    ours = best_ms(lambda: fit(history, "duane").parameters)
    shape = fit(history, "duane").parameters["shape"]
    print(f"Crow-AMSAA, fieldwatch: {ours:.2f} ms, shape {shape:.5f}")
    request = json.dumps([history.times.tolist(), history.end, REPEATS])
    reply = subprocess.run([python, "-c", SURPYVAL], input=request, capture_output=True, text=True)
    if reply.returncode:
        cause = reply.stderr.strip().rpartition("\n")[2]
        print(f"Crow-AMSAA, SurPyval: not run ({cause}); --help says how to get it")
        return False
    theirs, their_shape, version = json.loads(reply.stdout)
    print(f"Crow-AMSAA, SurPyval {version}: {theirs:.2f} ms, shape {their_shape:.5f}")
    return ours < theirs


def scaling():
    print("Improving histories (the costly case):")
    for failures in (200, 10_000, 100_000):
        history = History.from_times(np.expm1(4 * np.random.default_rng(1).random(failures)))
        summary = best_ms(lambda history=history: summarise_growth(history), 3)
        ranking = best_ms(lambda history=history: rank(history), 1)
        print(f"{failures:>9,} failures: the daemon's summary {summary:.0f} ms, ranking all {ranking:.0f} ms")


def coverage():
    print(f"How often the 90% interval holds the present intensity, in {RUNS} histories made by the model:")
    # For each model: the time by which a share of its failures have come, and its final over its mean rate.
    truths = {
        "duane": (lambda share: share**2, 0.5),
        "musa-basic": (lambda share: -np.log1p(share * np.expm1(-2)) / 2, 2 / np.expm1(2)),
        "musa-okumoto": (lambda share: np.expm1(3 * share) / np.expm1(3), -np.expm1(-3) / 3),
    }
    rng = np.random.default_rng(1)
    for name, (time_of, final_rate) in truths.items():
        for expected in (15, 100):
            held = 0
            for _ in range(RUNS):
                history = History.from_times(time_of(rng.random(rng.poisson(expected))), end=1)
                low, high = fit(history, name).present_intensity_interval()
                held += high is not None and (low or 0) <= expected * final_rate <= high
            print(f"  {name}, about {expected} failures: {held / RUNS:.0%}")


def false_trends():
    print(f"How often a growth model leads in {RUNS} histories of 100 failures in which nothing changes:")
    rng = np.random.default_rng(1)
    for label, shape in (("Poisson", 1.0), ("bursty (Weibull gaps of shape 0.5)", 0.5)):
        leaders = [
            summarise_growth(History.from_gaps(gaps)).leading_model
            for gaps in rng.weibull(shape, (RUNS, 100))
        ]
        print(f"  {label}: {1 - leaders.count('constant') / RUNS:.1%}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sys1", type=Path)
    parser.add_argument("--surpyval-python", default=sys.executable)
    arguments = parser.parse_args()
    if not arguments.sys1.is_file():
        parser.error(f"there is no file {arguments.sys1}")
    if not shutil.which(arguments.surpyval_python):
        parser.error(f"there is no interpreter {arguments.surpyval_python}; --help says how to make one")
    values = np.loadtxt(arguments.sys1)
    history = History.from_gaps(values[:-1], quiet=-values[-1])
    met = [seven_models(history), crow_amsaa(history, arguments.surpyval_python)]
    scaling()
    coverage()
    false_trends()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
