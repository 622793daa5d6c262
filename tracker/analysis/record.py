"""What an analysis is given: a record, and the questions to ask of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ..alarms import DEFAULT_BUDGET
from ..history import History
from ..models import MODEL_NAMES
from ..releases import Release

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps done and the steps in all."""


@dataclass(frozen=True)
class Record:
    """A history, and what is known of it besides its numbers."""

    history: History
    unit: str | None = None
    origin: float | None = None
    """Unix time of the history's zero, where its clock is the calendar."""
    moments: Sequence[float | None] = ()
    """Where its clock is another: Unix time of each failure or, for counts, of each period's end."""
    starts_at_failure: bool = False
    """One more failure, not in the history, started the clock."""
    releases: Sequence[Release] = ()
    present_release: Release | None = None
    """With any earlier stretches under its name: what the demonstration chart judges."""

    def date_at(self, time: float) -> datetime | None:
        """None unless the clock is the calendar or a dated failure happened at that very reading."""
        moment = None if self.origin is None else self.origin + time
        index = int(np.searchsorted(self.history.times, time))
        if index < len(self.moments) and self.history.times[index] == time:
            moment = self.moments[index]
        return None if moment is None else datetime.fromtimestamp(round(moment), UTC)


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """Durations are in the record's unit."""

    objective_mttf: float | None = None
    mission: float | None = None
    """The stretch to forecast; by default a round one, shorter than the MTTF."""
    models: Sequence[str] = MODEL_NAMES
    false_alarm_budget: float = DEFAULT_BUDGET
    reduction: float = 1.0
    """Musa's B: faults removed per failure."""
    compression: float = 1.0
    """Musa's C: how much faster failures come in test than in use."""
    smooth: bool = False
