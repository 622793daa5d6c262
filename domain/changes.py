"""Every change that can be written to the database.

Changes are applied in order. They hold amounts, not totals, so the agent can keep producing them while the
database is unavailable. A `time` is in POSIX seconds, and a duration in seconds. The class and field names
are stored in the spill file, so a later version must still read them.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..config.settings import Name, Severity, TimeBase
from .advice import Tunable
from .assessments import Assessment
from .records import Channel, Clocks, Kind, Outcome, Persistence, Scope, Source

# Validates requests on the control socket: a stored timestamp covers the years 1 to 9999.
_Timestamp = Annotated[float, Meta(ge=-62_135_596_800, le=253_402_300_799)]


class Refused(Exception):
    """The database cannot accept a change. The message says why."""


class Change(Struct, frozen=True, tag=True):
    """The base of all changes."""


class ServiceChange(Change, frozen=True):
    """A change to the record of one service."""

    service: str


class Enrolled(ServiceChange, frozen=True):
    """Creates the service's row if it has none."""


class Exposed(ServiceChange, frozen=True):
    """Adds observed time and uses to the clocks of a service."""

    time: float
    amount: Clocks


class Counted(ServiceChange, frozen=True):
    """Adds to a counter."""

    counter: str
    label: str = ""
    amount: float = 1


class Held(ServiceChange, frozen=True):
    """An operator stopped the service, or started it again."""

    held: bool


class Released(ServiceChange, frozen=True):
    """Marks a deploy. Later failures and exposure belong to this release."""

    time: _Timestamp
    name: Name
    set_by: Literal["settings", "command"]
    from_run_start: bool = False
    """Whether it already applied at the start of the run that was under way at `time`."""


class RunStarted(ServiceChange, frozen=True):
    """A main process started, or was found running."""

    time: float
    pid: int | None
    entered_at_age: float = 0.0
    """Seconds that the process had already run when fieldwatch found it."""
    waited: float | None = None
    """Seconds since the previous run ended."""


class RunReady(ServiceChange, frozen=True):
    """The present run became ready to serve."""

    startup: float
    """Seconds from the start of the run."""


class RunEnded(ServiceChange, frozen=True):
    """The present run ended."""

    time: float
    outcome: Outcome
    exit_code: int | None = None
    signal: str | None = None
    silence: float = 0.0
    """Seconds from the last passed health check until the hang was declared."""
    stopping: float = 0.0
    """Seconds that the stop took."""


class StopForced(ServiceChange, frozen=True):
    """The stop of the service's latest run needed SIGKILL."""


class MemorySeen(ServiceChange, frozen=True):
    """A memory reading of the present run."""

    resident: int
    """Bytes."""


class FailureSeen(ServiceChange, frozen=True):
    """One piece of evidence. All pieces with the same `incident` make one failure."""

    incident: str
    time: _Timestamp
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
    """The failure happened up to this many seconds before `time`."""
    observed: bool = True
    """False if it happened while no exposure was measured. It is then counted, but not fitted."""
    settled: bool = True
    """False while further evidence may still change the kind. It is counted once settled."""
    names_cause: bool = False
    """Its message and fingerprint replace those of earlier evidence."""


class Settled(ServiceChange, frozen=True):
    """No further evidence can change the kind of this failure, so it is now counted."""

    incident: str


class Restored(ServiceChange, frozen=True):
    """The service serves again, so many seconds after this failure."""

    incident: str
    seconds: float


class Diagnosed(ServiceChange, frozen=True):
    """Says whether a restart fixed the failure. A class that an operator set is kept."""

    incident: str
    persistence: Persistence


class Dismissed(Change, frozen=True):
    """Takes a failure out of the estimates, or puts it back."""

    failure: int
    dismissed: bool = True


class PeriodDismissed(ServiceChange, frozen=True):
    """Takes the failures and the exposure of a period out of the estimates, or puts them back."""

    since: _Timestamp
    until: _Timestamp
    dismissed: bool = True


class Classified(Change, frozen=True):
    """An operator sets the classes of a failure. None leaves a class as it is."""

    failure: int
    severity: Severity | None = None
    source: Source | None = None
    persistence: Persistence | None = None
    scope: Scope | None = None


class PastFailure(Struct, frozen=True, array_like=True):
    """One failure of an import."""

    at: float
    """The reading of the imported clock, from the start of the imported record."""
    time: _Timestamp | None = None
    kind: Kind = "manual"
    message: str = ""
    release: str | None = None
    fingerprint: str | None = None


class ImportFailures(ServiceChange, frozen=True):
    """Imports a service's failures from before its live record. They enter the estimates, but no counter.

    Importing it again adds nothing, and a longer export of the same past adds what is new.
    Any other past is refused unless `replace` is set.
    """

    file: str
    failures: tuple[PastFailure, ...]
    exposure: float
    time_base: TimeBase = "uptime"
    replace: bool = False


MAX_IMPORTED_FAILURES = 100_000
JOURNAL_IMPORT = "the systemd journal"
"""The `file` of a past that the daemon has read by itself. An operator's import always takes its place."""


class Bookmarked(ServiceChange, frozen=True):
    """How far a log or the journal has been read. It is committed with the failures found so far."""

    stream: str
    position: str


class CausesAliased(ServiceChange, frozen=True):
    """Maps fingerprints that format 1 stored to those that the same errors get now."""

    aliases: dict[str, str]


class Timed(ServiceChange, frozen=True):
    """Adds observations to a histogram. `counts` is by bucket; see domain/timings.py."""

    time: float
    measure: str
    counts: dict[int, int]


class Assessed(ServiceChange, frozen=True):
    """Stores the result of a refit."""

    assessment: Assessment


class Tuned(ServiceChange, frozen=True):
    """A fitted restart setting was applied. The values are seconds."""

    time: float
    setting: Tunable
    before: float | None
    after: float | None
    configured: float | None
    evidence: str


class AgentSeen(Change, frozen=True):
    """The daemon was running at this time."""

    time: float


class AgentStarted(Change, frozen=True):
    """A daemon started. The time since the last `AgentSeen` becomes unobserved."""

    time: float


class Unobserved(Change, frozen=True):
    """A period in which the daemon ran, but measured no exposure."""

    start: float
    end: float
    reason: Literal["stalled", "buffer-full"]


class Compacted(Change, frozen=True):
    """Asks the store to aggregate old exposure and delete old details."""

    time: float
