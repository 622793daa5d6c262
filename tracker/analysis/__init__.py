"""Everything that can be said of one history, as plain data that a table, JSON or a report can show."""

from .findings import AlarmResult, Analysis, AnalysisResult, ReleaseResult, analyze
from .models import ModelResult, MusaResult
from .record import AnalysisOptions, Progress, Record
from .replay import Stop, replay

__all__ = [
    "AlarmResult",
    "Analysis",
    "AnalysisOptions",
    "AnalysisResult",
    "ModelResult",
    "MusaResult",
    "Progress",
    "Record",
    "ReleaseResult",
    "Stop",
    "analyze",
    "replay",
]
