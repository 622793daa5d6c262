"""Fit the restart policy to a service's record. docs/explanation/policy.md explains the method."""

from .advising import advise
from .checkpoint import advise_checkpoints
from .hangs import Timings

__all__ = ["Timings", "advise", "advise_checkpoints"]
