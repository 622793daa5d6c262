"""Turn one container's events into runs and failures. It does no I/O, and its state is the bookmark.

All times are POSIX seconds.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from signal import Signals
from typing import Literal, NamedTuple

from msgspec import Struct, field

from ....domain.records import Outcome, RestartReason
from ...recording.events import FailureEvent
from . import causes
from .causes import KILLED, OOM_EVIDENCE, SIGNAL_BASE
from .images import ImageRelease
from .messages import DEFAULT_STOP_TIMEOUT, Event, Inspection, signal_number

# Seconds by which the event that explains a `die` may follow it. Podman first takes the container apart.
_LATE_NEWS, _LATE_NEWS_FROM_PODMAN = 1.0, 5.0
_FOLLOW_UPS = ("stop", "cleanup", "destroy", "restart", "start")
_UNKNOWN_SIGNAL = 0
# A container that still runs this many seconds after an OOM kill has lost only a worker.
_OOM_SURVIVAL = 2.0
_STOP_SIGNALS = {Signals.SIGTERM, Signals.SIGKILL, Signals.SIGINT, Signals.SIGQUIT}
# How programs usually end when they are stopped. Docker gives 255 to those that it finds gone at its start.
_STOP_CODES = {0, 255, *(SIGNAL_BASE + number for number in _STOP_SIGNALS)}
# Seconds beyond its stop timeout, after which a container that still runs has ignored a signal.
_STOP_MARGIN = 5.0
# A start within this many seconds of a planned end is a restart, as in `docker restart` and `compose up`.
_MAX_RESTART_GAP = 60.0
# Seconds. A host that is short of memory is slow, and `die` has followed `oom` by seven seconds.
_MAX_OOM_EXIT_DELAY = 10.0
# Seconds from a container's end to its removal by the engine, which deletes its files first.
_MAX_REMOVAL_DELAY = 10.0
# Seconds. The kernel may report one shortage of memory several times.
_SAME_OOM = 0.25
# Seconds by which an event's time may differ from the time that the engine stores for the same thing.
_TIME_TOLERANCE = 1.0
# Podman's events come from several processes, and so not in order of time. To know a repeated one, the
# latest are remembered, for up to so many seconds.
_MAX_EVENTS_REMEMBERED, _MAX_DISORDER = 32, 60.0
# It bounds the rows that one wrong count can add. A crash loop restarts about once a minute.
_MAX_MISSED_CRASHES = 1000


class Began(NamedTuple):
    restart: RestartReason | None


class Ended(NamedTuple):
    outcome: Outcome
    failure: FailureEvent | None = None
    forced: bool = False
    """A planned stop needed SIGKILL."""


class Failed(NamedTuple):
    """A failure that does not end the current run."""

    failure: FailureEvent


Change = Began | Ended | Failed


class Position(Struct):
    """Which events have been read, since the engine sends some again on each new connection."""

    since: float
    """Every event before this time has been read, or is of no more use."""
    recent: list[tuple[float, str]] = []
    """The time and key of those that have been read since then."""

    def note(self, event: Event) -> None:
        self.recent = sorted([*self.recent, (event.time, event.key)])
        if len(self.recent) > _MAX_EVENTS_REMEMBERED:
            self.advance(self.recent[-_MAX_EVENTS_REMEMBERED][0])
        self.pass_by(event.time)

    def pass_by(self, time: float) -> None:
        """The stream has reached this time."""
        self.advance(time - _MAX_DISORDER)

    def advance(self, time: float) -> None:
        if time > self.since:
            self.since, self.recent = time, [each for each in self.recent if each[0] >= time]

    def repeats(self) -> Counter[tuple[float, str]]:
        return Counter(self.recent)


class Run(Struct):
    started: float
    paused: bool = False
    health: str = ""
    """As in `Inspection.health`."""
    signals: dict[int, float] = {}
    """When the engine last sent each signal to it. Podman does not say which signal it sent."""
    oom_kills: list[float] = []
    """Those that are not yet known to be a worker's."""
    lost_worker: bool = False


