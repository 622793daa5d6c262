"""Read from a service's memory whether it leaks, and when a run would have died of it."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from ...domain.advice import Headroom, Run
from .outages import age_of, failed

_RUNS_COMPARED = 20  # only the latest memory kills describe the present code
_MIN_GROWTH = 1.2  # memory moves by less than this factor in ordinary use
# A run that is at the ceiling and lives on may just have filled a cache.
_MIN_PROGRESS, _MAX_PROGRESS = 0.25, 0.95
_MIDWAY = 2 / 3  # up to this share of the way to the ceiling, steady growth differs clearly from a cache's
_SIMILAR_AGE_RATIO, _SAME_MEMORY_RATIO = 1.5, 1.1  # a leak's speed varies with load, and its ceiling does not
_SAFE_GROWTH = 0.85  # the share of the way to the ceiling that leaves room for a spike between samples


class Leak(NamedTuple):
    """A memory leak, as the runs that it killed show it."""

    ceiling: float
    """The memory at which runs have died, in bytes."""
    rate: float
    """Bytes a second."""
    youngest: float
    oldest: float
    """The least and the greatest age of those runs, in seconds."""
    one_ceiling: bool
    """All died at the same memory, which random kills of a growing process would not do."""

    def fatal_age(self, run: Run, most_progress: float = _MAX_PROGRESS) -> float | None:
        """When a run that did not fail would have reached the ceiling, if it was clearly on its way."""
        if failed(run) or not run.memory_start or not run.memory_end or run.memory_start >= self.ceiling:
            return None
        progress = (run.memory_end - run.memory_start) / (self.ceiling - run.memory_start)
        if not _MIN_PROGRESS <= progress <= most_progress:
            return None
        age = run.entered_at_age + run.lifetime / progress
        return age if age <= _SIMILAR_AGE_RATIO * self.oldest else None

    def is_confirmed_by(self, run: Run) -> bool:
        """Whether a run that was seen midway is due to die at about the same age as the others.

        That shows steady growth. A cache would have grown early and then stopped growing.
        """
        age = self.fatal_age(run, _MIDWAY) if self.one_ceiling else None
        return age is not None and self.youngest <= _SIMILAR_AGE_RATIO * age

    def grew_too_slowly(self, run: Run, until: float) -> bool:
        """Whether the run grew too slowly to reach the ceiling by the age `until`."""
        if not run.memory_start or not run.memory_end:
            return False
        return run.memory_start + (run.memory_end - run.memory_start) / run.lifetime * until < self.ceiling


def find_leak(runs: Sequence[Run]) -> Leak | None:
    """Find a leak that has killed runs. Growth alone proves nothing, since caches fill and then stop."""
    deaths = [
        (run.memory_end, (run.memory_end - run.memory_start) / run.lifetime, age_of(run))
        for run in runs
        if run.outcome == "oom" and run.lifetime and run.memory_start and run.memory_end
        if run.memory_end > _MIN_GROWTH * run.memory_start
    ][-_RUNS_COMPARED:]
    if len(deaths) < 2:
        return None
    ceilings, rates, ages = zip(*deaths, strict=True)
    one_ceiling = max(ceilings) <= _SAME_MEMORY_RATIO * min(ceilings)
    return Leak(median(ceilings), median(rates), min(ages), max(ages), one_ceiling)


def headroom_past(age: float, runs: Sequence[Run], leak: Leak) -> Headroom | None:
    """The memory range for a run older than `age`: well short of where any such run has failed."""
    start = median(run.memory_start for run in runs if run.memory_start)
    fatal = min([leak.ceiling, *(run.memory_end or 0 for run in runs if failed(run) and age_of(run) > age)])
    if fatal <= _MIN_GROWTH * start:
        return None
    return Headroom(round(start), round(start + _SAFE_GROWTH * (fatal - start)))
