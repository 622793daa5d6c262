"""What reading a file gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..tracker.history import History
from .table import Table


@dataclass(frozen=True)
class Incident:
    """A failure as its row describes it. Text that the file does not have is empty."""

    at: float
    """On the history's clock."""
    moment: float | None
    kind: str
    message: str
    release: str
    fingerprint: str


@dataclass(frozen=True)
class Source:
    """Where a history came from, and what was assumed in reading it."""

    name: str
    read_as: str
    notes: tuple[str, ...]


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
    time_base: str | None = None
    """Which of a service's clocks was read, where the file is fieldwatch's own log."""
    starts_at_failure: bool = False
    """The first failure only starts the clock, so the history has one fewer than the file."""
    entries: Table | None = None
    """Where each failure has a dated row: those rows, oldest first."""
    moments: Sequence[float | None] = ()
    """Unix time of each of `entries`."""

    @property
    def failures(self) -> int:
        return self.history.failures + self.starts_at_failure

    def source(self, name: str) -> Source:
        return Source(name, f"{self.format}; {self.layout}", self.notes)

    def incidents(self) -> list[Incident]:
        """One for each of `entries`."""
        table = self.entries
        if table is None:
            return []

        def texts(*names: str) -> list[str]:
            column = table.named(*names)
            return [""] * len(table.rows) if column is None else list(map(str, table.cells(column)))

        if self.origin is None:
            readings: list[float] = [0.0] * self.starts_at_failure + self.history.times.tolist()
        else:
            readings = [moment - self.origin for moment in self.moments if moment is not None]
        columns = (
            texts("kind"),
            texts("message", "summary", "title", "subject", "short description", "description"),
            texts("release", "version"),
            texts("fingerprint"),
        )
        return [Incident(*fields) for fields in zip(readings, self.moments, *columns, strict=True)]
