"""The analysis of one failure record, as plain data that a table, JSON or a report can show."""

from .analysis import Analysis, AnalysisOptions, AnalysisResult, Progress, analyze
from .models import ModelResult, MusaResult, models_left_out, reason_left_out, supported_models
from .replay import PastEstimate, replay

__all__ = [
    "Analysis",
    "AnalysisOptions",
    "AnalysisResult",
    "ModelResult",
    "MusaResult",
    "PastEstimate",
    "Progress",
    "analyze",
    "models_left_out",
    "reason_left_out",
    "replay",
    "supported_models",
]
