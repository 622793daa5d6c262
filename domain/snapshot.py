"""The daemon's present state, which `status` and the exporters read without touching the database."""

from msgspec import Struct

from ..config.settings import TimeBase
from .advice import Tunable
from .assessments import Assessment
from .records import Totals


class ServiceSnapshot(Struct, frozen=True):
    """The state and record of one service."""

    name: str
    state: str
    up: bool | None
    """None if the daemon is not running, or cannot identify the process."""
    time_base: TimeBase
    totals: Totals | None
    """None until the database has been read."""
    assessment: Assessment | None
    pid: int | None = None
    memory: int | None = None
    """Bytes."""
    threads: int | None = None
    descriptors: int | None = None
    """Open file descriptors."""
    short_runs: int = 0
    """Unplanned ends in a row, with no stable run between them."""
    collectors: dict[str, str | None] = {}
    """The error of each collector, or None if it works."""
    policy: dict[Tunable, float] = {}
    """The restart settings in effect, in seconds."""
    wanted: bool = True
    """False after a planned stop or an expected end, and during maintenance."""
    objective: float | None = None
    """The lowest acceptable MTTF, in seconds or uses."""
    ready: bool | None = None
    """Whether it runs and has passed its probe, if it has one. None where `up` is None."""
    maintenance_until: float | None = None
    """When its maintenance ends, in POSIX seconds. None outside maintenance."""
    dependencies_down: tuple[str, ...] = ()
    """The services in its `after` that are not ready."""
    objective_availability: float | None = None


class AgentSnapshot(Struct, frozen=True):
    """The health of the daemon. Times are POSIX seconds, and durations are seconds."""

    started: float
    last_sample: float
    sample_age: float
    sample_interval: float
    refit_interval: float
    refit_age: float
    """The time since all services were last refitted, or since the daemon started."""
    refit_errors: int
    refit_problem: str | None
    settings_problem: str | None
    database_problem: str | None
    database_bytes: int
    damaged_databases: int
    waiting_changes: int
    dropped_failures: int
    stalls: int
    exporters: dict[str, str | None] = {}
    """The error of the textfile and Pushgateway exporters, or None for one that works."""
    export_interval: float | None = None


class Snapshot(Struct, frozen=True):
    services: tuple[ServiceSnapshot, ...]
    agent: AgentSnapshot | None = None
    """None when the daemon is not running."""
