"""A failure history: when failures happened, on any one clock, and how long we watched."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class History:
    """Failures at exact times, or counted per period. Build one with a `from_` method."""

    times: Floats
    """Cumulative failure times, ascending; for counted histories, the end of each period."""
    end: float
    counts: Floats | None = None
    """Failures in each period; None where the times are exact."""

    @classmethod
    def from_gaps(cls, gaps: ArrayLike, quiet: float = 0.0) -> History:
        """Times between failures, then the failure-free tail."""
        readings = _running_total(np.append(_amounts(gaps, "gaps"), _amounts([quiet], "quiet")), "gaps")
        return cls(readings[:-1], float(readings[-1]))

    @classmethod
    def from_times(cls, times: ArrayLike, end: float | None = None) -> History:
        """Cumulative failure times, watched until `end` (by default, the last failure)."""
        ordered = np.sort(_amounts(times, "times"))
        last = float(ordered[-1]) if len(ordered) else 0.0
        until = last if end is None else float(_amounts([end], "end")[0])
        if until < last:
            raise ValueError(f"end ({until:g}) is before the last failure ({last:g})")
        return cls(ordered, until)

    @classmethod
    def from_counts(cls, counts: ArrayLike, lengths: ArrayLike | None = None) -> History:
        """Failures in consecutive periods, each of length 1 unless `lengths` says otherwise."""
        seen = _amounts(counts, "counts")
        spans = np.ones(len(seen)) if lengths is None else _amounts(lengths, "lengths")
        if np.any(seen != np.round(seen)):
            raise ValueError("counts must be whole numbers")
        if len(spans) != len(seen):
            raise ValueError(f"there are {len(seen)} counts but {len(spans)} lengths")
        if np.any(spans == 0):
            raise ValueError("lengths must be above zero")
        ends = _running_total(spans, "lengths")
        return cls(ends, float(ends[-1]) if len(ends) else 0.0, seen)

    @property
    def failures(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    @property
    def gaps(self) -> Floats:
        """Times between failures; for counted histories, the lengths of the periods."""
        return np.diff(self.times, prepend=0.0)

    @property
    def quiet(self) -> float:
        """The time after the last entry of `times`."""
        return self.end - float(self.times[-1]) if len(self.times) else self.end


def _running_total(amounts: Floats, name: str) -> Floats:
    with np.errstate(over="ignore"):
        totals = np.cumsum(amounts)
    if len(totals) and np.isinf(totals[-1]):
        raise ValueError(f"the {name} are too large to add up; use a larger unit")
    return totals


def _amounts(values: ArrayLike, name: str) -> Floats:
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1:
        raise ValueError(f"{name} must be a flat sequence of numbers")
    bad = np.flatnonzero(~np.isfinite(array) | (array < 0))
    if len(bad):
        raise ValueError(f"{name} must be finite and not negative, but holds {array[bad[0]]:g}")
    return array
