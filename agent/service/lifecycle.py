"""The state machine of one service. It is pure: the time is passed in, and actions are handed out.

docs/explanation/architecture.md draws the states. All times are seconds on the monotonic clock.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal, NamedTuple

from ...domain.records import Channel, Kind, Outcome, RestartReason
from .restart_policy import RestartPolicy, backoff

# Seconds between SIGKILLs, for a tree that keeps forking while it is killed.
_KILL_INTERVAL = 1.0
# Seconds without automatic restarts after a refusal, so that a missing permission does not flood the log.
_PAUSE_AFTER_REFUSAL = 60.0
# An expected exit after about a second's work is not backed off. A start can be seen a little late.
_MIN_WORK = 0.8
# Seconds. At the daemon's start, a dependency that is up may need this long to be checked. That is no outage.
_FIRST_CHECK = 1.0

Excuse = Literal["maintenance", "dependency"]
"""Why a failure is not the service's own."""


class State(StrEnum):
    DOWN = "down"
    BACKOFF = "backoff"
    WAITING = "waiting"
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


class ExitRequest(NamedTuple):
    """A stop signal that an operator sent with `fieldwatch signal`."""

    signal: int
    sent_at: float


@dataclass
class Run:
    """One life of the service's main process."""

    pid: int | None
    started_at: float
    healthy_at: float
    """When it was last seen to work."""
    ready_at: float | None = None
    problem: HealthProblem | None = None
    excused_since: float | None = None
    """Since when it has failed its probe with an excuse, which makes it not ready but is not a `problem`."""
    exit_request: ExitRequest | None = None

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
        self.in_maintenance = False
        self.dependencies_down: tuple[str, ...] = ()
        self.maintenance_ended_at = self.dependencies_returned_at = -math.inf
        self.stop_is_delayed = False
        """It is STOPPING, but its processes are left alone until its dependants have stopped."""
        self._stop_delay = 0.0
        self._first_check_until: float | None = None
        self._start_is_requested = False
        """An operator asked for the next launch, so maintenance does not hold it back."""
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
        run = self.running
        return self.up and run is not None and run.ready_at is not None and run.excused_since is None

    @property
    def target_state(self) -> State:
        return self.next_state if self.state is State.STOPPING else self.state

    @property
    def excuse(self) -> Excuse | None:
        return "maintenance" if self.in_maintenance else "dependency" if self.dependencies_down else None

    @property
    def is_counted(self) -> bool:
        """Whether exposure counts now. It must not while failures do not, or the MTTF would be too high."""
        return not self.excuse and not (self.run and self.run.excused_since is not None)

    @property
    def wanted(self) -> bool:
        """False after a planned stop or an expected end."""
        return self.target_state not in (State.STOPPED, State.FINISHED)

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
        return now >= self._paused_until and not self.retiring and not self.excuse

    def take_action(self) -> Action | None:
        """Returns the pending action once. A change of state cancels an action that was not yet taken."""
        action, self._action = self._action, None
        return action

    def take_restart_reason(self) -> RestartReason | None:
        """Returns, once, why the next run is a restart. It is None for a first start."""
        reason, self._restart_reason = self._restart_reason, None
        return reason

    # Commands

    def start(self, now: float, *, requested: bool = True) -> None:
        """It is not `requested` if the daemon decided on it, rather than an operator."""
        self.refusal = None
        if self.state in (State.RUNNING, State.STARTING):
            return
        if self.target_state not in (State.BACKOFF, State.WAITING):
            self._restart_reason = None
        self.short_runs, self._launch_at, self._start_is_requested = 0, now, requested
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
        self._start_is_requested = reason in ("operator", "reload")
        self._stop_then(now, State.BACKOFF)

    def retire(self) -> None:
        self.retiring = True

    def end_refusal_pause(self) -> None:
        self._paused_until = 0.0

    def set_maintenance(self, now: float, active: bool) -> None:
        if self.in_maintenance and not active:
            self.maintenance_ended_at = now
        self.in_maintenance = active
        self._start_if_allowed()

    # Events from related services

    def set_dependencies_down(self, now: float, names: tuple[str, ...]) -> None:
        if self._first_check_until is None:
            self._first_check_until = now + _FIRST_CHECK if names else now
        if self.dependencies_down and not names and now >= self._first_check_until:
            self.dependencies_returned_at = now
        if not names:
            self._first_check_until = now
        self.dependencies_down = names
        self._start_if_allowed()

    def set_stop_delay(self, now: float, seconds: float) -> None:
        """A planned stop waits up to `seconds` for dependants. It is 0 when none of them is stopping."""
        self._stop_delay = seconds
        if self.stop_is_delayed and not seconds:
            self._terminate(now)

    # Events from the driver

    def appeared(self, now: float, pid: int | None = None, age: float = 0.0) -> Run:
        """The main process exists, whoever started it. `age` is the seconds since it started."""
        self.run = Run(pid, started_at=now - age, healthy_at=now - age)
        self._paused_until = 0.0
        self._enter(State.RUNNING)
        return self.run

    def ended(self, now: float, *, failed: bool, excuse: Excuse | None = None) -> None:
        """The main process is gone. Unless it was being stopped, the policy decides what follows."""
        if self.running:
            self._after_unplanned_end(now, failed=failed, excuse=excuse)
        elif self.stop_is_delayed:
            self._terminate(now)
        self.run = None

    def ended_on_request(self, now: float) -> None:
        """The main process has obeyed an operator's stop signal. This counts as a planned restart."""
        self.run = None
        self.stop_reason = self._restart_reason = "operator"
        self.short_runs, self._launch_at, self._start_is_requested = 0, now, False
        self._stop_then(now, State.DOWN if self.policy.when == "never" else State.BACKOFF, may_delay=False)

    def handed_over(self) -> None:
        """The run is over, and `appeared` will follow for its successor."""
        self.run = None

    def finished(self) -> None:
        """A run that nobody watched has ended cleanly, for good."""
        if self.state is State.DOWN:
            self._enter(State.FINISHED)

    def launch_failed(self, now: float, excuse: Excuse | None = None) -> None:
        if self.state is State.STARTING:
            self._after_unplanned_end(now, failed=True, excuse=excuse)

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
        run.healthy_at, run.excused_since = now, None
        if run.ready_at is not None or run.problem:
            return False
        run.ready_at = now
        return True

    def mark_unhealthy(self, problem: HealthProblem) -> None:
        if (run := self.running) and run.problem is None:
            run.problem, run.excused_since = problem, None

    def mark_excused(self, since: float) -> None:
        """The run has failed its probe since then, but is not to be blamed or restarted."""
        if (run := self.running) and run.problem is None and run.excused_since is None:
            run.excused_since = since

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
            self._enter(State.WAITING)
            self._start_if_allowed()
        elif self.stop_is_delayed:
            self._terminate(now)
        else:
            self.deadline, self._action = now + _KILL_INTERVAL, self._action or Action.KILL

    # Transitions

    def _after_unplanned_end(self, now: float, *, failed: bool, excuse: Excuse | None = None) -> None:
        run = self.run
        did_its_work = not failed and run is not None and now - run.started_at >= _MIN_WORK
        # It will wait for the excuse to end, so there is no loop for a backoff to slow down.
        will_wait = excuse is not None and self.excuse is not None
        if did_its_work or will_wait or (run and self.is_stable(now - run.silence)):
            self.short_runs = 0
        self._launch_at = now + backoff(self.policy, self.short_runs, self._chance())
        self.short_runs += not (did_its_work or will_wait)
        reason = "failure" if failed and not excuse else "exit"
        self.stop_reason = excuse or reason
        self._restart_reason = None if excuse == "maintenance" else reason
        self._start_is_requested = False
        self._stop_then(now, self._state_after_unplanned_end(failed, excuse), may_delay=False)

    def _state_after_unplanned_end(self, failed: bool, excuse: Excuse | None) -> State:
        if not failed and self.policy.when != "always":
            return State.FINISHED
        if self.policy.when == "never":
            return State.DOWN
        limit = self.policy.give_up_after
        gives_up = failed and not excuse and limit is not None and self.short_runs > limit
        return State.GAVE_UP if gives_up else State.BACKOFF

    def _stop_then(self, now: float, next_state: State, *, may_delay: bool = True) -> None:
        """Go to `next_state`, through STOPPING if there may be processes to end."""
        self.next_state = next_state
        if self.running and self._stop_delay and may_delay:
            self._enter(State.STOPPING, deadline=now + self._stop_delay)
            self.stopping_since, self.stop_is_delayed = now, True
        elif self.state in (State.RUNNING, State.STARTING):
            self._terminate(now)
        elif self.state is not State.STOPPING:
            self._enter_next_state(now)

    def _terminate(self, now: float) -> None:
        self.stopping_since = now
        self._enter(State.STOPPING, Action.TERMINATE, now + self.policy.stop_timeout)

    def _start_if_allowed(self) -> None:
        held_back = self.dependencies_down or (self.in_maintenance and not self._start_is_requested)
        if self.state is State.WAITING and not held_back:
            self._enter(State.STARTING, Action.LAUNCH)

    def _enter_next_state(self, now: float) -> None:
        self._enter(self.next_state, deadline=self._launch_at if self.next_state is State.BACKOFF else None)
        self.tick(now)

    def _enter(self, state: State, action: Action | None = None, deadline: float | None = None) -> None:
        self.state, self._action, self.deadline, self.stop_is_delayed = state, action, deadline, False
