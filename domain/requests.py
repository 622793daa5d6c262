"""The messages of the control socket. A request and its reply are each one line of JSON."""

from typing import Literal

from msgspec import Struct

from .changes import Classified, Dismissed, FailureSeen, ImportFailures, PeriodDismissed, Released
from .snapshot import Snapshot

__all__ = ["Act", "GetStatus", "ImportFailures", "Reload", "Reply", "Request", "Write"]


class GetStatus(Struct, frozen=True, tag=True):
    pass


class Reload(Struct, frozen=True, tag=True):
    pass


class Act(Struct, frozen=True, tag=True):
    action: Literal["start", "stop", "restart"]
    service: str


Write = FailureSeen | Dismissed | PeriodDismissed | Classified | Released | ImportFailures
Request = GetStatus | Reload | Act | Write


class Reply(Struct, frozen=True):
    message: str = ""
    outcome: Literal["done", "refused", "failed"] = "done"
    """`refused` means that the request was invalid, and `failed` that a valid request did not work."""
    snapshot: Snapshot | None = None