class ContainerStateTracker(Struct):
    """Follows whichever container has the name."""

    position: Position
    boot: str = ""
    """The host's boot ID when the container was last inspected."""
    container_id: str = ""
    run: Run | None = None
    ended: float = 0.0
    """When the last run ended."""
    last_end: Literal["failure", "exit", "operator"] | None = None
    wanted: bool | None = None
    """Whether it is meant to run. None until a container of this name has been seen."""
    restart_count: int = 0
    """The highest RestartCount that the ends seen so far can explain."""
    restart_policy: str | None = None
    max_restarts: int = 0
    """The limit of the policy "on-failure". 0 is none."""
    stop_signal: int | None = None
    stop_timeout: int = DEFAULT_STOP_TIMEOUT
    start_failed: bool = False
    """The error that the engine shows for the last start has been counted."""
    release: ImageRelease = field(default_factory=ImageRelease)

    @property
    def is_new(self) -> bool:
        """Whether nothing at all is known yet, not even that the container is missing."""
        return self.wanted is None and not self.boot

    @property
    def has_finished(self) -> bool:
        """Whether it is a job that has done its work, such as a migration."""
        return self.last_end == "exit" and not self.wanted and not self.run

    # Events

    def read(self, event: Event, name: str) -> Iterator[Change]:
        """Any event but `die`, which goes to `end`."""
        run, action = self.run, event.action
        if action == "start" and event.name in (name, ""):
            # Podman can report the start of a very short run after its end.
            if not (event.from_podman and event.time < self.ended):
                yield from self._begin(event.container_id, event.time)
        elif event.container_id != self.container_id:
            return
        elif action == "rename" and event.name != name:
            yield from self._end_as("operator", event.time)
            self.container_id = ""
        elif run is None:
            # With --rm, the engine itself removes a container that has crashed.
            by_engine = self.restart_policy in ("no", None) and event.time - self.ended < _MAX_REMOVAL_DELAY
            if action == "stop" or (action == "destroy" and not by_engine):
                self.wanted = False
        elif action == "oom":
            if not run.oom_kills or event.time - run.oom_kills[-1] > _SAME_OOM:
                run.oom_kills.append(event.time)
        elif action == "kill":
            default = _UNKNOWN_SIGNAL if event.from_podman else Signals.SIGKILL
            run.signals[event.signal or default] = event.time
        elif action == "stop" or (action == "restart" and event.from_podman):
            self.note_stop(event.time)
        elif action in ("pause", "unpause"):
            run.paused = action == "pause"
            self.wanted = not run.paused

    def note_stop(self, time: float) -> None:
        if self.run:
            self.run.signals[Signals.SIGTERM] = time

    def is_current(self, event: Event) -> bool:
        """False for a late or repeated `die` of a run that is already over."""
        if self.run:
            return event.container_id == self.container_id
        return event.container_id != self.container_id or event.time > self.ended + _TIME_TOLERANCE

    def is_stopping(self, now: float) -> bool:
        """Whether the engine has just told it to stop."""
        return any(self._is_recent(sent, now) for sent in self._stop_signals().values())

    def may_be_explained_later(self, die: Event) -> bool:
        signalled = self.run and self.run.signals.keys() - {Signals.SIGHUP}
        return not self.is_stopping(die.time) and bool(
            die.from_podman or signalled or die.exit_code in _STOP_CODES
        )

    def only_flag_shows_oom(self, die: Event, state: Inspection) -> bool:
        """A worker's OOM kill sets OOMKilled too, so the flag is used only where no `oom` event came."""
        had_event = self.run and (self.run.lost_worker or self.run.oom_kills)
        return bool(state.state.oom_killed) and die.exit_code == KILLED and not had_event

    def end(
        self, die: Event, following: Sequence[Event], out_of_memory: str | None, expected: Collection[object]
    ) -> Iterator[Change]:
        """`following` are the events that have arrived since. `out_of_memory` is other evidence of OOM."""
        later, code = _actions_after(die, following), die.exit_code
        self.container_id = die.container_id
        if self._is_planned(
            die, next_action(die, following), out_of_memory=bool(out_of_memory or "oom" in later)
        ):
            sent = self.run.signals if self.run else {}
            # Podman reports no signal of a stop, and a `kill` only when that was the command.
            asked_first = self._stop_signals().keys() - {Signals.SIGKILL} or (die.from_podman and not sent)
            yield from self._end_as("operator", die.time, forced=code == KILLED and bool(asked_first))
            return
        yield from self.settle_oom_kills(die.time - (_MAX_OOM_EXIT_DELAY if code == KILLED else 0.0))
        if code != 0 and ((self.run and self.run.oom_kills) or "oom" in later):
            out_of_memory = OOM_EVIDENCE
            if self.run:
                self.run.oom_kills = []
        self.restart_count += 1
        yield from self._end_unplanned(causes.crash(code, die.time, out_of_memory), expected)

    def settle_oom_kills(self, alive_at: float) -> Iterator[Change]:
        while self.run and self.run.oom_kills and self.run.oom_kills[0] + _OOM_SURVIVAL <= alive_at:
            self.run.lost_worker = True
            yield Failed(causes.worker_killed(self.run.oom_kills.pop(0)))

    # The engine's description

    def agrees_with(self, state: Inspection | None, *, after_gap: bool) -> bool:
        """False if the container has started or ended in a way that no event has told yet."""
        if state is None:
            return self.run is None
        if state.id != self.container_id:
            return not (self.run or state.is_running or state.started)
        if after_gap and (state.restart_count or 0) > self.restart_count:
            return False
        if self.run:
            return state.is_running and state.started <= self.run.started + _TIME_TOLERANCE
        return not state.is_running and state.started <= self.ended + _TIME_TOLERANCE

    def learn(self, state: Inspection) -> None:
        """Take over what events do not tell, from a description that agrees with them."""
        if state.id != self.container_id:
            self.container_id, self.restart_count, self.start_failed = state.id, 0, False
        if state.is_running:
            self.restart_count = state.restart_count or 0
        if self.run:
            self.run.paused = state.is_paused
        self.wanted = not state.is_paused if self.run else bool(self.wanted or state.is_restarting)
        self.configure(state)

    def configure(self, state: Inspection) -> None:
        self.restart_policy, self.max_restarts = state.restart_policy, state.max_restarts
        self.stop_signal = signal_number(state.config and state.config.stop_signal)
        timeout = state.config and state.config.stop_timeout
        self.stop_timeout = timeout if timeout and timeout > 0 else DEFAULT_STOP_TIMEOUT

    def adopt(self, state: Inspection, now: float) -> None:
        """Begin with a container that has never been watched. Its past is not counted."""
        self.container_id, self.restart_count = state.id, state.restart_count or 0
        self.run = Run(state.started or now) if state.is_running else None
        self.ended = state.finished if self.run else now
        self.start_failed = bool(state.state.error)
        self.wanted = bool(self.run) or self.start_failed or _shows_failure(state, same_boot=True)
        self.last_end = "exit" if _shows_finished_job(state) else None

    def recover(
        self, state: Inspection | None, now: float, boot: str, expected: Collection[object]
    ) -> Iterator[Change]:
        """Work out what happened from the description alone, because the engine has lost the events.

        Docker keeps only its last 256 events, and none through its own restart.
        """
        was_stopping = bool(self._stop_signals())
        if state is None:
            yield from self._end_as("operator" if was_stopping else "unobserved", now)
            return
        yield from self._end_as("unobserved", self.run.started if self.run else now)
        ended = min(state.finished or now, now)
        explained = self.restart_count if state.id == self.container_id else 0
        missed = (state.restart_count or 0) - explained - state.is_restarting
        self.container_id, self.restart_count = state.id, state.restart_count or 0
        # The policy "always" also restarts a container that has finished its work.
        for _ in range(min(missed, _MAX_MISSED_CRASHES) if self.last_end != "exit" else 0):
            yield Failed(causes.crash(None, ended))
        if state.is_running:
            self.ended, self.last_end = state.finished, None
            yield from self._begin(state.id, state.started or now)
        elif state.is_restarting or (not was_stopping and _shows_failure(state, same_boot=boot == self.boot)):
            out_of_memory = OOM_EVIDENCE if state.state.oom_killed else None
            yield from self._end_unplanned(
                causes.crash(state.state.exit_code, ended, out_of_memory), expected
            )
        else:
            self.wanted = not was_stopping and state.state.exit_code == 255
            self.last_end = "exit" if _shows_finished_job(state) and not was_stopping else None
        self.ended = max(self.ended, 0.0 if self.run else state.started)
        self.position.advance(max(state.started, state.finished))

    # Telling a stop from a crash

    def _is_planned(self, die: Event, followed_by: str | None, *, out_of_memory: bool) -> bool:
        code = die.exit_code or 0
        if self.is_stopping(die.time) or code - SIGNAL_BASE in self._stop_signals():
            return True
        if followed_by == "stop":
            return self.may_be_explained_later(die)
        if not die.from_podman or followed_by == "restart":
            return False
        # Podman 4.3 often reports no `stop`. It cleans a container up only if it will not restart it.
        looks_stopped = code in _STOP_CODES and not (out_of_memory or (self.run and self.run.oom_kills))
        if followed_by in ("cleanup", "destroy") and (
            self._is_restarted_after(code) or (code and looks_stopped)
        ):
            return True
        killed = self.run and self.run.signals.get(_UNKNOWN_SIGNAL)
        return bool(killed and looks_stopped and self._is_recent(killed, die.time))

    def _is_restarted_after(self, code: int) -> bool:
        if self.restart_policy == "on-failure":
            return code != 0 and not (self.max_restarts and self.restart_count >= self.max_restarts)
        return self.restart_policy in ("always", "unless-stopped")

    def _is_recent(self, signalled: float, now: float) -> bool:
        return now - signalled <= self.stop_timeout + _STOP_MARGIN

    def _stop_signals(self) -> dict[int, float]:
        stopping = {self.stop_signal, *_STOP_SIGNALS}
        return {n: sent for n, sent in self.run.signals.items() if n in stopping} if self.run else {}

    # Transitions

    def _begin(self, container_id: str, time: float) -> Iterator[Change]:
        if self.run and container_id == self.container_id and time - self.run.started < _TIME_TOLERANCE:
            return
        yield from self._end_as("unobserved", time)
        restart = self.last_end
        if (restart == "operator" or not self.wanted) and time - self.ended > _MAX_RESTART_GAP:
            restart = None
        if container_id != self.container_id or self.last_end == "operator":
            self.restart_count = 0
        self.container_id, self.run = container_id, Run(time)
        self.wanted, self.start_failed = True, False
        yield Began(restart)

    def _end_as(self, outcome: Outcome, time: float, *, forced: bool = False) -> Iterator[Change]:
        if outcome == "operator":
            self.wanted, self.last_end, self.ended = False, "operator", time
        if self.run:
            yield from self.settle_oom_kills(float("inf"))
            self.run, self.ended = None, time
            self.last_end = "operator" if outcome == "operator" else None
            yield Ended(outcome, forced=forced)

    def _end_unplanned(self, failure: FailureEvent, expected: Collection[object]) -> Iterator[Change]:
        exit = failure.exit
        is_clean = failure.kind == "crash" and exit and {exit.code, exit.signal} & {0, *expected}
        yield from self.settle_oom_kills(float("inf"))
        self.run, self.ended = None, failure.time or 0.0
        self.last_end = "exit" if is_clean else "failure"
        self.wanted = not is_clean or self._is_restarted_after(0)
        yield Ended("exit") if is_clean else Ended(failure.kind, failure)


