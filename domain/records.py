"""The types of the stored record: kinds of failure, clocks, totals and failures."""

from datetime import UTC, datetime
from typing import Literal, get_args

from msgspec import Struct

from ..config.settings import Severity

Kind = Literal["crash", "oom", "hang", "start", "worker", "error", "manual"]
Channel = Literal["exit", "launch", "probe", "memory", "log", "client", "journal", "engine", "operator"]
RestartReason = Literal["failure", "exit", "operator", "reload", "preventive"]
# How a run ended: in a failure, an expected exit, a planned stop, with an excuse, or unseen.
Outcome = Literal[Kind, RestartReason, "shutdown", "handover", "maintenance", "dependency", "unobserved"]
Source = Literal[
    "hardware",
    "software",
    "input-data",
    "permanent-state",
    "temporary-state",
    "topological",
    "operator",
    "user",
    "environmental",
    "unknown",
]
# "persistent" means that a restart did not fix it. Only a person can refine that to design or operational.
Persistence = Literal["design", "operational", "transient", "persistent"]
Scope = Literal["internal", "limited", "pervasive"]

KINDS: tuple[Kind, ...] = get_args(Kind)
RESTART_REASONS: tuple[RestartReason, ...] = get_args(RestartReason)


class Clocks(Struct, frozen=True):
    """Observed time in seconds, and uses: either cumulative readings or an amount to add to them."""

    uptime: float = 0.0
    cpu: float = 0.0
    uses: int = 0
    duty: float = 0.0
    """Time in which the service was meant to be serving."""
    downtime: float = 0.0
    """The part of `duty` in which it was not."""

    def __add__(self, other: "Clocks") -> "Clocks":
        return Clocks(
            self.uptime + other.uptime,
            self.cpu + other.cpu,
            self.uses + other.uses,
            self.duty + other.duty,
            self.downtime + other.downtime,
        )

    def __sub__(self, other: "Clocks") -> "Clocks":
        return self + Clocks(-other.uptime, -other.cpu, -other.uses, -other.duty, -other.downtime)


class LastFailure(Struct, frozen=True):
    """A service's latest failure that is not dismissed."""

    id: int
    time: float
    """POSIX seconds."""
    kind: str
    message: str
    episode_failures: int
    """The failures of its episode so far, which is more than 1 in a crash loop."""
    episode_seconds: float
    """The time from the first of those to this one."""


class Totals(Struct, frozen=True):
    """A service's committed counters. None of them ever falls."""

    clocks: Clocks
    counters: dict[str, dict[str, float]]
    """By counter, then by label: `counters["failures"]["crash"]`."""
    release: str | None
    held: bool
    """An operator stopped the service."""
    record_created: float | None = None
    """When the database was created, in POSIX seconds. Counters of two databases cannot be compared."""
    last_failure: LastFailure | None = None

    def count(self, counter: str, label: str = "") -> float:
        return self.counters.get(counter, {}).get(label, 0)


class Evidence(Struct, frozen=True):
    """One observation of a failure, such as an exit or a log entry."""

    time: str
    channel: str
    text: str


class Failure(Struct, frozen=True):
    """A row of the failure log. docs/reference/database.md describes the fields."""

    id: int
    service: str
    time: str | None
    kind: str
    fingerprint: str
    release: str | None
    exit_code: int | None
    signal: str | None
    message: str
    severity: Severity | None
    source: Source | None
    persistence: Persistence | None
    scope: Scope | None
    dismissed: bool
    observed: bool
    uptime: float | None
    """The service's total uptime in seconds when it failed. `cpu` and `uses` are readings too."""
    cpu: float | None
    uses: float | None
    first_occurrence: bool
    imported: bool
    time_uncertainty: float
    """It happened up to this many seconds before `time`."""
    restore_seconds: float | None
    """The length of the outage that it began."""
    episode: int | None = None
    """The id of the first failure of its outage or crash loop; None until it is counted."""


def timestamp(seconds: float) -> str:
    """Formats POSIX seconds as UTC text that sorts by time and that SQLite's date functions read."""
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_timestamp(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def storable(text: str, limit: int) -> str:
    """Shortens text, and replaces the lone surrogates and NULs that SQLite and JSON cannot hold."""
    return text[:limit].encode(errors="replace").decode().replace("\0", "\ufffd")
