"""Write a service's runs, failures, restarts and release to the record, as its lifecycle goes on."""

import logging
import time
from dataclasses import replace
from typing import TYPE_CHECKING

from ...domain import changes as c
from ...domain.records import Outcome, RestartReason
from ..output.tail import OutputTail
from ..recording.events import FailureEvent
from ..resources.monitor import ResourceMonitor
from ..system.children import Exit
from ..system.procfs import boot_id, read_process
from .lifecycle import Excuse, HealthProblem

if TYPE_CHECKING:
    from .service import Service

log = logging.getLogger(__name__)

_PROBLEM_BOOKMARK = "verdict"
_LASTING_PROBLEMS = (
    HealthProblem("hang", "probe"),
    HealthProblem("start", "probe"),
    HealthProblem("oom", "memory"),
)
# A run's first and last memory readings reveal a leak. Smaller relative changes are not worth a write.
_MIN_MEMORY_CHANGE = 0.01


class RunHistory:
    def __init__(self, service: "Service") -> None:
        self.last_failure: FailureEvent | None = None
        """Even if it was excused, since a command that waits for the service must report it."""
        self.forced_stops, self.last_forced_stop = 0, ""
        self.output = OutputTail()
        self._launching = False
        self._service, self._name, self._host = service, service.name, service.host
        self._lifecycle, self._recorder = service.lifecycle, service.recorder
        self._recorded_memory = 0

    def alias_old_causes(self) -> None:
        """Link the causes that an earlier version stored to their present fingerprints. This runs once."""
        if examples := self._service.saved.old_causes:
            from ..errors.aliases import current_fingerprint

            settings = self._service.settings
            aliases = {old: current_fingerprint(text, settings) for old, text in examples.items()}
            self._host.record(c.CausesAliased(self._name, aliases))
            examples.clear()

    def before_launch(self) -> None:
        """A process may print its last line before its start is reported, so its output is marked first."""
        self._launching = True
        self.output.begin(self._service.settings.output)

    def begin_run(self, pid: int | None, age: float) -> None:
        if not self._launching:
            self.output.begin(self._service.settings.output)
        self._launching = False
        self._recorded_memory = 0
        self._recorder.run_began(pid, age)
        if age and (saved := self._service.saved.bookmarks.get(_PROBLEM_BOOKMARK)):
            for problem in _LASTING_PROBLEMS:
                if saved == self._bookmark_for(problem):
                    self._lifecycle.mark_unhealthy(problem)

    def end_run(self, outcome: Outcome, exit: Exit | None) -> None:
        lifecycle = self._lifecycle
        if run := lifecycle.run:
            stopping = 0.0 if lifecycle.running else self._host.clock.now() - lifecycle.stopping_since
            self._recorder.run_ended(
                run.problem.kind if run.problem else outcome, exit, run.silence, stopping
            )
        self._service.resources = ResourceMonitor()

    def fail(self, event: FailureEvent, silence: float = 0.0, *, excuse: Excuse | None = None) -> None:
        """Record a failure that takes the service away. It had not worked for `silence` seconds."""
        self.last_failure = event = self._explained(event)
        if excuse:
            why = "during maintenance" if excuse == "maintenance" else "while a dependency may be down"
            log.info("%s: not counted %s: %s", self._name, why, event.message)
            self._recorder.forget_outage()
            return
        if self._lifecycle.is_stable(self._host.clock.now() - silence):
            self._recorder.run_is_stable()
        self._recorder.fail(self._with_severity(event), silence)
        log.warning("%s: %s: %s", self._name, event.kind, event.message)

    def report(self, event: FailureEvent, *, observed: bool) -> None:
        """Record a failure that the service survived, or one from a time without exposure."""
        has_exposure = self._lifecycle.run is not None or self._recorder.incidents.closes_at is not None
        if event.kind == "worker" and event.channel != "log" and observed:
            event = self._explained(event)
        is_new = self._recorder.report(self._with_severity(event), observed=observed and has_exposure)
        if is_new and event.kind == "worker":
            log.warning("%s: %s", self._name, event.message)

    def add_evidence(self, event: FailureEvent) -> None:
        self._recorder.incidents.add_evidence(event, time.time())

    def save_health_problem(self) -> None:
        """The unhealthy process is left running, and the next daemon must not count its failure again."""
        if (run := self._lifecycle.run) and run.problem:
            self._set_bookmark(self._bookmark_for(run.problem))

    def recovered(self) -> None:
        """An unhealthy process works again without a restart."""
        self._set_bookmark("")
        self._recorder.incidents.close()
        self._recorder.restored()

    def record_forced_stop(self, description: str) -> None:
        log.warning("%s: forced stop: %s", self._name, description)
        self.forced_stops, self.last_forced_stop = self.forced_stops + 1, description
        self._host.record(c.StopForced(self._name))

    def count_restart(self, reason: RestartReason) -> None:
        self._host.record(c.Counted(self._name, "restarts", reason))

    def record_memory(self, used: int) -> None:
        if abs(used - self._recorded_memory) > _MIN_MEMORY_CHANGE * used:
            self._recorded_memory = used
            self._host.record(c.MemorySeen(self._name, used))

    def record_release(self) -> None:
        if release := self._service.settings.release:
            self._recorder.flush()
            self._host.record(c.Released(self._name, time.time(), release, "settings"))

    def restore_missing_state(self) -> None:
        """A database that was replaced, or could not be read at the start, lacks what the daemon knows."""
        stored = self._host.writer.totals.get(self._name)
        if stored and not self._host.writer.problem:
            self._service.manual_stop.correct_record(stored=stored.held)
            if stored.release is None:
                self.record_release()

    def _explained(self, event: FailureEvent) -> FailureEvent:
        event = self.output.explain(event, self._service.settings)
        return self._service.resources.explain(event, self._service.settings, self._host.sample_interval)

    def _with_severity(self, event: FailureEvent) -> FailureEvent:
        return replace(event, severity=event.severity or self._service.settings.severity)

    def _bookmark_for(self, problem: HealthProblem) -> str:
        run = self._lifecycle.run
        process = read_process(run.pid) if run and run.pid else None
        return f"{problem.kind} {boot_id()} {process.pid} {process.start}" if process else ""

    def _set_bookmark(self, text: str) -> None:
        bookmarks = self._service.saved.bookmarks
        if text != bookmarks.get(_PROBLEM_BOOKMARK, ""):
            bookmarks[_PROBLEM_BOOKMARK] = text
            self._host.record(c.Bookmarked(self._name, _PROBLEM_BOOKMARK, text))
