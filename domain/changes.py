"""Everything that can be written. Changes are applied in order, and hold amounts rather than totals,
so the agent can go on making them while the database is out of reach."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..config.settings import Name, Severity, TimeBase
from .advice import Tunable
from .assessments import Assessment
from .records import Channel, Clocks, Kind, Outcome, Persistence, Scope, Source

# For what arrives on the control socket: the years 1 to 9999, which a timestamp can spell.
_Moment = Annotated[float, Meta(ge=-62_135_596_800, le=253_402_300_799)]


class Refused(Exception):
    """A change that makes no sense for this database. The message says why."""


class Change(Struct, frozen=True, tag=True):
    pass


class ServiceChange(Change, frozen=True):
    service: str


class Enrolled(ServiceChange, frozen=True):
    """Creates the service's row if it has none."""


class Exposed(ServiceChange, frozen=True):
    time: float
    amount: Clocks


class Counted(ServiceChange, frozen=True):
    counter: str
    label: str = ""
    amount: float = 1


class Held(ServiceChange, frozen=True):
    held: bool


class Released(ServiceChange, frozen=True):
    time: _Moment
    name: Name
    set_by: Literal["settings", "command"]


class RunStarted(ServiceChange, frozen=True):
    time: float
    pid: int | None
    entered_at_age: float = 0.0
    waited: float | None = None


class RunReady(ServiceChange, frozen=True):
    startup: float


class RunEnded(ServiceChange, frozen=True):
    time: float
    outcome: Outcome
    exit_code: int | None = None
    signal: str | None = None
    silence: float = 0.0
    stopping: float = 0.0


class MemorySeen(ServiceChange, frozen=True):
    resident: int


class FailureSeen(ServiceChange, frozen=True):
    """One piece of evidence. All that share an `incident` make one failure."""

    incident: str
    time: _Moment
    kind: Kind
    channel: Channel
    message: str
    fingerprint: str
    detail: str = ""
    exit_code: Annotated[int, Meta(ge=-(2**31), lt=2**32)] | None = None
    signal: str | None = None
    severity: Severity | None = None
    source: Source | None = None
    scope: Scope | None = None
    time_uncertainty: float = 0.0
    observed: bool = True
    settled: bool = True
    """False while further evidence may still change the kind. It is counted once settled."""
    names_cause: bool = False
    """Its message and fingerprint replace those of earlier evidence."""


class Settled(ServiceChange, frozen=True):
    incident: str


class Restored(ServiceChange, frozen=True):
    incident: str
    seconds: float


class Diagnosed(ServiceChange, frozen=True):
    """Whether a restart cured the failure. An operator's own class is kept."""

    incident: str
    persistence: Persistence


class Dismissed(Change, frozen=True):
    failure: int
    dismissed: bool = True


class Classified(Change, frozen=True):
    failure: int
    severity: Severity | None = None
    source: Source | None = None
    persistence: Persistence | None = None
    scope: Scope | None = None


class PastFailure(Struct, frozen=True, array_like=True):
    at: float
    """The reading of the imported clock, from the start of the imported record."""
    time: _Moment | None = None
    kind: Kind = "manual"
    message: str = ""
    release: str | None = None
    fingerprint: str | None = None


class ImportFailures(ServiceChange, frozen=True):
    """A service's past, from before its live record. It enters the fits, but no counter.

    Importing it again adds nothing, and a longer export of the same past adds what is new.
    Any other past is refused unless `replace` is set.
    """

    file: str
    failures: tuple[PastFailure, ...]
    exposure: float
    time_base: TimeBase = "uptime"
    replace: bool = False


MAX_IMPORTED_FAILURES = 100_000


class Bookmarked(ServiceChange, frozen=True):
    """How far a log or the journal has been read. It commits with the failures found up to there."""

    stream: str
    position: str


class Timed(ServiceChange, frozen=True):
    """More observations for a histogram; see domain/timings.py for the buckets."""

    time: float
    measure: str
    counts: dict[int, int]


class Assessed(ServiceChange, frozen=True):
    assessment: Assessment


class Tuned(ServiceChange, frozen=True):
    time: float
    setting: Tunable
    before: float | None
    after: float | None
    configured: float | None
    evidence: str


class AgentSeen(Change, frozen=True):
    time: float


class AgentStarted(Change, frozen=True):
    time: float


class Unobserved(Change, frozen=True):
    start: float
    end: float
    reason: Literal["stalled", "buffer-full"]


class Compacted(Change, frozen=True):
    time: float
