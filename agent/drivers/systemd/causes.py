"""Name the kind and the cause of a unit's failure."""

from dataclasses import replace

from ....domain.fingerprints import exact_fingerprint
from ....domain.records import Kind
from ...recording.events import FailureEvent, failure_from_exit
from ...system.children import Exit
from ...system.signals import signal_name
from .records import Record

# systemd exits with these in the service's place when it cannot set it up: 203 is a missing program.
_SETUP_CODES = range(200, 246)
_LONGEST_SETUP = 10.0
_START_RESULTS = {
    "timeout": "it was not ready within TimeoutStartSec",
    "protocol": "it did not report its start as its Type= requires",
    "resources": "systemd could not prepare it",
    "dependency": "a unit that it needs failed",
    "assert": "one of its assertions failed",
    "start-limit-hit": "it was started too often (StartLimitBurst)",
}


def exit_of(record: Record | None) -> Exit | None:
    if record is None or not record.exit_status.isdecimal():
        return None
    number = int(record.exit_status)
    return Exit(number) if record.exit_code == "exited" else Exit(signal=signal_name(number))


def describe_failure(
    result: str, death: Record | None, *, starting: bool, duration: float | None, out_of_memory: bool
) -> FailureEvent:
    """`result` is systemd's verdict, `death` its record of the process that ended."""
    exit = exit_of(death)
    killed = exit is not None and exit.signal == "SIGKILL"
    if result == "oom-kill" or (out_of_memory and killed):
        return replace(failure_from_exit(exit or Exit(), result), channel="journal", exit=exit)
    if result == "watchdog":
        return _failure("hang", "no heartbeat within WatchdogSec", exit)
    if result in _START_RESULTS:
        return _failure("start", f"cannot start: {_START_RESULTS[result]}", exit)
    not_set_up = exit is not None and exit.code in _SETUP_CODES and duration is not None
    if starting or (not_set_up and (duration or 0.0) < _LONGEST_SETUP):
        cause = f"{death.command} {exit}" if death and exit else f"systemd's result is {result}"
        return _failure("start", f"cannot start: {cause}", exit)
    if exit is None:
        return _failure("crash", f"failed with the result {result}", None)
    return replace(failure_from_exit(exit), channel="journal")


def _failure(kind: Kind, message: str, exit: Exit | None) -> FailureEvent:
    return FailureEvent(kind, "journal", message, exact_fingerprint(message), exit=exit)
