"""A simulated service under the product's own lifecycle, tuner and policy fit. Only the world is made up."""

import bisect
import math
import random
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from fieldwatch.agent.probes.polling import misses_allowed
from fieldwatch.agent.service.lifecycle import Action, HealthProblem, Lifecycle
from fieldwatch.agent.service.restart_policy import RestartPolicy
from fieldwatch.agent.service.tuning import ClockReading, Tuner
from fieldwatch.config.durations import Duration
from fieldwatch.config.settings import PolicySettings, ProbeSettings, ServiceSettings
from fieldwatch.config.values import Address, Window
from fieldwatch.domain.advice import Advice, Recommendation, Run
from fieldwatch.domain.timings import bucket_of, upper_edge
from fieldwatch.store.compaction import KEPT_IN_DETAIL, TIMING_DAYS
from fieldwatch.store.resuming import Saved
from fieldwatch.tracker.policy import Timings, advise

HOUR, DAY = 3600.0, 86400.0
MONDAY = time.mktime((2024, 1, 1, 0, 0, 0, 0, 0, -1))
MEMORY_AT_START, MEMORY_CEILING = 100 * 2**20, 1024 * 2**20
FAILED_START = 0.3

Draw = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Phase:
    """How the service behaves from `begins`. Times are seconds."""

    begins: float = 0.0
    release: str = "1"
    hang_every: float = math.inf
    crash_every: float = math.inf
    nightly_crash: bool = False
    lifetime: Draw | None = None
    dies_of: str = "crash"
    """At the end of its lifetime. With "oom", its memory grows until then."""
    growth_power: float = 1.0
    """Above 1, such a leak speeds up with age."""
    cache_fills_in: float = 0.0
    """Instead, its memory levels off on this time scale, and its chance crashes are memory kills."""
    pauses: tuple[tuple[float, Draw], ...] = ()
    """How often the healthy service pauses, and for how long."""
    outage_chance: float = 0.0
    outage: Draw | None = None
    """How long after such a crash every start fails."""
    rest: float = 0.0
    """Instead: after such a crash, a start fails unless this long has passed since the last."""


@dataclass(frozen=True)
class Workload:
    name: str
    phases: tuple[Phase, ...]
    days: int = 365
    probe: str | None = "polled"
    startup: float = 5.0
    stopping: float = 1.0
    failure_cost: float = 0.0
    window: str | None = None

    def settings(self) -> ServiceSettings:
        probes = {
            "polled": ProbeSettings(tcp=Address("127.0.0.1:1")),
            "heartbeat": ProbeSettings(heartbeat=True),
        }
        policy = PolicySettings(
            failure_cost=Duration(self.failure_cost), maintenance_window=self.window and Window(self.window)
        )
        return ServiceSettings(
            command=("simulated",), tuning="apply", probe=probes.get(self.probe), policy=policy
        )


@dataclass
class Result:
    downtime: float = 0.0
    """From each failure or stop until it serves again, and `failure_cost` for each outage."""
    detections: list[float] = field(default_factory=list)
    false_kills: int = 0
    recoveries: list[tuple[float, float]] = field(default_factory=list)
    """When it served again after each failure, and the downtime up to then."""
    preventive_restarts: list[float] = field(default_factory=list)
    failed_starts: int = 0
    changes: list = field(default_factory=list)


class World:
    """All that chance decides, drawn beforehand, so that every policy meets the same events."""

    def __init__(self, workload: Workload, seed: int) -> None:
        self.workload, self.seed, self.end = workload, seed, workload.days * DAY
        rng = np.random.default_rng(seed)
        self.faults, self.lifetimes, pauses = [(math.inf, "none", 0.0)], {}, [np.empty((2, 0))]
        for phase, until in zip(
            workload.phases, [*(p.begins for p in workload.phases[1:]), self.end], strict=True
        ):

            def arrivals(every, phase=phase, until=until):
                return rng.uniform(phase.begins, until, rng.poisson((until - phase.begins) / every))

            self.faults += [(at, "hang", 0.0) for at in arrivals(phase.hang_every)]
            for at in arrivals(phase.crash_every):
                stubborn = rng.random() < phase.outage_chance
                kind = "oom" if phase.cache_fills_in else "crash"
                self.faults.append((at, kind, stubborn and (phase.rest or phase.outage(rng, 1)[0])))
            if phase.nightly_crash:
                nights = np.arange(phase.begins + 3.5 * HOUR, until, DAY)
                self.faults += [(at + rng.uniform(0, 600), "crash", 0.0) for at in nights]
            for every, draw in phase.pauses:
                times = arrivals(every)
                pauses.append(np.array([times, draw(rng, len(times))]))
            self.lifetimes[phase.begins] = phase.lifetime(rng, 20_000) if phase.lifetime else [math.inf]
        self.faults.sort()
        times, lengths = np.concatenate(pauses, axis=1)
        self.pause_times, lengths = np.sort(times), lengths[times.argsort()]
        if workload.probe == "heartbeat":
            self.gaps = 1.0 + lengths
        else:
            self.gaps = self._probe_waits(lengths - rng.uniform(0, 10, len(lengths)))
        seen = self.gaps > 0
        self.pause_times, self.gaps = self.pause_times[seen], self.gaps[seen]
        self.buckets = np.array([bucket_of(gap) for gap in self.gaps.tolist()], dtype=int)

    @staticmethod
    def _probe_waits(left):
        """`left` is what remains of each pause when the next probe is sent."""
        misses = np.maximum(0, np.ceil((left - 3) / 10))
        return np.where(left > 0, np.maximum(left, misses * 10 + 0.005), 0.0)

    def phase_at(self, now: float) -> Phase:
        return next(phase for phase in reversed(self.workload.phases) if phase.begins <= now)


