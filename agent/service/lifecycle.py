"""The state machine of one service. It is pure: the time is passed in, and actions are handed out.

docs/explanation/architecture.md draws the states. All times are seconds on the monotonic clock.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import NamedTuple

from ...domain.records import Channel, Kind, Outcome, RestartReason
from .restart_policy import RestartPolicy, backoff

# Seconds between SIGKILLs, for a tree that keeps forking while it is killed.
_KILL_INTERVAL = 1.0
# Seconds without automatic restarts after a refusal, so that a missing permission does not flood the log.
_PAUSE_AFTER_REFUSAL = 60.0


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
    """What the driver must do next."""

    LAUNCH = auto()
    """Answered by `appeared`, `launch_failed` or `refused`."""
    TERMINATE = auto()
    """Answered by `cleared` once no process of the run is left, or by `refused`."""
    KILL = auto()


class HealthProblem(NamedTuple):
    """Why a run counts as failed although its process is alive."""

    kind: Kind
    channel: Channel
    silence: float = 0.0
    """Seconds for which the service had not worked when the problem was detected."""


@dataclass
class Run:
    """One life of the service's main process."""

    pid: int | None
    started_at: float
    healthy_at: float
    """When it was last seen to work."""
    ready_at: float | None = None
    problem: HealthProblem | None = None

    @property
    def silence(self) -> float:
        return self.problem.silence if self.problem else 0.0


