"""A sign of failure, as one observer saw it."""

from dataclasses import dataclass

from ...config.settings import Severity
from ...domain.fingerprints import exact_fingerprint
from ...domain.records import Channel, Kind, Source
from ..system.children import Exit

_BUGS = {"SIGSEGV", "SIGABRT", "SIGILL", "SIGFPE"}


@dataclass(frozen=True)
class FailureEvent:
    kind: Kind
    channel: Channel
    message: str
    fingerprint: str
    detail: str = ""
    exit: Exit | None = None
    severity: Severity | None = None
    source: Source | None = None
    time: float | None = None
    """When it happened, in seconds since 1970, if that was not just now."""
    traced: bool = False
    """It comes with a stack trace, which names a cause better than a bare message does."""


def failure_from_exit(exit: Exit, out_of_memory: str | None = None, hint: str = "") -> FailureEvent:
    if out_of_memory:
        message = "killed by the kernel, out of memory"
        return FailureEvent("oom", "exit", message, exact_fingerprint(message), out_of_memory, exit)
    source = "software" if exit.signal in _BUGS else None
    return FailureEvent(
        "crash", "exit", f"{exit}{hint}", exact_fingerprint(str(exit)), exit=exit, source=source
    )
