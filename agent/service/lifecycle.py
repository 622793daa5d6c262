"""When to start, stop and restart one service: a pure state machine, with the time passed in."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal, Self

from ...config.settings import RestartSettings
from ...domain.records import RestartReason

_JITTER = 0.2
_MIN_STABLE, _MAX_STABLE = 1.0, 10.0
_KILL_AGAIN = 1.0


class State(StrEnum):
    DOWN = "down"
    BACKOFF = "backoff"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"
    STOPPED = "stopped"
    FINISHED = "finished"
    GAVE_UP = "gave-up"


class Action(Enum):
    LAUNCH = auto()
    """Answered by `appeared`, or by `ended` if it fails."""
    TERMINATE = auto()
    """Answered by `cleared` once nothing of the run is left."""
    KILL = auto()


@dataclass(frozen=True)
class Policy:
    when: Literal["always", "on-failure", "never"]
    backoff_initial: float
    backoff_max: float
    stable_after: float
    give_up_after: int | None
    stop_timeout: float

    @classmethod
    def of(cls, restart: RestartSettings, *, revives: bool = True) -> Self:
        """`revives` is False where we have no way to restart it, or someone else does."""
        usual = min(max(_MIN_STABLE, restart.backoff_max), _MAX_STABLE)
        stable = usual if restart.stable_after is None else restart.stable_after
        return cls(
            restart.when if revives else "never",
            restart.backoff_initial,
            restart.backoff_max,
            stable,
            restart.give_up_after,
            restart.stop_timeout,
        )


def backoff(policy: Policy, short_runs: int, chance: float) -> float:
    """No wait at first, then doubling to the cap. `chance`, from 0 to 1, takes up to a fifth off."""
    if short_runs == 0:
        return 0.0
    return min(policy.backoff_initial * 2.0 ** min(short_runs - 1, 60), policy.backoff_max) * (
        1 - _JITTER * chance
    )


class Lifecycle:
    """Each event returns what to do, if anything. Call `tick` when `deadline` comes."""

    def __init__(self, policy: Policy, chance: Callable[[], float]) -> None:
        self.policy = policy
        self.state = State.DOWN
        self.deadline: float | None = None
        self.short_runs = 0
        """Unplanned ends since the last stable run, that run's own included."""
        self.reason: RestartReason | None = None
        """Why the next launch is a restart."""
        self.heading = State.DOWN
        """Where STOPPING leads."""
        self._chance = chance
        self._launch_at = 0.0
        self._ready_at: float | None = None

    def start(self, now: float) -> Action | None:
        if self.state in (State.RUNNING, State.STARTING):
            return None
        self.short_runs = 0
        if self.state is State.STOPPING:
            self.heading, self._launch_at = State.BACKOFF, now
            return None
        return self._launch()

    def start_afresh(self, now: float) -> Action | None:
        """Start once the remains of a run that ended out of our sight are gone."""
        self.state, self._launch_at = State.STARTING, now
        return self._wind_down(now, State.BACKOFF)

    def await_return(self) -> None:
        """End a planned stop of a service that only others can start."""
        if self.state is State.STOPPING:
            self.heading = State.DOWN
        elif self.state is not State.RUNNING:
            self._enter(State.DOWN)

    def stop(self, now: float) -> Action | None:
        self.reason = None
        return self._wind_down(now, State.STOPPED)

    def restart(self, now: float, reason: RestartReason) -> Action | None:
        self.reason, self.short_runs, self._launch_at = reason, 0, now
        return self._wind_down(now, State.BACKOFF)

    def appeared(self) -> None:
        """Its main process is there, whoever started it."""
        self._enter(State.RUNNING)
        self.reason = self._ready_at = None

    def became_ready(self, now: float) -> None:
        self._ready_at = now

    def is_stable(self, now: float) -> bool:
        running = self.state is State.RUNNING
        return running and self._ready_at is not None and now - self._ready_at >= self.policy.stable_after

    def ended(self, now: float, *, failed: bool, silence: float = 0.0) -> Action | None:
        """An unplanned end: an exit, a failed launch, or a hang that began `silence` seconds ago."""
        if self.state not in (State.RUNNING, State.STARTING):
            return None
        if self.is_stable(now - silence):
            self.short_runs = 0
        self._launch_at = now + backoff(self.policy, self.short_runs, self._chance())
        self.short_runs += 1
        heading = self._after_unplanned_end(failed)
        self.reason = None if heading is not State.BACKOFF else "failure" if failed else "exit"
        return self._wind_down(now, heading)

    def cleared(self, now: float) -> Action | None:
        return self._settle(now) if self.state is State.STOPPING else None

    def tick(self, now: float) -> Action | None:
        if self.deadline is None or now < self.deadline:
            return None
        if self.state is State.BACKOFF:
            return self._launch()
        self.deadline = now + _KILL_AGAIN
        return Action.KILL

    def _after_unplanned_end(self, failed: bool) -> State:
        if not failed and self.policy.when != "always":
            return State.FINISHED
        if self.policy.when == "never":
            return State.DOWN
        limit = self.policy.give_up_after
        return State.GAVE_UP if failed and limit is not None and self.short_runs > limit else State.BACKOFF

    def _wind_down(self, now: float, heading: State) -> Action | None:
        self.heading = heading
        if self.state is State.STOPPING:
            return None
        if self.state in (State.RUNNING, State.STARTING):
            self._enter(State.STOPPING, now + self.policy.stop_timeout)
            return Action.TERMINATE
        return self._settle(now)

    def _settle(self, now: float) -> Action | None:
        if self.heading is not State.BACKOFF:
            self._enter(self.heading)
            return None
        self._enter(State.BACKOFF, self._launch_at)
        return self.tick(now)

    def _launch(self) -> Action:
        self._enter(State.STARTING)
        return Action.LAUNCH

    def _enter(self, state: State, deadline: float | None = None) -> None:
        self.state, self.deadline = state, deadline
