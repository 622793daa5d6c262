"""What the daemon asks of the tracker's child process, and the answer: one JSON document each way."""

from msgspec import Struct

from ..config.settings import TimeBase
from .advice import Tunable
from .assessments import Assessment


class ProbeTask(Struct, frozen=True):
    heartbeat: bool
    interval: float
    timeout: float


class PolicyTask(Struct, frozen=True):
    """The restart settings, and the operator's bounds and costs, in seconds."""

    configured: dict[Tunable, float]
    in_force: dict[Tunable, float]
    probe: ProbeTask | None
    stable_after: float
    sets_backoff: bool
    may_hurry: bool
    """False where a shorter backoff would make us give up sooner."""
    false_kill_every: float
    hang_timeout_bounds: tuple[float, float]
    backoff_bounds: tuple[float, float]
    preventive_min: float
    window: tuple[tuple[float, float], ...]
    """When in the week the maintenance window opens, and for how long. Empty: it is always open."""
    failure_cost: float
    checkpoint_cost: float | None


class RefitTask(Struct, frozen=True):
    time_base: TimeBase
    objective: float | None
    false_alarm_budget: float
    policy: PolicyTask | None = None


class RefitRequest(Struct, frozen=True):
    database: str
    services: dict[str, RefitTask]


class RefitReply(Struct, frozen=True):
    assessments: dict[str, Assessment]
    problems: dict[str, str]
    """By service. One that cannot be assessed does not hold up the others."""