class Lifecycle:
    """After any command or event, the caller performs `take_action()`, and calls `tick` at `deadline`."""

    def __init__(self, policy: RestartPolicy, chance: Callable[[], float]) -> None:
        self.policy = policy
        self.state = State.DOWN
        self.next_state = State.DOWN
        """The state that follows STOPPING."""
        self.deadline: float | None = None
        self.run: Run | None = None
        self.short_runs = 0
        """Unplanned ends since the last stable run, including the end of that run."""
        self.stop_reason: Outcome = "operator"
        """The outcome to record for a run that ends during STOPPING."""
        self.stopping_since = 0.0
        self.retiring = False
        """The service is leaving the settings, or the daemon is stopping. It accepts no more commands."""
        self.refusal: str | None = None
        """Why the driver could not carry out the latest command."""
        self._chance = chance
        self._action: Action | None = None
        self._restart_reason: RestartReason | None = None
        self._launch_at = self._paused_until = 0.0

    # Queries

    @property
    def running(self) -> Run | None:
        """The current run, unless it is being stopped."""
        return self.run if self.state is State.RUNNING else None

    @property
    def up(self) -> bool:
        return (run := self.running) is not None and run.problem is None

    @property
    def ready(self) -> bool:
        return (run := self.running) is not None and run.problem is None and run.ready_at is not None

    @property
    def wanted(self) -> bool:
        """False after a planned stop or an expected end."""
        state = self.next_state if self.state is State.STOPPING else self.state
        return state not in (State.STOPPED, State.FINISHED)

    @property
    def in_planned_stop(self) -> bool:
        return self.state is State.STOPPING and self.stop_reason != "failure"

    @property
    def at_rest(self) -> bool:
        """Whether no start or stop is in progress."""
        return self.state not in (State.STARTING, State.STOPPING)

    def is_stable(self, now: float) -> bool:
        run = self.running
        return run is not None and run.ready_at is not None and now - run.ready_at >= self.policy.stable_after

    def may_restart(self, now: float) -> bool:
        """Whether fieldwatch may decide by itself to restart a live process."""
        return now >= self._paused_until and not self.retiring

    def take_action(self) -> Action | None:
        """Returns the pending action once. A change of state cancels an action that was not yet taken."""
        action, self._action = self._action, None
        return action

    def take_restart_reason(self) -> RestartReason | None:
        """Returns, once, why the next run is a restart. It is None for a first start."""
        reason, self._restart_reason = self._restart_reason, None
        return reason

    # Commands

    def start(self, now: float) -> None:
        self.refusal = None
        if self.state in (State.RUNNING, State.STARTING):
            return
        if (self.next_state if self.state is State.STOPPING else self.state) is not State.BACKOFF:
            self._restart_reason = None
        self.short_runs, self._launch_at = 0, now
        self._stop_then(now, State.BACKOFF)

    def clean_up(self, now: float) -> None:
        """End the processes that remain of a run which ended while no daemon was watching."""
        self.state = State.STARTING
        self._stop_then(now, State.DOWN)

    def expect_external_start(self) -> None:
        """End a planned stop of a service that only someone else can start."""
        self.refusal = None
        if self.state is State.STOPPING:
            self.next_state = State.DOWN
        elif self.state is not State.RUNNING:
            self._enter(State.DOWN)

    def stop(self, now: float, reason: Outcome = "operator") -> None:
        self.stop_reason, self._restart_reason, self.refusal = reason, None, None
        self._stop_then(now, State.STOPPED)

    def restart(self, now: float, reason: RestartReason) -> None:
        self.stop_reason = self._restart_reason = reason
        self.short_runs, self._launch_at, self.refusal = 0, now, None
        self._stop_then(now, State.BACKOFF)

    def retire(self) -> None:
        self.retiring = True

    def end_refusal_pause(self) -> None:
        self._paused_until = 0.0

    # Events from the driver

    def appeared(self, now: float, pid: int | None = None, age: float = 0.0) -> Run:
        """The main process exists, whoever started it. `age` is the seconds since it started."""
        self.run = Run(pid, started_at=now - age, healthy_at=now - age)
        self._paused_until = 0.0
        self._enter(State.RUNNING)
        return self.run

    def ended(self, now: float, *, failed: bool) -> None:
        """The main process is gone. Unless it was being stopped, the policy decides what follows."""
        if self.running:
            self._after_unplanned_end(now, failed=failed)
        self.run = None

    def handed_over(self) -> None:
        """The run is over, and `appeared` will follow for its successor."""
        self.run = None

    def launch_failed(self, now: float) -> None:
        if self.state is State.STARTING:
            self._after_unplanned_end(now, failed=True)

    def refused(self, now: float, why: str) -> None:
        """The driver could not start or stop the service, which stays as it was."""
        self.refusal, self._paused_until = why, now + _PAUSE_AFTER_REFUSAL
        self._restart_reason = None
        self._enter(State.RUNNING if self.run else State.DOWN)

    def cleared(self, now: float) -> None:
        self.run = None
        if self.state is State.STOPPING:
            self._enter_next_state(now)

    # Events from health checks

    def seen_working(self, now: float) -> bool:
        """Returns whether this makes the run ready."""
        if not (run := self.running):
            return False
        run.healthy_at = now
        if run.ready_at is not None or run.problem:
            return False
        run.ready_at = now
        return True

    def mark_unhealthy(self, problem: HealthProblem) -> None:
        if (run := self.running) and run.problem is None:
            run.problem = problem

    def mark_healthy(self, channel: Channel) -> bool:
        """Clear a health problem that `channel` reported. Returns whether there was one."""
        run = self.running
        if run is None or run.problem is None or run.problem.channel != channel:
            return False
        run.problem = None
        return True

    def replace_unhealthy_run(self, now: float) -> None:
        """Stop the run, and continue as after a crash."""
        if self.running:
            self._after_unplanned_end(now, failed=True)

    def tick(self, now: float) -> None:
        if self.deadline is None or now < self.deadline:
            return
        if self.state is State.BACKOFF:
            self._enter(State.STARTING, Action.LAUNCH)
        else:
            self.deadline, self._action = now + _KILL_INTERVAL, self._action or Action.KILL

    # Transitions

    def _after_unplanned_end(self, now: float, *, failed: bool) -> None:
        if self.run and self.is_stable(now - self.run.silence):
            self.short_runs = 0
        self._launch_at = now + backoff(self.policy, self.short_runs, self._chance())
        self.short_runs += 1
        self.stop_reason = self._restart_reason = "failure" if failed else "exit"
        self._stop_then(now, self._state_after_unplanned_end(failed))

    def _state_after_unplanned_end(self, failed: bool) -> State:
        if not failed and self.policy.when != "always":
            return State.FINISHED
        if self.policy.when == "never":
            return State.DOWN
        limit = self.policy.give_up_after
        return State.GAVE_UP if failed and limit is not None and self.short_runs > limit else State.BACKOFF

    def _stop_then(self, now: float, next_state: State) -> None:
        """Go to `next_state`, through STOPPING if there may be processes to end."""
        self.next_state = next_state
        if self.state in (State.RUNNING, State.STARTING):
            self.stopping_since = now
            self._enter(State.STOPPING, Action.TERMINATE, now + self.policy.stop_timeout)
        elif self.state is not State.STOPPING:
            self._enter_next_state(now)

    def _enter_next_state(self, now: float) -> None:
        self._enter(self.next_state, deadline=self._launch_at if self.next_state is State.BACKOFF else None)
        self.tick(now)

    def _enter(self, state: State, action: Action | None = None, deadline: float | None = None) -> None:
        self.state, self._action, self.deadline = state, action, deadline
