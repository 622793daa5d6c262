"""Reliability estimates, growth models and degradation alarms for a failure history."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .alarms import Alarm, degradations
    from .estimate import Estimate, assess
    from .history import History
    from .models import MODEL_NAMES, Curve, fit, rank
    from .releases import Comparison, compare

__all__ = [
    "MODEL_NAMES",
    "Alarm",
    "Comparison",
    "Curve",
    "Estimate",
    "History",
    "assess",
    "compare",
    "degradations",
    "fit",
    "rank",
]

# Loaded on first use, so that reading a file or planning a test does not wait for scipy.
_MODULES = {
    "alarms": ("Alarm", "degradations"),
    "estimate": ("Estimate", "assess"),
    "history": ("History",),
    "models": ("MODEL_NAMES", "Curve", "fit", "rank"),
    "releases": ("Comparison", "compare"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
