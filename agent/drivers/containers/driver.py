"""The driver for a Docker or Podman container.

The engine's events tell what happened. Its description of the container adds the main PID and the image, and
shows when events are missing. One task for each container handles both, in order.
"""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from ....domain.changes import Counted, Released
from ....domain.records import Outcome
from ...errors.last_output import OutputLine, explain_with_output
from ...host import Host, Timer
from ...recording.events import FailureEvent
from ...system.procfs import Process, boot_id
from ..base import Driver, Listener
from . import causes
from .api import Rejected
from .bookmark import Bookmark
from .commands import Commands
from .connection import Connection
from .inbox import Inbox
from .messages import Event, Inspection
from .output import lines_of_run, read_output
from .sockets import Unavailable
from .state_tracker import (
    Began,
    Change,
    Ended,
    Failed,
)
from .usage import Usage

log = logging.getLogger(__name__)

# Seconds for which a start or an end may lack its event. The engine usually needs milliseconds.
_MAX_EVENT_LAG = 3.0
# Seconds. An older event is from a time when the daemon or the engine was stalled.
_MAX_OBSERVED_AGE = 15.0
# Seconds between inspections while an event is awaited, or after one has failed.
_RETRY_INTERVAL = 1.0
# No event tells of a failed start, so one without a cgroup to read is inspected every so many samples.
_SAMPLES_PER_INSPECTION = 12
# Seconds. Output can reach the log just after the `die` event. Docker waits twice as long before a restart.
_OUTPUT_LAG = 0.05


