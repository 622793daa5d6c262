"""What the daemon asks of the tracker's child process, and the answer: one JSON document each way."""

from msgspec import Struct

from ..config.settings import TimeBase
from .assessments import Assessment


class RefitTask(Struct, frozen=True):
    time_base: TimeBase
    objective: float | None
    false_alarm_budget: float


class RefitRequest(Struct, frozen=True):
    database: str
    services: dict[str, RefitTask]


class RefitReply(Struct, frozen=True):
    assessments: dict[str, Assessment]
    problems: dict[str, str]
    """By service. One that cannot be assessed does not hold up the others."""
