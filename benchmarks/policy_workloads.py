"""The simulated services, by the target that each one tests."""

import math
from typing import NamedTuple

from policy_world import DAY, HOUR, Phase, Workload


def weibull(scale, shape):
    return lambda rng, size: scale * rng.weibull(shape, size)


def lognormal(median, sigma):
    return lambda rng, size: median * rng.lognormal(0, sigma, size)


class Pareto(NamedTuple):
    least: float
    exponent: float

    def __call__(self, rng, size):
        return self.least * (1 + rng.pareto(self.exponent, size))


def gamma(mean, shape):
    return lambda rng, size: rng.gamma(shape, mean / shape, size)


def beating(name, *pauses, hang_every=DAY):
    return Workload(name, (Phase(hang_every=hang_every, pauses=pauses),), probe="heartbeat")


def living(name, lifetime, dies_of="crash", crash_every=math.inf, **more):
    return Workload(name, (Phase(lifetime=lifetime, dies_of=dies_of, crash_every=crash_every),), **more)


def failing(name, chance, outage=None, rest=0.0):
    return Workload(name, (Phase(crash_every=DAY, outage_chance=chance, outage=outage, rest=rest),), days=120)


def cached(name, fills_in):
    return Workload(name, (Phase(crash_every=4 * DAY, cache_fills_in=fills_in),), 180, None, failure_cost=300)


def changing(name, before, after, release="1", **more):
    return Workload(name, (Phase(**before), Phase(120 * DAY, release, **after)), **more)


def development():
    """What the policy was worked out on."""
    leak = {"lifetime": lognormal(DAY, 0.1), "dies_of": "oom"}
    ageing = {"lifetime": weibull(DAY, 4)}
    hangs = {"hang_every": DAY}
    stalls = hangs | {"pauses": ((HOUR, lognormal(8, 0.2)),)}
    return {
        "heartbeat": [
            beating("no pauses"),
            beating("log-normal pauses", (60, lognormal(0.05, 0.8))),
            beating("Pareto 3 pauses", (60, Pareto(0.03, 3))),
            beating("Pareto 2 pauses", (60, Pareto(0.03, 2))),
            beating("Pareto 1.2 pauses", (60, Pareto(0.05, 1.2))),
        ],
        "ageing": [
            living("Weibull 2", weibull(2 * DAY, 2), failure_cost=60),
            living("Weibull 4", weibull(DAY, 4), failure_cost=60),
            living("Weibull 4, ends hung", weibull(DAY, 4), "hang"),
            living("leak", lognormal(DAY, 0.1), "oom", failure_cost=60),
            living("leak and chance crashes", lognormal(DAY, 0.2), "oom", 5 * DAY, failure_cost=120),
            living(
                "leak, nightly window", lognormal(3 * DAY, 0.15), "oom", failure_cost=60, window="02:00-04:00"
            ),
        ],
        "ageless": [
            living("chance crashes", weibull(2 * DAY, 1), failure_cost=300, probe=None),
            living("early deaths", weibull(2 * DAY, 0.6), failure_cost=300, probe=None),
            cached("quick cache, chance memory kills", HOUR),
            cached("slow cache, chance memory kills", 2 * DAY),
        ],
        "other": [
            failing("short outages", 0.5, lognormal(20, 1)),
            failing("long outages", 0.5, lognormal(600, 1)),
            failing("outages of 27 s", 0.8, lognormal(27, 0.02)),
            failing("needs a rest of 12 s", 0.5, rest=12),
            living("ages, but crashes are cheap", weibull(DAY, 4)),
            Workload("nightly job crashes it", (Phase(nightly_crash=True),), failure_cost=60),
            Workload("polled, with pauses", (Phase(hang_every=DAY, pauses=((600, lognormal(0.5, 1)),)),)),
            Workload(
                "leak speeds up, nightly window",
                (Phase(lifetime=lognormal(4 * DAY, 0.15), dies_of="oom", growth_power=3),),
                failure_cost=60,
                window="02:00-04:00",
            ),
            changing("leak fixed unannounced", leak, {}, failure_cost=60),
            changing("ageing fixed by a release", ageing, {"crash_every": 20 * DAY}, "2", failure_cost=60),
            changing(
                "leak gets faster", leak, leak | {"lifetime": lognormal(8 * HOUR, 0.1)}, failure_cost=60
            ),
            changing("a release brings a leak", {"crash_every": 6 * DAY}, leak, "2", failure_cost=90),
            changing(
                "never hangs, then pauses",
                {"crash_every": 10 * DAY},
                {"crash_every": 10 * DAY, "pauses": ((DAY, gamma(6, 8)),)},
                probe="heartbeat",
            ),
            changing("a release brings pauses", hangs, stalls, "2", probe="heartbeat"),
            changing("pauses begin unannounced", hangs, stalls, probe="heartbeat"),
        ],
    }


