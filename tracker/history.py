"""A failure history: when failures happened on one clock, and how long the service was watched."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..domain.episodes import MAX_JOINING_GAP, MIN_LOOP_FAILURES, group_times, loop_goes_on
from ..domain.units import SECONDS_PER_UNIT

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class History:
    """Failures at exact times, or counted per period. Build one with a `from_` method."""

    times: Floats
    """Cumulative failure times, ascending; for counted histories, the end of each period."""
    end: float
    counts: Floats | None = None
    """Failures in each period; None where the times are exact."""
    episode_starts: Indices | None = None
    """The places in `times` of the failures that begin an episode; None if each failure is its own."""
    loop_ended: bool = False
    """Another clock shows that the last episode is over, however recent it looks on this one."""
    day_length: float | None = None
    """How far this clock advances in a day, on average; None for a history without a unit."""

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
    def from_timestamps(
        cls, stamps: ArrayLike, *, start: float | None = None, end: float | None = None
    ) -> History:
        """Failures at POSIX times, grouped into episodes. The clock is seconds since `start`.

        Without `start`, the first failure only starts the clock. Without `end`, the last one stops it.
        """
        ordered = np.sort(_numbers(stamps, "stamps"))
        if start is None:
            if len(ordered) == 0:
                raise ValueError("a history without failures needs a start")
            start, ordered = float(ordered[0]), ordered[1:]
        start = float(_numbers([start], "start")[0])
        first, last = (float(ordered[0]), float(ordered[-1])) if len(ordered) else (start, start)
        end = last if end is None else float(_numbers([end], "end")[0])
        if first < start:
            raise ValueError(f"start ({start:.15g}) is after the first failure ({first:.15g})")
        if end < last:
            what = "the last failure" if len(ordered) else "start"
            raise ValueError(f"end ({end:.15g}) is before {what} ({last:.15g})")
        history = cls(ordered - start, end - start, day_length=SECONDS_PER_UNIT["days"])
        begins = group_times(history.times.tolist(), history.end)
        return history.with_episodes(begins, loop_ended=history.quiet > MAX_JOINING_GAP)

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

    @property
    def episodes(self) -> int:
        """The number of failures, with those of one outage or crash loop counted once."""
        return self.failures if self.episode_starts is None else len(self.episode_starts)

    @property
    def loop_failures(self) -> int:
        """The failures so far of a crash loop that still goes on at the end, or 0."""
        if self.episode_starts is None or self.loop_ended:
            return 0
        loop = self.times[self.episode_starts[-1] :]
        seconds = SECONDS_PER_UNIT["days"] / self.day_length if self.day_length else 1.0
        length, usual_gap = float(loop[-1] - loop[0]), float(loop[0]) / self.episodes
        goes_on = loop_goes_on(len(loop), length * seconds, self.quiet * seconds, usual_gap * seconds)
        return len(loop) if goes_on and len(loop) >= MIN_LOOP_FAILURES else 0

    @property
    def counts_episodes(self) -> bool:
        """Whether some failures count as one.

        They do not if loops fill most of the history, because looping is then the service's normal state.
        """
        starts, lasts = self.episode_places()
        return len(starts) < len(self.times) and bool(
            np.sum(self.times[lasts] - self.times[starts]) < self.end / 2
        )

    def episode_places(self) -> tuple[Indices, Indices]:
        """The places in `times` of the first and of the last failure of each episode."""
        starts = np.arange(len(self.times)) if self.episode_starts is None else self.episode_starts
        return starts, np.append(starts, len(self.times))[1:] - 1

    def with_episodes(self, begins: ArrayLike, *, loop_ended: bool = False) -> History:
        """This history, with a flag for each failure that says whether it begins an episode."""
        flags = np.array(begins, dtype=np.bool_)
        flags[:1] = True
        starts = None if flags.all() else np.flatnonzero(flags)
        return replace(self, episode_starts=starts, loop_ended=loop_ended)

    def counted_places(self, *, open_loop: bool = False) -> Indices:
        """The places in `times` of the failures that count as evidence: the first of each episode.

        With `open_loop`, all failures of a loop that still goes on count too. See also `counts_episodes`.
        """
        starts, everything = self.episode_starts, np.arange(len(self.times))
        if starts is None or not self.counts_episodes:
            return everything
        if open_loop and self.loop_failures:
            return np.append(starts[:-1], everything[starts[-1] :])
        return starts

    def by_episode(self, *, open_loop: bool = False) -> History:
        """The history of the failures in `counted_places`, on the same clock."""
        if self.episode_starts is None:
            return self
        return replace(self, times=self.times[self.counted_places(open_loop=open_loop)], episode_starts=None)

    def until(self, time: float) -> History:
        """The history as it was at an earlier reading of its clock."""
        if time >= self.end:
            return self
        seen = int(np.searchsorted(self.times, time, side="right"))
        counts = None if self.counts is None else self.counts[:seen]
        starts = self.episode_starts
        starts = starts[starts < seen] if starts is not None and seen else None
        return History(self.times[:seen], time, counts, starts, day_length=self.day_length)


def require_history(value: object) -> History:
    """Check an argument of a public function."""
    if not isinstance(value, History):
        raise ValueError(
            f"expected a History, not {type(value).__name__}; build one with History.from_gaps, "
            "from_times, from_timestamps or from_counts"
        )
    return value


def _running_total(amounts: Floats, name: str) -> Floats:
    with np.errstate(over="ignore"):
        totals = np.cumsum(amounts)
    if len(totals) and np.isinf(totals[-1]):
        raise ValueError(f"the {name} are too large to add up; use a larger unit")
    return totals


def _numbers(values: ArrayLike, name: str) -> Floats:
    problem = f"{name} must be a flat sequence of numbers"
    try:
        # numpy would turn its own dates into numbers in whatever unit they have.
        if np.asarray(values).dtype.kind in "mM":
            raise TypeError
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if array.ndim != 1:
        raise ValueError(problem)
    _refuse(array[~np.isfinite(array)], f"{name} must be finite")
    return array


def _amounts(values: ArrayLike, name: str) -> Floats:
    array = _numbers(values, name)
    _refuse(array[array < 0], f"{name} must be finite and not negative")
    return array


def _refuse(bad_values: Floats, rule: str) -> None:
    if len(bad_values):
        raise ValueError(f"{rule}, but holds {bad_values[0]:g}")
