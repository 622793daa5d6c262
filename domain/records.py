"""What the database holds, as the other parts see it."""

from datetime import UTC, datetime
from typing import Literal, get_args

from msgspec import Struct

from ..config.settings import Severity

Kind = Literal["crash", "oom", "hang", "start", "error", "manual"]
Channel = Literal["exit", "launch", "probe", "memory", "log", "client", "journal", "operator"]
RestartReason = Literal["failure", "exit", "operator", "reload", "preventive"]
# How a run ended: in a failure, an expected exit, a planned stop, or out of our sight.
Outcome = Literal[Kind, RestartReason, "shutdown", "handover", "unobserved"]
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
# "persistent" is design or operational: a restart did not cure it, and only a person can say which.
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


class Totals(Struct, frozen=True):
    """A service's committed counters. None of them ever falls."""

    clocks: Clocks
    counters: dict[str, dict[str, float]]
    """By counter, then by label: `counters["failures"]["crash"]`."""
    release: str | None
    held: bool
    """An operator stopped the service."""

    def count(self, counter: str, label: str = "") -> float:
        return self.counters.get(counter, {}).get(label, 0)


class Evidence(Struct, frozen=True):
    time: str
    channel: str
    text: str


class Failure(Struct, frozen=True):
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
    cpu: float | None
    uses: float | None
    first_occurrence: bool
    imported: bool
    time_uncertainty: float
    restore_seconds: float | None


def timestamp(moment: float) -> str:
    """UTC text that sorts by time and that SQLite's date functions read."""
    return datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_timestamp(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def storable(text: str, limit: int) -> str:
    """Text from processes may hold lone surrogates and NULs, which SQLite and JSON refuse or cut at."""
    return text[:limit].encode(errors="replace").decode().replace("\0", "\ufffd")
