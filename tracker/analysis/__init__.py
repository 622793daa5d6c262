"""Everything that can be said of one history, as plain data that a table, JSON or a report can show."""

from .findings import AlarmResult, Analysis, Findings, ReleaseResult, analyze
from .models import ModelResult, MusaResult
from .record import Progress, Questions, Record
from .replay import Stop, replay

__all__ = [
    "AlarmResult",
    "Analysis",
    "Findings",
    "ModelResult",
    "MusaResult",
    "Progress",
    "Questions",
    "Record",
    "ReleaseResult",
    "Stop",
    "analyze",
    "replay",
]
