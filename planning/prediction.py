"""Musa's prediction of a program's failure behaviour from its size, before any of it has been tested."""

from __future__ import annotations

from dataclasses import dataclass

from ..tracker.models.execution_time import MusaPoint


@dataclass(frozen=True, kw_only=True)
class Program:
    lines: float
    new_lines: float
    """Lines written or changed. Reused lines take time to run, but are assumed to have no faults."""
    instruction_rate: float
    """Machine instructions per unit of execution time, which sets the unit of every result."""
    fault_density: float
    """Faults per thousand new lines at the start of system test."""
    expansion: float
    """Machine instructions per line."""
    fault_exposure: float
    """K: the chance that one pass over a fault makes it fail."""
    reduction: float
    """B: faults removed per failure."""

    @property
    def faults(self) -> float:
        return self.new_lines * self.fault_density / 1000

    @property
    def total_failures(self) -> float:
        return self.faults / self.reduction

    @property
    def initial_intensity(self) -> float:
        return self.instruction_rate / (self.lines * self.expansion) * self.fault_exposure * self.faults

    @property
    def decay(self) -> float:
        """The fall in the log of the failure intensity per unit of execution time."""
        return self.initial_intensity / self.total_failures

    def at_start(self, compression: float = 1.0) -> MusaPoint:
        mttf = 1 / self.initial_intensity
        return MusaPoint(self.total_failures, self.faults, mttf, mttf, compression)