class Container(Driver):
    counts_restarts = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.state_unknown = True
        self._name = service.settings.container or ""
        self._bookmark = Bookmark(host, service, self._name)
        self._tracker = self._bookmark.tracker
        self._inbox = Inbox(self._tracker.position)
        self._connection = Connection.to(host, service.settings.container_socket)
        self._engine = self._connection.engine
        self._commands = Commands(
            host, service, self._engine, answered=self._request_state, start_failed=self._on_start_failed
        )
        self._task: asyncio.Task[None] | None = None
        self._connected = self._needs_state = False
        self._observed_since: float | None = None
        """The POSIX time since which nothing has been missed. None while the state is unknown."""
        self._mismatch_since: float | None = None
        self._state: Inspection | None = None
        """The latest description."""
        self._usage: Usage | None = None
        """It exists while the service has a run."""
        self._earlier_cpu = 0.0
        self._health_failure: tuple[FailureEvent, float] | None = None
        """The present run's failed health check and its silence, unless it was recorded before this run."""
        self._last_output: list[OutputLine] = []
        self._intent: tuple[bool, bool] | None = None
        """Between runs: whether it is wanted, and whether it has finished, as the service was last told."""
        self._samples = 0
        self._state_timer = Timer(self._request_state)

    # Called by the service

    @property
    def restarts_after_exit(self) -> bool:
        return False

    @property
    def may_kill(self) -> bool:
        return False

    @property
    def awaits_health_check(self) -> bool:
        return bool(self._tracker.run and self._tracker.run.health in ("starting", "unhealthy"))

    def objection(self, *, restarting: bool) -> str | None:
        if self.state_unknown:
            return self.problem or "the container engine has not answered yet"
        # The engine's restart would bring back a container that someone else is stopping.
        if restarting and not self._commands.stopping_for and self._tracker.is_stopping(time.time()):
            return "the container engine is stopping it"
        return None

    async def send_signal(self, pid: int | None, number: int) -> str | None:
        # Docker 20.10 turns a container's restart policy off at any `kill`, so the API is the second choice.
        if self._usage and self._usage.has_cgroup and await super().send_signal(pid, number) is None:
            return None
        try:
            await self._engine.request("POST", f"/containers/{self._name}/kill", signal=number)
        except Unavailable as error:
            return str(error)
        return None

    def attach(self) -> None:
        self._connection.add(self)

    def sample(self) -> None:
        self._samples += 1
        usage = self._usage
        is_due = self._samples % _SAMPLES_PER_INSPECTION == 0 and not (usage and usage.has_cgroup)
        if (usage and not usage.measure()) or is_due:
            self._request_state()
        if self.awaits_health_check:
            self._publish_health()
        self._bookmark.save_if_old()

    def launch(self) -> None:
        self._commands.start(paused=bool(self._tracker.run and self._tracker.run.paused))

    def terminate(self, *, restarting: bool) -> None:
        if self._usage or self._commands.starting:
            self._commands.stop(self._tracker.stop_timeout, restarting=restarting)
        else:
            # The run has ended by itself, and the engine decides what follows.
            self.service.cleared()

    def keep_down(self) -> None:
        self._tracker.wanted, self._tracker.last_end = False, "operator"
        self._bookmark.save()
        if self._commands.stopping_for != "stop" and self._state:
            self._commands.stop(self._tracker.stop_timeout, restarting=False)

    def kill(self) -> None:
        """The engine does this, after the stop timeout."""

    def take_cpu(self) -> float:
        earlier, self._earlier_cpu = self._earlier_cpu, 0.0
        return earlier + (self._usage.take_cpu() if self._usage else 0.0)

    def cgroup_memory(self) -> int | None:
        return self._usage.memory() if self._usage else None

    def processes(self) -> list[Process]:
        return self._usage.processes() if self._usage else []

    def pids(self) -> list[int]:
        return self._usage.pids() if self._usage else []

    def close(self) -> None:
        if self._task:
            self._task.cancel()
        if self._usage:
            self._usage.close()
        self._state_timer.cancel()
        self._commands.close()
        self._connection.remove(self)
        self._bookmark.save()

    # Called by the connection

    @property
    def since(self) -> float:
        return self._tracker.position.since

    def on_connected(self) -> None:
        self._connected = True
        self._inbox.expect_repeats()
        self._request_state()

    def on_disconnected(self, reason: str) -> None:
        self._connected = False
        self._inbox.add_gap(reason)
        self._wake()

    def on_event(self, event: Event) -> None:
        if event.name != self._name and event.container_id != self._tracker.container_id:
            self._inbox.pass_by(event)
        elif self._inbox.add(event):
            self._wake()

    # The container's task

    def _request_state(self) -> None:
        self._needs_state = True
        self._wake()

    def _wake(self) -> None:
        if self._task is None or self._task.done():
            self._task = self.host.loop.create_task(self._work())

    async def _work(self) -> None:
        while self._inbox or (self._needs_state and self._connected):
            item = self._inbox.first
            try:
                if item is None:
                    await self._check_state()
                elif isinstance(item, str):
                    self._stop_observing(item)
                else:
                    await self._take(item)
            except Exception as error:
                log.exception("%s: cannot follow its container", self.service.name)
                self._stop_observing(f"internal error: {type(error).__name__}")
            if item is not None:
                self._inbox.remove_first()

    async def _take(self, event: Event) -> None:
        """The engine is asked first, so that the event's effects and the bookmark are stored together."""
        tracker = self._tracker
        if event.action == "die" and tracker.is_current(event):
            await self._take_exit(event)
        elif event.action == "start":
            await self._take_start(event)
        elif event.action == "health_status" and tracker.run and event.container_id == tracker.container_id:
            if event.health and event.health != tracker.run.health:
                state = await self._describe(event) if event.health == "unhealthy" else None
                self._note_health(event.health, event.time, state, observed=self._is_observed(event.time))
        else:
            self._apply(tracker.read(event, self._name), event.time)
        tracker.position.note(event)
        if self._bookmark.save_if_changed():
            self._mismatch_since = None
            self._publish_state()
        self._needs_state |= event.action != "health_status" or not event.health
        if event.action == "create":
            self._state_timer.set(_MAX_EVENT_LAG)

    async def _take_start(self, event: Event) -> None:
        tracker, state = self._tracker, await self._describe(event)
        for change in tracker.read(event, self._name):
            if isinstance(change, Began):
                self._record_release(state.image_name if state else event.image, state and state.image)
            self._apply([change], event.time)
        if state:
            tracker.configure(state)
        if tracker.run and state and state.health and not tracker.run.health:
            tracker.run.health = "healthy" if state.health == "healthy" else "starting"
        if tracker.run and not self._usage and self._is_observed(event.time):
            is_over = any(each.action == "die" for each in self._inbox.later_events)
            self._begin_run(state if state and state.is_running and not is_over else None, from_start=True)

    async def _take_exit(self, die: Event) -> None:
        tracker, usage = self._tracker, self._usage
        out_of_memory, output = None, list[OutputLine]()
        if die.exit_code == causes.KILLED and usage and usage.pid:
            out_of_memory = self.host.oom.evidence(usage.pid, None)
        if die.exit_code != 0 and not tracker.is_stopping(die.time):
            state, output = await asyncio.gather(
                self._describe(die), read_output(self._engine, self._name, die.time)
            )
            is_last = not any(each.action == "die" for each in self._inbox.later_events)
            if state and is_last and tracker.only_flag_shows_oom(die, state):
                out_of_memory = out_of_memory or causes.OOM_EVIDENCE
            # A run's first lines can be older than its `start` event.
            began = min(tracker.ended + _OUTPUT_LAG, tracker.run.started if tracker.run else math.inf)
            ended = die.time + _OUTPUT_LAG if state and state.started > die.time else math.inf
            is_replaced = self._state and self._state.id != die.container_id
            output = [] if is_replaced else lines_of_run(output, began, ended, self._last_output)
            self._last_output = output
        if tracker.may_be_explained_later(die):
            await self._inbox.await_next_action(die)
        if self._commands.stopping_for and tracker.run:
            tracker.note_stop(die.time)
        expected = self.service.settings.expected_exits
        changes = tracker.end(die, self._inbox.later_events, out_of_memory, expected)
        self._apply(changes, die.time, output)

    async def _describe(self, event: Event) -> Inspection | None:
        """The event's container, unless it is gone or the engine does not answer."""
        with suppress(Unavailable):
            self._state = state = await self._engine.inspect(self._name)
            return state if state and state.id == event.container_id else None
        return None

    async def _check_state(self) -> None:
        self._needs_state, asked = False, time.time()
        try:
            state = await self._engine.inspect(self._name)
        except Unavailable as error:
            self._state_timer.set(max(_RETRY_INTERVAL, self.host.sample_interval))
            # The engine does not describe a container while it starts it, which may take long.
            may_be_starting = self._commands.is_waiting or not self._usage
            if isinstance(error, Rejected) or self._observed_since is None or not may_be_starting:
                # Queued, because a failure that has arrived meanwhile was still observed.
                self._inbox.add_gap(str(error))
            return
        if self._inbox:
            self._needs_state = True
            return
        self._state, tracker, after_gap = state, self._tracker, self._observed_since is None
        if tracker.is_new and state:
            tracker.adopt(state, asked)
        if not tracker.agrees_with(state, after_gap=after_gap):
            if not self._events_are_overdue():
                return
            if not after_gap:
                self._stop_observing("the container engine did not report that it started or ended")
                self._connection.reopen()
                return
            self._recover(state, asked)
        self._follow(state, asked)
        self._bookmark.save_if_changed()

    def _events_are_overdue(self) -> bool:
        now = self.host.clock.now()
        if self._mismatch_since is None or now - self._connection.history_read_at < _RETRY_INTERVAL:
            self._mismatch_since = now - self.host.clock.lost
        if now - self.host.clock.lost - self._mismatch_since < _MAX_EVENT_LAG:
            self._state_timer.set(_RETRY_INTERVAL)
            return False
        return True

    def _recover(self, state: Inspection | None, now: float) -> None:
        if state and state.started:
            self._record_release(state.image_name, state.image)
        self._apply(self._tracker.recover(state, now, boot_id(), self.service.settings.expected_exits), now)

    def _follow(self, state: Inspection | None, now: float) -> None:
        """Act on what a description adds to the events, with which it agrees."""
        tracker, was_observing = self._tracker, self._observed_since is not None
        self._observed_since, self._mismatch_since = self._observed_since or now, None
        self.state_unknown, tracker.boot = tracker.wanted is None, boot_id()
        self.problem = f"there is no container named {self._name}" if state is None else None
        if state is None and tracker.wanted is False:
            self.problem = None
        is_first_result = bool(tracker.run and not tracker.run.health)
        if state:
            tracker.learn(state)
        if state and (run := tracker.run):
            # The engine may take seconds to notice that the main process was the one killed.
            if run.oom_kills and not (self._usage and self._usage.lost_main_process()):
                self._apply(tracker.settle_oom_kills(now), now)
            if run.oom_kills:
                self._state_timer.set(_RETRY_INTERVAL / 2)
            if state.health and state.health != run.health:
                self._note_health(state.health, now, state, observed=was_observing or is_first_result)
            if usage := self._usage:
                known = usage.pid
                usage.locate(state)
                if usage.pid and not known:
                    self.service.main_process_changed(usage.pid)
            elif not run.paused:
                self._record_release(state.image_name, state.image)
                self._begin_run(state, from_start=False)
        elif state and state.state.error and not (tracker.start_failed or self._commands.is_waiting):
            self._on_start_failed(state.state.error, observed=was_observing)
        if not (self._usage or self._commands.is_waiting):
            self._commands.run_ended()
        self._publish_state()

    # Telling the service

    def _is_observed(self, timestamp: float) -> bool:
        since = self._observed_since
        # The wait for the engine's answers about the event does not count against it.
        arrived = time.time() - self._inbox.seconds_waited
        return since is not None and timestamp >= max(math.floor(since), arrived - _MAX_OBSERVED_AGE)

    def _apply(self, changes: Iterable[Change], timestamp: float, output: Iterable[OutputLine] = ()) -> None:
        for change in changes:
            match change:
                # The service counts the restarts that it asked for.
                case Began(restart) if restart and not self._commands.starting:
                    self.host.record(Counted(self.service.name, "restarts", restart))
                case Ended(outcome, failure, forced):
                    if failure:
                        failure = explain_with_output(failure, list(output), timestamp, self.service.settings)
                    self._on_ended(outcome, failure, forced=forced, observed=self._is_observed(timestamp))
                case Failed(failure) if failure.kind != "worker" or self.service.settings.workers != "ignore":
                    observed = failure.kind == "worker" and self._is_observed(failure.time or timestamp)
                    self.service.report(failure, observed=observed)
                case _:
                    pass

    def _on_ended(
        self, outcome: Outcome, failure: FailureEvent | None, *, forced: bool, observed: bool
    ) -> None:
        if forced and observed:
            self.service.killed("it did not stop within its stop timeout, and got SIGKILL")
        if failure and observed and self._usage:
            self._end_run()
            self.service.exited(failure)
        else:
            if failure:
                self.service.report(failure, observed=False)
            self._release("unobserved" if failure else outcome)
        self._commands.run_ended()

    def _on_start_failed(self, error: str, *, observed: bool = True) -> None:
        self._commands.start_finished()
        self._tracker.start_failed = self._tracker.wanted = True
        if self._state:
            self._record_release(self._state.image_name, self._state.image)
        failure = causes.failed_start(error, self.service.settings)
        if observed:
            self.service.launch_failed(failure)
        else:
            self.service.report(failure, observed=False)
        self._bookmark.save()

    def _note_health(
        self, health: str, timestamp: float, state: Inspection | None, *, observed: bool
    ) -> None:
        run = self._tracker.run
        if run is None or run.paused or self._tracker.is_stopping(timestamp):
            return
        kind = "start" if run.health == "starting" else "hang"
        run.health, self._health_failure = health, None
        if health == "unhealthy":
            failure, silence = causes.failed_health_check(kind, timestamp, state, self.service.settings)
            if observed:
                self._health_failure = replace(failure, time=None), silence if self._usage else 0.0
            else:
                self.service.report(failure, observed=False)

    def _publish_state(self) -> None:
        tracker, run = self._tracker, self._tracker.run
        if run and run.paused:
            self._release("operator")
        if self._usage:
            self._publish_health()
        if self.state_unknown or (run and not run.paused):
            self._intent = None
            return
        # Only news is passed on, since it would cancel a `fieldwatch start` that waits for a dependency.
        earlier, self._intent = self._intent, (bool(tracker.wanted), tracker.has_finished)
        if self._intent == earlier or self._commands.starting:
            return
        if tracker.has_finished:
            self.service.finished()
        else:
            self.service.intended(running=bool(tracker.wanted))

    def _publish_health(self) -> None:
        health = self._tracker.run.health if self._tracker.run and self._usage else ""
        if health == "unhealthy":
            self.service.health_check_failed(*self._health_failure or (None, 0.0))
        elif health == "healthy":
            self.service.health_check_passed()

    def _record_release(self, reference: str, image_id: str | None) -> None:
        settings, name = self.service.settings, self._tracker.release.name_for(reference, image_id or "")
        if name and not (settings.release or settings.release_from):
            self.host.record(Released(self.service.name, time.time(), name, "settings"))

    def _begin_run(self, state: Inspection | None, *, from_start: bool) -> None:
        assert self._tracker.run
        self._usage = usage = Usage(self.host, self._engine, self._name, from_start=from_start)
        if state:
            usage.locate(state)
            usage.measure()
        self.state_unknown, self.problem = False, None
        self._commands.start_finished()
        self.service.appeared(usage.pid, max(0.0, time.time() - self._tracker.run.started))

    def _end_run(self) -> None:
        if usage := self._usage:
            usage.close()
            self._earlier_cpu += usage.take_cpu()
        self._usage = self._health_failure = None

    def _release(self, outcome: Outcome) -> None:
        if self._usage:
            self._end_run()
            self.service.released(outcome)

    def _stop_observing(self, reason: str) -> None:
        """While the container's failures would be missed, its uptime must not count either."""
        self._observed_since = self._mismatch_since = self._intent = None
        self.state_unknown, self.problem, was_running = True, reason, self._usage is not None
        self._release("unobserved")
        self._commands.abandon(reason)
        if was_running:
            self.service.intended(running=True)
