"""Failure events: what one driver or collector saw of a failure."""

from dataclasses import dataclass, replace
from signal import Signals

from ...config.settings import Severity
from ...domain.fingerprints import exact_fingerprint
from ...domain.records import Channel, Kind, Source
from ..system.children import Exit

# SIGBUS is left out, because a full disk or bad hardware causes it as often as a bug does.
_SOFTWARE_FAULT_SIGNALS = {"SIGSEGV", "SIGABRT", "SIGILL", "SIGFPE"}
# A wrapper exits with 128 plus its child's signal. The kernel's own news of that child may come too late:
# it wakes the parent first.
_WRAPPER_CODES = {128 + Signals[name]: name for name in _SOFTWARE_FAULT_SIGNALS}


@dataclass(frozen=True)
class FailureEvent:
    """One piece of evidence. `Incidents` decides which events make up one failure."""

    kind: Kind
    channel: Channel
    """Where the event was seen."""
    message: str
    """One line that says what happened."""
    fingerprint: str
    """A hash that is equal for events with the same cause."""
    detail: str = ""
    """The text to store as evidence. If it is empty, `message` is stored."""
    exit: Exit | None = None
    severity: Severity | None = None
    source: Source | None = None
    time: float | None = None
    """When it happened, in seconds since 1970. None means now."""
    traced: bool = False
    """Whether it has a stack trace, which names a cause better than a bare message does."""
    pid: int | None = None
    """The worker that crashed, if the kind is `worker` and its PID is known."""


def failure_from_exit(exit: Exit, out_of_memory: str | None = None, hint: str = "") -> FailureEvent:
    """Describe the exit of a main process. `out_of_memory` is the evidence of an OOM kill, if any."""
    if out_of_memory:
        message = "killed by the kernel, out of memory"
        return FailureEvent("oom", "exit", message, exact_fingerprint(message), out_of_memory, exit)
    source = "software" if exit.signal in _SOFTWARE_FAULT_SIGNALS else None
    if exit.code in _WRAPPER_CODES:
        hint = f" (a shell's code for {_WRAPPER_CODES[exit.code]}){hint}"
    return FailureEvent(
        "crash", "exit", f"{exit}{hint}", exact_fingerprint(str(exit)), exit=exit, source=source
    )


def worker_failure(
    exit: Exit, pid: int | None, name: str = "", out_of_memory: str | None = None
) -> FailureEvent:
    """Describe the crash of a worker. `name` is its process name, which not every channel knows."""
    event = failure_from_exit(exit, out_of_memory)
    worker = "worker" + (f" {pid}" if pid else "") + (f" ({name})" if name else "")
    message = f"{worker} {event.message}"
    return replace(
        event,
        kind="worker",
        message=message,
        fingerprint=exact_fingerprint(f"worker {event.message}"),
        detail=f"{message}\n{out_of_memory}" if out_of_memory else "",
        pid=pid,
    )
