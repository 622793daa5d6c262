"""The daemon's present state, which `status` and the exporters read without touching the database."""

from msgspec import Struct

from ..config.settings import TimeBase
from .advice import Tunable
from .assessments import Assessment
from .records import Totals


class ServiceSnapshot(Struct, frozen=True):
    name: str
    state: str
    up: bool | None
    """None where nobody is watching, or where we cannot tell."""
    time_base: TimeBase
    totals: Totals | None
    """None until the database has been read."""
    assessment: Assessment | None
    pid: int | None = None
    memory: int | None = None
    short_runs: int = 0
    collectors: dict[str, str | None] = {}
    """Each source of observations, with what is wrong with it, or None if it works."""
    policy: dict[Tunable, float] = {}
    """The restart settings in force."""
    wanted: bool = True
    """False after a planned stop or an expected end."""
    objective: float | None = None
    ready: bool | None = None
    """Whether it runs and has passed its probe, if it has one. None where `up` is None."""
    maintenance_until: float | None = None
    """When its maintenance ends, in POSIX seconds. None outside maintenance."""
    dependencies_down: tuple[str, ...] = ()
    """The services in its `after` that are not ready."""


class AgentSnapshot(Struct, frozen=True):
    started: float
    last_sample: float
    sample_age: float
    sample_interval: float
    refit_interval: float
    refit_age: float
    """Since all services were last refitted, or since the start."""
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
    """Each one that writes or pushes, with what is wrong with it, or None if it works."""
    export_interval: float | None = None


class Snapshot(Struct, frozen=True):
    services: tuple[ServiceSnapshot, ...]
    agent: AgentSnapshot | None = None
    """None when the daemon is not running."""