def validation():
    """Other scales, costs and kinds of distribution. The methods were revised where they missed on these."""
    hangs = {"hang_every": 2 * DAY}
    leak = {"lifetime": gamma(30 * HOUR, 60), "dies_of": "oom"}
    ageing = {"lifetime": gamma(2 * DAY, 12)}
    seldom = {"hang_every": 45 * DAY, "crash_every": 20 * DAY}
    dear = {"failure_cost": 600, "probe": None}

    def uniform(rng, size):
        return rng.uniform(12 * HOUR, 60 * HOUR, size)

    return {
        "heartbeat": [
            beating("no pauses, rare hangs", hang_every=5 * DAY),
            beating("exponential pauses", (20, gamma(0.08, 1)), hang_every=12 * HOUR),
            beating("log-normal pauses", (120, lognormal(0.02, 1)), hang_every=2 * DAY),
            beating("Pareto 3.5 pauses", (300, Pareto(0.08, 3.5)), hang_every=2 * DAY),
            beating("Pareto 2.5 pauses", (120, Pareto(0.02, 2.5))),
            beating("Pareto 1.5 pauses", (300, Pareto(0.02, 1.5))),
        ],
        "ageing": [
            living("Weibull 3", weibull(36 * HOUR, 3), failure_cost=120, startup=10),
            living("Weibull 6, chance crashes", weibull(2 * DAY, 6), crash_every=8 * DAY, failure_cost=45),
            living("gamma", gamma(DAY, 8), failure_cost=30, startup=2),
            living("uniform", uniform, failure_cost=90),
            living("leak", gamma(30 * HOUR, 60), "oom", failure_cost=200, startup=15),
            living(
                "leak, window twice a week",
                gamma(8 * DAY, 40),
                "oom",
                failure_cost=90,
                window="Wed,Sun 01:00-05:00",
            ),
            living("log-normal, ends hung", lognormal(2 * DAY, 0.25), "hang", startup=3),
            living("slow ageing", weibull(14 * DAY, 5), failure_cost=120),
        ],
        "ageless": [
            living("a crash a week", weibull(7 * DAY, 1), **dear),
            living("a crash a day", weibull(DAY, 1), days=180, **dear),
            living("bursts", gamma(3 * DAY, 0.5), **dear),
            changing("rate trebles", {"crash_every": 12 * DAY}, {"crash_every": 4 * DAY}, **dear),
            Workload("chance hangs", (Phase(hang_every=3 * DAY),), 180, failure_cost=600),
        ],
        "other": [
            failing("brief outages", 0.7, gamma(6, 2)),
            failing("outages of 55 s", 0.6, lognormal(55, 0.05)),
            failing("Pareto outages", 0.4, Pareto(10, 1.3)),
            failing("needs a rest of 5 s", 0.8, rest=5),
            living("log-normal lives, wide", lognormal(2 * DAY, 0.9), failure_cost=200),
            living("ages, slow to start", weibull(3 * DAY, 3), startup=50, failure_cost=10),
            beating("a 20 s pause a day", (DAY, lognormal(20, 0.1)), hang_every=3 * DAY),
            Workload(
                "polled, Pareto pauses", (Phase(pauses=((900, Pareto(0.5, 1.5)),), **hangs),), failure_cost=60
            ),
            changing("ageing fixed unannounced", ageing, {"crash_every": 30 * DAY}, failure_cost=90),
            changing("flawless, then ages", {}, {"lifetime": weibull(20 * HOUR, 5)}, "2", failure_cost=40),
            changing("a leak begins unannounced", {"crash_every": 15 * DAY}, leak, failure_cost=150),
            changing(
                "rare pauses begin", hangs, hangs | {"pauses": ((3 * DAY, gamma(7, 8)),)}, probe="heartbeat"
            ),
            changing(
                "seldom hangs, then pauses",
                seldom,
                seldom | {"pauses": ((2 * DAY, gamma(9, 8)),)},
                probe="heartbeat",
            ),
        ],
    }


