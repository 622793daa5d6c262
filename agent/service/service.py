"""One service: joins its lifecycle to its driver, its collectors and its record."""

import asyncio
import logging
import random
import time
from dataclasses import replace

from ...config.durations import format_duration
from ...config.settings import ServiceSettings
from ...domain import changes as c
from ...domain.assessments import Assessment
from ...domain.records import Channel, Outcome, RestartReason
from ...domain.snapshot import ServiceSnapshot
from ...store.resuming import Saved
from ..collectors.base import Collector
from ..collectors.group import CollectorGroup
from ..drivers.registry import driver_for
from ..host import Host, Timer
from ..recording.events import FailureEvent
from ..recording.meter import Condition
from ..recording.recorder import Recorder
from ..system.children import Exit
from .lifecycle import Action, Lifecycle, Policy, State
from .manual_stop import ManualStop
from .run import Run
from .tuning import Moment, Tuner

log = logging.getLogger(__name__)

_OFF_DUTY = (State.STOPPED, State.FINISHED)
_PAUSE_AFTER_REFUSAL = 60.0


class Service:
    def __init__(self, host: Host, name: str, settings: ServiceSettings, saved: Saved) -> None:
        self.name, self.settings, self.saved = name, settings, saved
        self.assessment = saved.assessment
        self._hold = ManualStop(host, name, stored=saved.held)
        self.last_failure: FailureEvent | None = None
        self.refusal: str | None = None
        self._refused_until = 0.0
        self.driver = driver_for(host, self)
        self.tuner = Tuner(name, settings, saved, host.record, lambda: Moment(host.clock.now(), time.time()))
        self.lifecycle = Lifecycle(self._policy(), random.random)
        self.recorder = Recorder(host, name, self._take_cpu, settings.incident_window)
        self.recorder.well_at = self._well_at
        self._host = host
        self._collectors = CollectorGroup(host, self)
        self._run: Run | None = None
        self._memory: int | None = None
        self._stop_reason: Outcome = "operator"
        self._stopping_since = 0.0
        self.retiring = False
        self._revival: RestartReason | None = None
        """Why the next run is a restart, if someone else starts it."""
        self._deadline = Timer(self._tick)
        self._at_rest = asyncio.Event()

    # What the daemon asks of it

    @property
    def held(self) -> bool:
        return self._hold.stands

    def attach(self) -> None:
        self._host.record(c.Enrolled(self.name))
        self._note_release()
        self._collectors.configure(None)
        self.driver.attach()

    def begin(self) -> None:
        """After `attach` and a scan of the processes."""
        now, lifecycle = self._now(), self.lifecycle
        if lifecycle.state is not State.DOWN or self.retiring:
            self._act(None)
        elif self.driver.has_leftovers:
            action = lifecycle.start_afresh(now)
            self._act((lifecycle.stop(now) if self.held else None) or action)
        elif self.held:
            self._act(lifecycle.stop(now))
        else:
            ours_to_start = self.driver.owns_process or lifecycle.policy.when != "never"
            self._act(lifecycle.start(now) if ours_to_start else None)

    def reconfigure(self, settings: ServiceSettings) -> None:
        self.settings, self._refused_until = settings, 0.0
        self.recorder.incidents.window = settings.incident_window
        self.tuner.reconfigure(settings)
        self.lifecycle.policy = self._policy()
        self._note_release()
        self._collectors.configure(self._now() - self._run.born if self._run and self._is_running else None)
        self._lift_unwatched_verdicts()
        self.driver.reconfigure()
        if self.lifecycle.state is State.DOWN and self.lifecycle.policy.when != "never":
            self.start()

    def assessed(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self._host.record(c.Assessed(self.name, assessment))
        self.tuner.consider(assessment.advice)
        self.lifecycle.policy = self._policy()

    def sample(self) -> None:
        if self.retiring and self._at_rest.is_set():
            return
        self.driver.sample()
        self._memory = self.driver.memory() if self._run else None
        self._collectors.sample()
        self._act(None)
        self.recorder.flush()
        self._restate()
        if not (run := self._run) or not self.up or not run.ready:
            return
        if self.lifecycle.is_stable(run.well_at if self.settings.probe else self._now()):
            self.recorder.run_is_stable()
        if self._memory:
            run.note_memory(self._memory)
        if self.tuner.restart_is_due(self._now() - run.born, self._memory) and self._may_restart():
            self.restart("preventive")

    def start(self) -> None:
        self._hold.set(False)
        if self.driver.can_launch:
            self._act(self.lifecycle.start(self._now()))
        else:
            self.lifecycle.await_return()
            self._act(None)

    def stop(self) -> None:
        log.info("%s: stopping (operator)", self.name)
        self._hold.set(True)
        self._stop("operator")
        self.driver.keep_down()

    def restart(self, reason: RestartReason) -> None:
        if self.held or self.retiring:
            return
        log.info("%s: restarting (%s)", self.name, reason)
        if reason != "failure":
            self._collectors.tell(lambda each: each.catch_up())
        self._stop_reason = reason
        self._act(self.lifecycle.restart(self._now(), reason))

    async def at_rest(self) -> None:
        """Wait out a start or a stop."""
        await self._at_rest.wait()

    def wind_down(self, reason: Outcome, *, stop: bool) -> None:
        """From here on it takes no orders."""
        self.retiring = True
        if stop and self.driver.owns_process:
            self._stop(reason)

    async def retire(self) -> None:
        """After `wind_down`. A restart that is under way is finished, lest the service be left dead."""
        try:
            if self.lifecycle.state is State.STOPPING:
                await self.at_rest()
        finally:
            self._deadline.cancel()
            self._collectors.tell(lambda each: each.close())
            self.driver.close()
            self.recorder.run_ended("unobserved")
            self.recorder.close()

    def snapshot(self) -> ServiceSnapshot:
        """Safe to call from any thread."""
        run, state = self._run, self.lifecycle.state
        shown: str = state
        backs_off = self.lifecycle.policy.when != "never"
        if run and state is State.RUNNING:
            shown = "failing" if run.verdict else "running" if run.ready else "starting"
        return ServiceSnapshot(
            self.name,
            "unknown" if self._is_lost else shown,
            self.up,
            self.settings.time_base,
            self._host.writer.totals.get(self.name),
            self.assessment,
            run and run.pid,
            self._memory if run else None,
            0 if self.lifecycle.is_stable(time.monotonic()) else self.lifecycle.short_runs,
            {"process": self.driver.problem} | self._collectors.problems(),
            {key: value for key, value in self.tuner.in_force.items() if backs_off or "backoff" not in key},
            self._on_duty,
            self.settings.objective,
            self.up and run is not None and run.ready,
        )

    # What its driver tells it

    def environment(self) -> dict[str, str]:
        return {name: value for each in self.collectors for name, value in each.environment().items()}

    def appeared(self, pid: int | None, age: float) -> None:
        log.info("%s: running%s", self.name, f" as process {pid}" if pid else "")
        self._hold.set(False)
        if self._revival and not self.driver.counts_restarts:
            self._host.record(c.Counted(self.name, "restarts", self._revival))
        self._revival, self._refused_until = None, 0.0
        self._run = Run(self._host, self.name, self.saved, self.recorder, pid, age)
        self.lifecycle.appeared()
        self._act(None)
        self._collectors.tell(lambda each: each.run_began(age))
        self._lift_unwatched_verdicts()

    def resume_stopping(self) -> None:
        if self._hold.inherited:
            self.stop()
        elif self.driver.can_launch:
            self.restart("operator")

    def exited(self, finding: FailureEvent) -> None:
        self._collectors.tell(lambda each: each.catch_up())
        if not (run := self._run):
            return
        failed = run.verdict is not None or not self._expects(finding.exit)
        if run.verdict:
            self.recorder.incidents.add_evidence(finding, time.time())
        elif self._is_running and failed:
            self._fail(finding)
        self._end_run(finding.kind if failed else "exit", finding.exit, failed=failed)

    def released(self, outcome: Outcome) -> None:
        if outcome == "handover":
            self._close_run(outcome, None)
        else:
            self._end_run(outcome, None, failed=False)

    def launch_failed(self, finding: FailureEvent) -> None:
        if self.lifecycle.state not in (State.RUNNING, State.STOPPING):
            self._fail(finding)
            self._act(self.lifecycle.ended(self._now(), failed=True))

    def intended(self, *, running: bool) -> None:
        if self.lifecycle.state in (State.RUNNING, State.STARTING, State.STOPPING):
            return
        if running:
            self._hold.set(False)
            self.lifecycle.await_return()
            self._act(None)
        else:
            self._stop("operator")

    def refused(self, why: str) -> None:
        log.error("%s: %s", self.name, why)
        self.refusal, self._refused_until = why, self._now() + _PAUSE_AFTER_REFUSAL
        self._hold.set(False)
        if run := self._run:
            self.lifecycle.appeared()
            self.lifecycle.became_ready(run.well_at)
            run.let_verdict_stand()
            # As if it were new, so that only a probe that passes lifts a verdict.
            self._collectors.tell(lambda each: each.run_began(0.0))
        else:
            self.lifecycle.await_return()
            self.lifecycle.cleared(self._now())
        self._act(None)

    def cleared(self) -> None:
        self._collectors.tell(lambda each: each.catch_up())
        self._close_run(self._stop_reason, None)
        self._act(self.lifecycle.cleared(self._now()))

    # What its collectors ask and tell it

    @property
    def up(self) -> bool:
        run = self._run
        return self._is_running and run is not None and run.verdict is None

    @property
    def hang_timeout(self) -> float | None:
        return self.tuner.in_force.get("hang_timeout")

    @property
    def collectors(self) -> list[Collector]:
        return self._collectors.active

    def report(self, finding: FailureEvent, *, observed: bool = True) -> None:
        # What a service prints while we stop it, or while it is meant to be off, is no failure.
        planned = self.lifecycle.state is State.STOPPING and self._stop_reason != "failure"
        if not observed or (self._on_duty and not planned):
            unseen = not observed or (self._run is None and self.recorder.incidents.closes_at is None)
            self.recorder.report(self._graded(finding), observed=not unseen)

    def used(self, uses: int) -> None:
        self.recorder.meter.add_uses(uses)

    def passed(self, channel: Channel = "probe") -> None:
        if self._run and self._is_running and self._run.mark_healthy(channel):
            self._act(None)
        if channel == "probe" or not self.settings.probe:
            self.presume_well()

    def presume_well(self) -> None:
        if self._run and self._is_running and self._run.seems_well():
            self.lifecycle.became_ready(self._run.well_at)
            self._act(None)

    def mark_unhealthy(self, finding: FailureEvent, silence: float = 0.0) -> None:
        self._collectors.tell(lambda each: each.catch_up())
        if not (run := self._run) or not self._is_running:
            return
        if run.verdict is None:
            self._fail(finding, silence)
            run.verdict = finding
            run.silence = silence
        self._stop_reason = "failure"
        if not self._may_restart():
            run.let_verdict_stand()
            self._act(None)
        elif self.driver.revives:
            self._act(self.lifecycle.ended(self._now(), failed=True, silence=run.silence))
        else:
            self.restart("failure")

    # Its own workings

    @property
    def _is_running(self) -> bool:
        return self.lifecycle.state is State.RUNNING

    @property
    def _is_lost(self) -> bool:
        return self.driver.doubtful and self._run is None

    @property
    def _on_duty(self) -> bool:
        lifecycle = self.lifecycle
        return (lifecycle.heading if lifecycle.state is State.STOPPING else lifecycle.state) not in _OFF_DUTY

    def _now(self) -> float:
        return self._host.clock.now()

    def _policy(self) -> Policy:
        in_force = self.tuner.in_force
        policy = Policy.of(self.settings.restart, revives=self.driver.revives)
        return replace(
            policy, backoff_initial=in_force["backoff_initial"], backoff_max=in_force["backoff_max"]
        )

    def _take_cpu(self) -> float:
        cpu = self.driver.take_cpu()
        # A hung process may spin, which is no failure-free work.
        return 0.0 if self._run and self._run.verdict else cpu

    def _well_at(self) -> float:
        return self._run.well_at if self._run and self.up and self.settings.probe else self._now()

    def _may_restart(self) -> bool:
        allowed = self.driver.can_launch and self.settings.restart.when != "never"
        return (
            allowed
            and self._now() >= self._refused_until
            and not self.retiring
            and self.driver.objection(restarting=True) is None
        )

    def _expects(self, exit: Exit | None) -> bool:
        expected = self.settings.expected_exits
        return exit is not None and (exit.code in expected or exit.signal in expected)

    def _graded(self, finding: FailureEvent) -> FailureEvent:
        return replace(finding, severity=finding.severity or self.settings.severity)

    def _note_release(self) -> None:
        if self.settings.release:
            self.recorder.flush()
            self._host.record(c.Released(self.name, time.time(), self.settings.release, "settings"))

    def _lift_unwatched_verdicts(self) -> None:
        if not self.settings.memory_limit:
            self.passed("memory")
        if not self.settings.probe:
            self.passed()

    def _restate(self) -> None:
        """A database that began anew, or could not be read at the start, lacks what we know."""
        stored = self._host.writer.totals.get(self.name)
        if stored and not self._host.writer.problem:
            self._hold.restate(stored=stored.held)
            if stored.release is None:
                self._note_release()

    def _stop(self, reason: Outcome) -> None:
        self._collectors.tell(lambda each: each.catch_up())
        self._stop_reason, self._revival = reason, None
        self.recorder.forget_outage()
        self._act(self.lifecycle.stop(self._now()))

    def _fail(self, finding: FailureEvent, silence: float = 0.0) -> None:
        self.last_failure = finding
        if self.lifecycle.is_stable(self._now() - silence):
            self.recorder.run_is_stable()
        self.recorder.fail(self._graded(finding), silence)
        log.warning("%s: %s: %s", self.name, finding.kind, finding.message)

    def _end_run(self, outcome: Outcome, exit: Exit | None, *, failed: bool) -> None:
        unplanned, silence = self._is_running, self._run.silence if self._run else 0.0
        self._close_run(outcome if unplanned else self._stop_reason, exit)
        if unplanned:
            self._stop_reason = self._revival = "failure" if failed else "exit"
            self._act(self.lifecycle.ended(self._now(), failed=failed, silence=silence))

    def _close_run(self, outcome: Outcome, exit: Exit | None) -> None:
        if not (run := self._run):
            return
        stopping = 0.0 if self._is_running else self._now() - self._stopping_since
        run.end(outcome, exit, stopping)
        self._run = None
        self._collectors.tell(lambda each: each.run_ended())

    def _tick(self) -> None:
        self._act(self.lifecycle.tick(self._now()))

    def _act(self, action: Action | None) -> None:
        """Follow up an event of the lifecycle. The driver may cause the next event before it returns."""
        lifecycle, run = self.lifecycle, self._run
        serving = self.up and run is not None and run.ready
        self.recorder.set_condition(Condition(self.up, self._on_duty and not self._is_lost, serving))
        if lifecycle.deadline is None:
            self._deadline.cancel()
        else:
            self._deadline.set(lifecycle.deadline - self._now())
        if lifecycle.state in (State.STARTING, State.STOPPING):
            self._at_rest.clear()
        else:
            self._at_rest.set()
        if action is Action.LAUNCH:
            self._revival = None
            if lifecycle.reason:
                self._host.record(c.Counted(self.name, "restarts", lifecycle.reason))
            self.driver.launch()
        elif action is Action.TERMINATE:
            self._stopping_since = self._now()
            self._collectors.tell(lambda each: each.run_ended())
            self.driver.terminate(restarting=lifecycle.heading is State.BACKOFF)
        elif action is Action.KILL and self.driver.may_kill:
            waited = format_duration(self._now() - self._stopping_since)
            log.warning("%s: still there %s after SIGTERM; sending SIGKILL", self.name, waited)
            self.driver.kill()