class Simulation:
    def __init__(self, world: World, fixed: dict[str, float] | None = None, wait_for: int = 0) -> None:
        """`fixed` holds settings that replace the defaults for good. Without it, the policy is refitted.
        No preventive restart is made before `wait_for` failures."""
        self.wait_for = wait_for
        self.world, self.workload, self.fixed = world, world.workload, fixed
        self.settings, self.result, self.now = world.workload.settings(), Result(), 0.0
        self.tuner = Tuner(
            "simulated",
            self.settings,
            Saved(),
            self.result.changes.append,
            lambda: ClockReading(self.now, MONDAY + self.now),
        )
        self.advice = Advice()
        if fixed:
            self.tuner.consider(Advice({"preventive_restart": Recommendation(None, "", True)}))
            self.tuner.in_force = self.tuner.in_force | fixed
        self.lifecycle = Lifecycle(
            RestartPolicy.from_settings(self.settings.restart), random.Random(world.seed).random
        )
        self.rng = np.random.default_rng([world.seed, 1])
        self.runs: list[Run] = []
        self.timings: dict[tuple[int, str], Counter] = {}
        self.served: list[tuple[float, float]] = []
        self.blocked_until = self.rest = self.refit_at = self.ended_at = 0.0
        self.lives = self.failures = 0

    def run(self, hopeless: float = math.inf) -> Result:
        """It ends early once the downtime is `hopeless`."""
        self.lifecycle.start(self.now)
        while self.now < self.world.end and self.result.downtime < hopeless:
            assert self.lifecycle.take_action() is Action.LAUNCH
            self.lifecycle.appeared(self.now)
            self._live()
        return self.result

    def _live(self) -> None:
        born, phase = self.now, self.world.phase_at(self.now)
        run = Run(0.0, None, born - self.ended_at if self.runs else None, release=phase.release)
        if born < self.blocked_until or born - self.ended_at < self.rest:
            self.result.failed_starts += 1
            self._down(FAILED_START)
            self._refit_if_due(run)
            self.refit_at = min(self.refit_at, self.now + max(30, self.lifecycle.short_runs))
            return self._end(msgspec.structs.replace(run, lifetime=FAILED_START, outcome="crash"), 0.0)
        self.rest = 0.0
        self._down(self.workload.startup * self.rng.uniform(0.8, 1.2))
        self.lifecycle.seen_working(self.now)
        if len(self.result.recoveries) < self.failures:
            self.result.recoveries.append((self.now, self.result.downtime))
        self.lives += 1
        lifetimes = self.world.lifetimes[phase.begins]
        life, startup = lifetimes[self.lives % len(lifetimes)], self.now - born

        def memory() -> int:
            age = self.now - born
            grown = (age / (startup + life)) ** phase.growth_power if phase.dies_of == "oom" else 0.0
            if phase.cache_fills_in:
                grown = -math.expm1(-age / phase.cache_fills_in)
            return int(
                (MEMORY_AT_START + grown * (MEMORY_CEILING - MEMORY_AT_START)) * self.rng.normal(1, 0.02)
            )

        def so_far(**more) -> Run:
            known = {"lifetime": self.now - born, "memory_start": MEMORY_AT_START, "memory_end": memory()}
            return msgspec.structs.replace(run, startup=startup, **known, **more)

        outcome, outage = self._serve(born, phase, self.now + life, so_far, memory)
        if outcome in ("preventive", "reload"):
            if outcome == "preventive":
                self.result.preventive_restarts.append(self.now)
            return self._end(so_far(outcome=outcome), self.workload.stopping)
        if outcome is None:
            return None
        self.failures += 1
        self.result.downtime += self.workload.failure_cost
        self.blocked_until, self.rest = (0.0, outage) if phase.rest else (self.now + outage, 0.0)
        self.refit_at = self.now
        if outcome not in ("hang", "pause"):
            return self._end(so_far(outcome=outcome), 0.0)
        silence, delay = self._silence(), self.rng.random()
        if outcome == "pause":
            self.result.false_kills += 1
            self._down(silence)
            return self._end(so_far(outcome="hang", silence=silence), self.workload.stopping)
        detection = silence - delay if self.workload.probe == "heartbeat" else silence + 10 * delay
        self.result.detections.append(detection)
        self._down(detection)
        return self._end(so_far(outcome="hang", silence=silence), math.inf)

    def _serve(self, born, phase, end_of_life, so_far, memory):
        """Returns what ended the run, and how long starts then fail."""
        world = self.world
        at, kind, outage = world.faults[bisect.bisect(world.faults, (self.now,))]
        deploys = [(p.begins, "reload", 0.0) for p in self.workload.phases if p.begins > born]
        fate = min((at, kind, outage), (end_of_life, phase.dies_of, 0.0), (world.end, None, 0.0), *deploys)
        check = self.now + self.lifecycle.policy.stable_after + 1
        while True:
            due = born + self.tuner.in_force.get("preventive_restart", math.inf) + 1e-3
            until = max(self.now, min(fate[0], check, due if due > self.now else math.inf))
            if self._pause_kills(until):
                return "pause", 0.0
            if until >= fate[0]:
                return fate[1:]
            if until == check:
                check = (self.now // HOUR + 1) * HOUR + 2
                if self.fixed is None and not self._refit_if_due(so_far):
                    self.tuner.consider(self.advice)
            if self.failures >= self.wait_for and self.tuner.restart_is_due(
                self.now - born, memory() if self.fixed is None else None
            ):
                return "preventive", 0.0

    def _pause_kills(self, until: float) -> bool:
        """Serves until then, or until a pause is taken for a hang."""
        world, since, killed = self.world, self.now, False
        self.now = until
        if self.workload.probe and len(world.gaps):
            first, last = world.pause_times.searchsorted((since, until), side="right")
            fatal = world.gaps[first:last] > self._silence()
            if killed := bool(fatal.any()):
                self.now = float(world.pause_times[first + fatal.argmax()])
        if self.served and self.served[-1][1] == since:
            since = self.served.pop()[0]
        self.served.append((since, self.now))
        return killed

    def _silence(self) -> float:
        timeout, probe = self.tuner.in_force["hang_timeout"], self.settings.probe
        if probe.heartbeat:
            return timeout
        return (misses_allowed(timeout, probe.interval, probe.timeout) - 1) * probe.interval + probe.timeout

    def _end(self, run: Run, stopping: float) -> None:
        lifecycle, in_force = self.lifecycle, self.tuner.in_force
        lifecycle.policy = replace(
            lifecycle.policy, backoff_initial=in_force["backoff_initial"], backoff_max=in_force["backoff_max"]
        )
        if run.outcome in ("preventive", "reload"):
            lifecycle.restart(self.now, run.outcome)
        else:
            if run.silence:
                lifecycle.mark_unhealthy(HealthProblem("hang", "probe", run.silence))
            lifecycle.ended(self.now, failed=True)
        assert lifecycle.take_action() is Action.TERMINATE
        # A hung process ignores SIGTERM, and goes when the lifecycle's deadline brings SIGKILL.
        self._down(stopping := min(stopping, lifecycle.deadline - self.now))
        self.runs = [*self.runs[-KEPT_IN_DETAIL:], msgspec.structs.replace(run, stopping=stopping)]
        self.ended_at = self.now
        lifecycle.cleared(self.now)
        if lifecycle.deadline is not None:
            self._down(lifecycle.deadline - self.now)
            lifecycle.tick(lifecycle.deadline)

    def _down(self, seconds: float) -> None:
        self.now += seconds
        self.result.downtime += seconds

    def _refit_if_due(self, present: Run | Callable[[], Run]) -> bool:
        """The daemon refits every 15 minutes. To save time we refit after each failure, and whenever the
        record has grown by a twentieth or by a day. In between, the last advice is offered again hourly."""
        if self.fixed is not None or self.now < self.refit_at:
            return False
        self.refit_at = self.now + min(self.now / 20, DAY)
        run = present() if callable(present) else present
        self.advice = advise(
            [*self.runs, run], self._timings(run.release), self.tuner.task(sets_backoff=True)
        )
        self.tuner.consider(self.advice)
        return True

    def _timings(self, release: str) -> Timings:
        world, heartbeat = self.world, self.workload.probe == "heartbeat"
        for since, until in self.served if self.workload.probe else ():
            key = int(until // (7 * DAY)), world.phase_at(since).release
            counts = self.timings.setdefault(key, Counter())
            # The pause that was taken for a hang, if any, never ended, so it is not counted.
            first, last = world.pause_times.searchsorted((since, until))
            counts.update(world.buckets[first:last].tolist())
            # Heartbeats come every second and probes are answered in 5 ms, give or take.
            usual = bucket_of(1.0 if heartbeat else 0.005)
            ordinary = max(0, int((until - since) / (1 if heartbeat else 10)) - (last - first))
            for step, count in enumerate(self.rng.multinomial(ordinary, (0.5, 0.4999, 0.0001)).tolist()):
                counts[usual + step] += count
        self.served = []
        overall, latest = Counter(), Counter()
        for (week, name), counts in self.timings.items():
            if week * 7 >= self.now / DAY - TIMING_DAYS:
                overall.update(counts)
                latest.update(counts if name == release else ())
        return Timings(*({upper_edge(b): n for b, n in each.items() if n} for each in (overall, latest)))
