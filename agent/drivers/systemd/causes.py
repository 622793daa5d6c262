"""Name the kind and the cause of a unit's failure."""

from dataclasses import replace

from msgspec import Struct

from ....domain.fingerprints import exact_fingerprint
from ....domain.records import Kind
from ...recording.events import FailureEvent, failure_from_exit, worker_failure
from ...system.children import Exit
from ...system.signals import signal_name
from .records import JournalRecord

# systemd exits with these codes in the service's place when it cannot set it up. 203 is a missing program.
_SETUP_CODES = range(200, 246)
_START_RESULTS = {
    "protocol": "it did not report its start as its Type= requires",
    "resources": "systemd could not prepare it",
    "dependency": "a unit that it needs failed",
    "assert": "one of its assertions failed",
    "start-limit-hit": "it was started too often (StartLimitBurst)",
}
# Two results that systemd itself does not have.
PROCESSES_GONE, WORKER_KILLED = "processes-gone", "worker-oom-kill"


class Symptoms(Struct, frozen=True, gc=False):
    """All that decides a failure's kind and cause. Equal symptoms mean the same cause."""

    result: str
    """systemd's name for how the unit failed, such as "exit-code"."""
    starting: bool = False
    """systemd did not yet count the unit as started. For a oneshot job, that lasts until it finishes."""
    young: bool = False
    """The run was short enough for systemd's setup to have failed."""
    out_of_memory: bool = False
    """A process of the unit was killed for memory just before."""
    command: str = ""
    exit_code: str = ""
    exit_status: str = ""
    """The last three are those of the `Record` of the exit, if systemd logged one."""

    @property
    def exit(self) -> Exit | None:
        if not self.exit_status.isdecimal() or len(self.exit_status) > 3:
            return None
        number = int(self.exit_status)
        return Exit(number) if self.exit_code == "exited" else Exit(signal=signal_name(number))

    def describe(self, *, is_job: bool) -> FailureEvent:
        result, exit = self.result, self.exit
        killed = exit is not None and exit.signal == "SIGKILL"
        starting = self.starting and not (is_job and self.command in ("", "ExecStart"))
        if result == WORKER_KILLED:
            return replace(worker_failure(Exit(signal="SIGKILL"), None, "", result), channel="journal")
        if result == "oom-kill" or (self.out_of_memory and killed):
            return replace(failure_from_exit(exit or Exit(), result), channel="journal", exit=exit)
        if result == PROCESSES_GONE:
            return _event("crash", "all its processes ended, cause unknown", None)
        if result == "watchdog":
            return _event("hang", "no heartbeat within WatchdogSec", exit)
        if result == "timeout" and starting:
            return _event("start", "cannot start: it was not ready within TimeoutStartSec", exit)
        if result == "timeout" and self.starting:
            return _event("hang", "it did not finish within TimeoutStartSec", exit)
        if result == "timeout":
            return _event("hang", "it began to stop by itself, and hung for TimeoutStopSec", exit)
        if result in _START_RESULTS:
            return _event("start", f"cannot start: {_START_RESULTS[result]}", exit)
        if starting or (self.young and exit is not None and exit.code in _SETUP_CODES):
            cause = f"{self.command} {exit}" if exit else f"systemd's result is {result}"
            return _event("start", f"cannot start: {cause}", exit)
        if exit is None:
            return _event("crash", f"failed with the result {result}", None)
        return replace(failure_from_exit(exit), channel="journal")


class UnitFailure(Struct, frozen=True, gc=False):
    symptoms: Symptoms
    time: float | None = None
    """Seconds since 1970. None means now."""
    evidence: tuple[JournalRecord | None, ...] = ()

    def to_event(self, *, is_job: bool) -> FailureEvent:
        lines = dict.fromkeys(record.message for record in self.evidence if record)
        return replace(self.symptoms.describe(is_job=is_job), detail="\n".join(lines), time=self.time)


def is_expected(event: FailureEvent, expected_exits: tuple[int | str, ...]) -> bool:
    """Whether the settings call this exit planned, although systemd calls it a failure."""
    exit = event.exit if event.kind == "crash" else None
    return exit is not None and (exit.code in expected_exits or exit.signal in expected_exits)


def _event(kind: Kind, message: str, exit: Exit | None) -> FailureEvent:
    return FailureEvent(kind, "journal", message, exact_fingerprint(message), exit=exit)
