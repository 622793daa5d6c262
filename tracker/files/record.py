"""What reading a file gives."""

from __future__ import annotations

from dataclasses import dataclass

from ..history import Floats, History
from .table import Table


@dataclass(frozen=True, kw_only=True)
class FailureFile:
    history: History
    unit: str | None
    """Of the history's clock: "seconds", "days", "uses" and so on; None if the file does not say."""
    layout: str
    """Which columns gave what, in words."""
    format: str = ""
    notes: tuple[str, ...] = ()
    """Whatever was assumed, passed over or left out."""
    origin: float | None = None
    """Unix time of the history's zero, where its clock is the calendar."""
    starts_at_failure: bool = False
    """The first failure only starts the clock, so the history has one fewer than the file."""
    entries: Table | None = None
    """For dated files: the failures' rows, oldest first."""
    moments: Floats | None = None
    """Unix time of each of `entries`."""

    @property
    def failures(self) -> int:
        return self.history.failures + self.starts_at_failure
