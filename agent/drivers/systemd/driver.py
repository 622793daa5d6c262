"""A systemd unit. The journal says what happened to it; its state adds the PID, and checks the journal."""

import time

import msgspec

from ....domain.changes import Bookmarked, Counted
from ....domain.records import Outcome
from ...host import Host, Timer
from ...recording.events import FailureEvent
from ..base import Driver, Listener
from .jobs import Jobs
from .link import Link
from .records import Message, Position, Record
from .state_tracker import Began, Ended, Event, Idle, UnitStateTracker
from .units import UnitState, cpu_seconds, fault_in_name, full_name
from .usage import Usage

_LONGEST_JOURNAL_LAG = 5.0
_QUICKEST_LOOK = 0.05
# A unit that is down has no cgroup to look at, and the journal may fail to tell of its start.
_SAMPLES_PER_QUESTION = 12
# A quiet unit's cursor is moved on this often, so that the next daemon has little to read again.
_OLDEST_CURSOR = 3600.0
_links: dict[Host, Link] = {}


class Unit(Driver):
    counts_restarts = True

    def __init__(self, host: Host, service: Listener) -> None:
        super().__init__(host, service)
        self.unit = full_name(service.settings.unit or "")
        self._stream = f"journal:{self.unit}"
        self.story = _saved_story(service.saved.bookmarks.get(self._stream))
        self.doubtful = True
        self._link = _links.setdefault(host, Link(host))
        self._jobs = Jobs(host, service, self.unit)
        self._fault = fault_in_name(self.unit)
        self._journal_is_open = False
        self._in_sight = False
        """Its state has been seen since the journal was opened, so what happens now is observed."""
        self._disagreeing_since: float | None = None
        self._journal_is_silent = False
        self._running: str | None = None
        """The invocation that the service takes for its present run."""
        self._usage = Usage("", from_birth=False)
        self._earlier_cpu = 0.0
        self._began = 0.0
        self._samples = 0
        self._looker, self._asker = Timer(self._look_between_samples), Timer(self._ask)

    # What the service asks of it

    @property
    def revives(self) -> bool:
        return False

    @property
    def may_kill(self) -> bool:
        return False

    def objection(self, *, restarting: bool) -> str | None:
        self._review()
        return (self.problem or "systemd has not answered yet") if self.doubtful else None

    def attach(self) -> None:
        if not self._fault:
            self._link.add(self)
        self._review()

    def sample(self) -> None:
        self._samples += 1
        if self._running:
            # Without a cgroup to read, CPU time comes with the state, which one command gives for all units.
            if (not self._usage.measure() and self._usage.is_known) or self._usage.lost_main_process():
                self._ask()
        elif self._samples % _SAMPLES_PER_QUESTION == 0:
            self._ask()
        self._review()

    def launch(self) -> None:
        self._jobs.launch()
        self._ask()

    def terminate(self, *, restarting: bool) -> None:
        if self._running or self._jobs.launching:
            self._jobs.end(restarting=restarting, running=self._running is not None)
        else:
            # The run has ended by itself, and what follows is systemd's business.
            self.service.cleared()

    def keep_down(self) -> None:
        if self._jobs.ending != "stop":
            self._jobs.end(restarting=False, running=self._running is not None)

    def kill(self) -> None:
        """Left to systemd, after the unit's own TimeoutStopSec."""

    def take_cpu(self) -> float:
        earlier, self._earlier_cpu = self._earlier_cpu, 0.0
        return earlier + self._usage.take_cpu()

    def memory(self) -> int | None:
        return self._usage.memory() if self._running else None

    def pids(self) -> list[int]:
        return self._usage.pids() if self._running else []

    def close(self) -> None:
        for timer in (self._looker, self._asker):
            timer.cancel()
        self._jobs.close()
        self._link.remove(self)
        if self._link.is_idle and _links.get(self.host) is self._link:
            del _links[self.host]

    # What the link tells it

    def read(self, record: Record, *, stalled: bool) -> None:
        self._disagreeing_since, self._journal_is_silent = None, False
        if record.message_id == Message.RESOURCES and record.invocation_id == self._usage.invocation:
            self._usage.note_total(cpu_seconds(record.cpu_usage_nsec))
        for event in self.story.read(record):
            superseded = isinstance(event, Began) and self._running not in (None, self.story.invocation)
            if superseded and record.position.monotonic > self._began:
                # The record of its end was lost.
                self._release("unobserved")
            self._act_on(event, observed=self._in_sight and not stalled)
        self._save()
        self._ask()

    def skip_to(self, position: Position) -> None:
        saved = self.story.position
        if saved is None or (saved.precedes(position) and position.time - saved.time > _OLDEST_CURSOR):
            self.story.position = position
            self._save()

    def journal_is(self, *, open: bool) -> None:
        self._journal_is_open = open
        if not open:
            self._lose_sight()
        self._review()

    def see(self, state: UnitState) -> None:
        self._fault = state.problem
        if self._fault:
            self._lose_sight()
        elif self._journal_is_open and not self._journal_is_silent:
            self._compare(state)
        self._review()

    # Its own workings

    def _ask(self) -> None:
        self._link.ask(self)

    def _compare(self, state: UnitState) -> None:
        story, first_sight = self.story, not self._in_sight
        self._in_sight, self.doubtful = True, False
        same = state.invocation == story.invocation
        if state.invocation == self._usage.invocation and not state.is_up:
            self._usage.note_total(state.cpu)
        if same and story.death and state.activity == "deactivating" and state.result != "success":
            # Its verdict reaches the journal only after the cleaning up, which may take minutes.
            self._act_on(story.fail(state.result, story.death), observed=not first_sight)
            self._save()
        elif self._running:
            if state.invocation != self._running or state.is_down:
                self._disagree()
            elif state.is_up:
                self._follow_main_process(state)
        elif state.is_up and (first_sight or (same and story.phase != "over")):
            self._begin_run(state)
        elif state.is_up:
            self._disagree()
        elif state.awaits_restart and not self._jobs.ending:
            self.service.intended(running=True)
        elif first_sight and state.is_down:
            wanted = state.activity == "failed" if story.wanted is None else story.wanted
            if not wanted:
                self.service.intended(running=False)

    def _begin_run(self, state: UnitState) -> None:
        if self._usage.invocation != state.invocation:
            self._measure_anew(state.invocation, from_birth=False)
        self._usage.locate(state)
        self._running, self._began, self._disagreeing_since = state.invocation, state.active_since, None
        self._jobs.launched()
        self._looker.set(_QUICKEST_LOOK)
        self.service.appeared(state.pid, max(0.0, time.monotonic() - state.active_since))

    def _follow_main_process(self, state: UnitState) -> None:
        self._disagreeing_since = None
        if state.pid and state.pid != self._usage.pid and not self._jobs.ending:
            self.service.released("handover")
            self._begin_run(state)
        else:
            self._usage.locate(state)

    def _disagree(self) -> None:
        """The unit has changed, and the journal has not said so. Usually its record is on the way."""
        now = self.host.clock.now() - self.host.clock.lost
        if self._disagreeing_since is None:
            self._disagreeing_since = now
        if now - self._disagreeing_since < _LONGEST_JOURNAL_LAG:
            self._asker.set(_LONGEST_JOURNAL_LAG / 2)
            return
        self._disagreeing_since, self._journal_is_silent = None, True
        self._lose_sight()
        self._link.reopen_journal()

    def _act_on(self, event: Event, *, observed: bool) -> None:
        match event:
            case Began(restart):
                # The service counts the restarts that it asked for.
                if restart and not self._jobs.launching:
                    self.host.record(Counted(self.service.name, "restarts", restart))
                if observed and not self._running:
                    self._measure_anew(self.story.invocation, from_birth=True)
                self.service.intended(running=True)
            case Ended():
                self._end(event, observed=observed)
            case Idle(why):
                ours = self._jobs.ending == "stop"
                self._jobs.ended(start_is_queued=why == "restart" or not ours)
                if ours:
                    return
                if why != "restart":
                    self._jobs.give_up("it was stopped meanwhile" if why == "stop" else self._start_failed)
                self.service.intended(running=why != "stop")

    def _end(self, event: Ended, *, observed: bool) -> None:
        if self._is_expected(event.finding):
            event = self.story.excuse(event)
        finding = event.finding
        if self._running and (self._running != self.story.invocation or self.story.phase != "over"):
            # Late news of an invocation before the one that we found running.
            if finding and self.story.phase == "over":
                self.service.report(finding, observed=False)
            return
        if finding and not observed:
            self.service.report(finding, observed=False)
        started = event.lasted is not None and not (finding and finding.kind == "start")
        if observed and started and not self._running and not self._jobs.ending:
            # It was over before we could ask for its PID.
            self._running = self.story.invocation
            self._jobs.launched()
            self.service.appeared(None, event.lasted or 0.0)
        if self._running and finding and observed:
            self._end_run()
            self.service.exited(finding)
        elif self._running:
            self._release("unobserved" if finding else event.outcome)
        elif finding and observed:
            self._jobs.launched()
            self.service.launch_failed(finding)
        elif event.outcome == "exit" and self._jobs.launching:
            self._jobs.give_up("it ended, or was skipped, as it started")
        if event.outcome != "operator":
            self._jobs.ended()
        if self.story.wanted or event.outcome == "operator" or not started:
            self.service.intended(running=bool(self.story.wanted))

    def _release(self, outcome: Outcome) -> None:
        self._end_run()
        self.service.released(outcome)

    def _end_run(self) -> None:
        self._usage.measure()
        self._looker.cancel()
        self._running = None

    def _lose_sight(self) -> None:
        """While its failures would go unseen, its uptime must not count either."""
        self._in_sight, self.doubtful = False, True
        if self._running:
            self._release("unobserved")
            self._jobs.give_up("its state is unknown")
            self.service.intended(running=True)
        self._measure_anew("", from_birth=False)

    def _measure_anew(self, invocation: str, *, from_birth: bool) -> None:
        self._earlier_cpu += self._usage.take_cpu()
        self._usage = Usage(invocation, from_birth=from_birth)

    def _look_between_samples(self) -> None:
        """A cgroup vanishes with its run, and a short run may well end before the first sample."""
        pause = max(_QUICKEST_LOOK, (time.monotonic() - self._began) / 10)
        if self._usage.measure() and pause < self.host.sample_interval:
            self._looker.set(pause)

    def _is_expected(self, finding: FailureEvent | None) -> bool:
        exit = finding.exit if finding and finding.kind == "crash" else None
        return exit is not None and bool({exit.code, exit.signal} & set(self.service.settings.expected_exits))

    @property
    def _start_failed(self) -> str:
        return f"systemd did not start it; see `systemctl status {self.unit}`"

    def _review(self) -> None:
        link, unit = self._link, self.unit
        problems = (
            self._fault,
            link.state_problem,
            link.journal_problem,
            self._journal_is_silent
            and f"the journal did not tell that {unit} started or ended; systemd must log, "
            "and journald must store, at the level info",
            self._jobs.refusal,
            self._running and not self._usage.is_known and f"no CPU time: set CPUAccounting=yes in {unit}",
        )
        self.problem = next((each for each in problems if each), None)

    def _save(self) -> None:
        self.host.record(
            Bookmarked(self.service.name, self._stream, msgspec.json.encode(self.story).decode())
        )


def _saved_story(bookmark: str | None) -> UnitStateTracker:
    try:
        return msgspec.json.decode(bookmark or "{}", type=UnitStateTracker)
    except msgspec.DecodeError:
        return UnitStateTracker()
