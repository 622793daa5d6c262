"""The result of reading a failure file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..domain.results import FailureDetail
from ..tracker.history import History
from ..tracker.units import UnitHistories
from .table import Table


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
    """The unit of the history's clock, such as "seconds" or "uses". None if the file does not say."""
    layout: str
    """Which columns gave what, in words for the user."""
    format: str = ""
    notes: tuple[str, ...] = ()
    """What was assumed, skipped or left out."""
    origin: float | None = None
    """POSIX seconds at the history's zero, if its clock is the calendar."""
    time_base: str | None = None
    """Which of a service's clocks was read, if the file is fieldwatch's own failure log."""
    starts_at_failure: bool = False
    """Whether the first failure only starts the clock, so that the history has one fewer than the file."""
    entries: Table | None = None
    """If each failure has a dated row: those rows, oldest first."""
    timestamps: Sequence[float | None] = ()
    """POSIX seconds of each of `entries`."""
    units: UnitHistories | None = None
    """If the file is about several units: their failures. `history` is then on their total time on test."""

    @property
    def failures(self) -> int:
        return self.history.failures + self.starts_at_failure

    def source(self, name: str) -> Source:
        return Source(name, f"{self.format}; {self.layout}", self.notes)

    def details(self) -> list[FailureDetail]:
        """Describe each of `entries`."""
        table = self.entries
        if table is None:
            return []

        def texts(*names: str) -> list[str]:
            column = table.named(*names)
            return [""] * len(table.rows) if column is None else list(map(str, table.cells(column)))

        if self.origin is None:
            readings: list[float] = [0.0] * self.starts_at_failure + self.history.times.tolist()
        else:
            readings = [timestamp - self.origin for timestamp in self.timestamps if timestamp is not None]
        columns = (
            texts("kind"),
            texts("message", "summary", "title", "subject", "short description", "description"),
            texts("release", "version"),
            texts("fingerprint"),
        )
        return [FailureDetail(*fields) for fields in zip(readings, self.timestamps, *columns, strict=True)]
