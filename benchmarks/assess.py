"""Time `assess` against its targets, after imports. Exits 1 where one is missed.

Each figure is the best CPU time of several runs, and includes the trend, the alarms and one forecast.
"""

import math
import sys
import time
import timeit

import numpy as np

from fieldwatch.tracker import History, assess

SIZES = (200, 10_000, 100_000)
TARGETS_MS = {200: 50, 100_000: 1000}
TIMING_NOISE = 1.25


def shapes(size):
    rng = np.random.default_rng(1)
    return {
        "steady": History.from_gaps(rng.exponential(size=size)),
        "bursty": History.from_gaps(rng.gamma(0.3, size=size)),
        "tied": History.from_gaps(rng.poisson(1.0, size)),
        "shifting": History.from_gaps(rng.exponential(np.repeat(rng.lognormal(0, 1, size // 50), 50))),
        "counted": History.from_counts(rng.poisson(1.0, size)),
    }


def best_ms(history):
    def everything():
        estimate = assess(history)
        return estimate.trend, estimate.degraded, estimate.reliability(1.0)

    return 1000 * min(timeit.repeat(everything, timer=time.process_time, number=1, repeat=5))


def main():
    took = {}
    for size in SIZES:
        for name, history in shapes(size).items():
            took.setdefault(name, {})[size] = best_ms(history)

    small, large = SIZES[-2:]
    allowed = large * math.log(large) / (small * math.log(small))
    print(f"{'failures':10}" + "".join(f"{size:>12,}" for size in SIZES) + "   last step")
    met = True
    for name, times in took.items():
        growth = times[large] / times[small]
        print(f"{name:10}" + "".join(f"{ms:9.1f} ms" for ms in times.values()) + f"{growth:11.1f}x")
        met &= growth <= allowed * TIMING_NOISE and all(times[n] <= most for n, most in TARGETS_MS.items())
    limits = (f"{TARGETS_MS[size]:9} ms" if size in TARGETS_MS else " " * 12 for size in SIZES)
    print(f"{'target':10}" + "".join(limits) + f"{allowed:11.1f}x (n log n)")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
