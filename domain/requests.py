"""The messages of the control socket. A request and its reply are each one line of JSON."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from .changes import Classified, Dismissed, FailureSeen, ImportFailures, PeriodDismissed, Released
from .snapshot import Snapshot

__all__ = ["Act", "GetStatus", "ImportFailures", "Reload", "Reply", "Request", "Write"]

MAX_SECONDS = 365 * 86400.0
"""The longest duration in a request. More would be a typing mistake."""
_Seconds = Annotated[float, Meta(gt=0, le=MAX_SECONDS)]


class GetStatus(Struct, frozen=True, tag=True):
    pass


class Reload(Struct, frozen=True, tag=True):
    pass


class Act(Struct, frozen=True, tag=True):
    action: Literal["start", "stop", "restart"]
    service: str
    others: tuple[str, ...] = ()
    """Further services. The first has a field of its own, which a daemon of release 0.1 understands."""
    wait: bool = False
    timeout: _Seconds | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.service, *self.others


class SendSignal(Struct, frozen=True, tag=True):
    names: tuple[str, ...]
    signal: Annotated[int, Meta(ge=1, le=64)]


class SetMaintenance(Struct, frozen=True, tag=True):
    names: tuple[str, ...]
    seconds: _Seconds | None
    """How long from now. None ends it."""


Write = FailureSeen | Dismissed | PeriodDismissed | Classified | Released | ImportFailures
ServiceCommand = Act | SendSignal | SetMaintenance
Request = GetStatus | Reload | ServiceCommand | Write


class Reply(Struct, frozen=True):
    message: str = ""
    outcome: Literal["done", "refused", "failed"] = "done"
    """`refused` means that the request was invalid, and `failed` that a valid request did not work."""
    snapshot: Snapshot | None = None
    warnings: tuple[str, ...] = ()
    services: int = 0
    """How many services the command acted on."""
