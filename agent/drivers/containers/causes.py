"""Name the kind and the cause of a container's failure."""

from dataclasses import replace
from signal import Signals

from ....config.settings import ServiceSettings
from ....domain.fingerprints import exact_fingerprint
from ....domain.records import Kind
from ...errors.causes import cause_of
from ...errors.events import sanitize
from ...recording.events import FailureEvent, failure_from_exit, worker_failure
from ...system.children import Exit
from .messages import Inspection, parse_time

# An engine reports death by a signal as this plus the signal's number.
SIGNAL_BASE = 128
KILLED = SIGNAL_BASE + Signals.SIGKILL
# The signals that end programs in practice. Any other code above 128 is more likely the program's own.
_SIGNALS = {
    SIGNAL_BASE + number: number.name
    for number in Signals
    if number <= Signals.SIGTERM or number == Signals.SIGSYS
}
OOM_EVIDENCE = "the container engine reported an OOM kill"


def exit_of(code: int | None) -> Exit:
    return Exit(code, _SIGNALS.get(code or 0))


def crash(code: int | None, time: float, out_of_memory: str | None = None) -> FailureEvent:
    exit = exit_of(code)
    event = failure_from_exit(exit, out_of_memory, f" (exit code {code})" if exit.signal else "")
    return replace(event, channel="engine", time=time)


def worker_killed(time: float) -> FailureEvent:
    event = worker_failure(Exit(signal="SIGKILL"), None, "", OOM_EVIDENCE)
    return replace(event, channel="engine", time=time)


def failed_start(error: str, settings: ServiceSettings) -> FailureEvent:
    error = sanitize(error, settings)
    return FailureEvent("start", "engine", f"cannot start: {error}", cause_of(error).fingerprint)


def failed_health_check(
    kind: Kind, time: float, state: Inspection | None, settings: ServiceSettings
) -> tuple[FailureEvent, float]:
    """Returns the failure, and the seconds for which the checks had failed by `time`."""
    message = "its health check failed" if kind == "hang" else "its health check never passed"
    checks = (state and state.state.health and state.state.health.log) or []
    detail, since = "", time
    for check in reversed(checks):
        if not check.exit_code:
            break
        since = min(since, parse_time(check.start) or since)
        detail = detail or f"{message}\n{sanitize(check.output or '', settings).strip()}"
    return FailureEvent(kind, "engine", message, exact_fingerprint(message), detail, time=time), time - since