def max_follow_up_delay(die: Event) -> float:
    """The most seconds to wait for the event that explains a `die`."""
    return _LATE_NEWS_FROM_PODMAN if die.from_podman else _LATE_NEWS


def next_action(die: Event, following: Sequence[Event]) -> str | None:
    """What the engine did with the container right after it died."""
    return next((action for action in _actions_after(die, following) if action in _FOLLOW_UPS), None)


def _actions_after(die: Event, following: Sequence[Event]) -> list[str]:
    limit = die.time + max_follow_up_delay(die)
    actions = [
        each.action for each in following if each.container_id == die.container_id and each.time <= limit
    ]
    return actions[: actions.index("start") + 1] if "start" in actions else actions


def _shows_finished_job(state: Inspection) -> bool:
    has_ended = state.started and not state.is_running and state.state.exit_code == 0
    return bool(has_ended) and state.restart_policy in ("no", "on-failure")


def _shows_failure(state: Inspection, *, same_boot: bool) -> bool:
    """Whether its last exit cannot have been a stop. A host's shutdown makes some programs exit with 1."""
    code = state.state.exit_code or 0
    if code == KILLED and state.state.oom_killed:
        return True
    return code not in _STOP_CODES and not state.state.error and (same_boot or code > SIGNAL_BASE)