def held_out():
    """Written down before the methods were revised, and not run until they were final."""
    hangs = {"hang_every": 36 * HOUR}
    leak = {"lifetime": lognormal(60 * HOUR, 0.12), "dies_of": "oom"}
    ageing = {"lifetime": weibull(30 * HOUR, 3.5)}
    dear = {"failure_cost": 400, "probe": None}
    return {
        "heartbeat": [
            beating("Weibull pauses", (90, weibull(0.03, 0.6)), hang_every=36 * HOUR),
            beating("two kinds of pause", (30, gamma(0.02, 2)), (6 * HOUR, lognormal(0.8, 0.3))),
            beating("Pareto 2.8 pauses", (200, Pareto(0.04, 2.8)), hang_every=3 * DAY),
            beating("Pareto 2.2 pauses", (600, Pareto(0.015, 2.2)), hang_every=18 * HOUR),
            beating("Pareto 1.7 pauses", (400, Pareto(0.05, 1.7)), hang_every=2 * DAY),
        ],
        "ageing": [
            living("Weibull 2.5", weibull(20 * HOUR, 2.5), failure_cost=100),
            living("Weibull 8, chance crashes", weibull(3 * DAY, 8), crash_every=15 * DAY, failure_cost=75),
            living("log-normal", lognormal(18 * HOUR, 0.35), failure_cost=50, startup=8),
            living("gamma, ends hung", gamma(40 * HOUR, 14), "hang", startup=6),
            living("slower leak", failure_cost=150, startup=12, **leak),
            living("leak, window at night", gamma(5 * DAY, 30), "oom", failure_cost=45, window="01:00-03:00"),
            living("slow gamma ageing", gamma(9 * DAY, 10), failure_cost=80),
        ],
        "ageless": [
            living("a crash in four days", weibull(4 * DAY, 1), **dear),
            living("mostly early deaths", weibull(2 * DAY, 0.8), days=180, **dear),
            changing("rate halves", {"crash_every": 3 * DAY}, {"crash_every": 6 * DAY}, **dear),
            Workload(
                "chance hangs and crashes",
                (Phase(hang_every=4 * DAY, crash_every=6 * DAY),),
                180,
                failure_cost=900,
            ),
        ],
        "other": [
            living("ages, crashes cost little", gamma(2 * DAY, 6), startup=20, failure_cost=15),
            beating("a 6 s pause in three days", (3 * DAY, lognormal(6, 0.3)), hang_every=2 * DAY),
            Workload(
                "Pareto pauses, dear kills",
                (Phase(hang_every=20 * DAY, pauses=((150, Pareto(0.04, 2.1)),)),),
                probe="heartbeat",
                failure_cost=300,
            ),
            changing(
                "ageing slows unannounced", ageing, {"lifetime": weibull(6 * DAY, 3.5)}, failure_cost=70
            ),
            changing("leak fixed by a release", leak, {"crash_every": 25 * DAY}, "2", failure_cost=110),
            changing(
                "pauses grow unannounced",
                hangs | {"pauses": ((300, lognormal(0.05, 0.7)),)},
                hangs | {"pauses": ((300, lognormal(0.4, 0.9)),)},
                probe="heartbeat",
            ),
        ],
    }
