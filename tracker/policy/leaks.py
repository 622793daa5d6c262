"""Read from a service's memory whether it leaks, and when a run would have died of it."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from ...domain.advice import Headroom, Run
from .outages import age_of, failed

_COMPARED = 20
_MIN_GROWTH = 1.2
# A run that is at the ceiling and lives on may just have filled a cache.
_MIN_PROGRESS, _MAX_PROGRESS = 0.25, 0.95
_MIDWAY = 2 / 3
_ALIKE, _SAME_MEMORY = 1.5, 1.1
_SAFE_GROWTH = 0.85


class Leak(NamedTuple):
    ceiling: float
    """The memory at which runs have died, in bytes."""
    rate: float
    """Bytes a second."""
    youngest: float
    oldest: float
    one_ceiling: bool
    """They all died at the same memory. Chance kills of a growing process would not."""

    def fatal_age(self, run: Run, most_progress: float = _MAX_PROGRESS) -> float | None:
        """When a run that did not fail would have reached the ceiling, if it was clearly on its way."""
        if failed(run) or not run.memory_start or not run.memory_end or run.memory_start >= self.ceiling:
            return None
        progress = (run.memory_end - run.memory_start) / (self.ceiling - run.memory_start)
        if not _MIN_PROGRESS <= progress <= most_progress:
            return None
        age = run.entered_at_age + run.lifetime / progress
        return age if age <= _ALIKE * self.oldest else None

    def is_retraced_by(self, run: Run) -> bool:
        """Seen midway, it is due to die at about an age at which the others did. So growth is steady,
        where a cache would have grown early and then stood still."""
        age = self.fatal_age(run, _MIDWAY) if self.one_ceiling else None
        return age is not None and self.youngest <= _ALIKE * age

    def has_spared(self, run: Run, until: float) -> bool:
        """It grew too slowly to reach the ceiling by that age."""
        if not run.memory_start or not run.memory_end:
            return False
        return run.memory_start + (run.memory_end - run.memory_start) / run.lifetime * until < self.ceiling


def find_leak(runs: Sequence[Run]) -> Leak | None:
    """Growth alone proves nothing, since caches fill and then stop. Runs must have died of it."""
    deaths = [
        (run.memory_end, (run.memory_end - run.memory_start) / run.lifetime, age_of(run))
        for run in runs
        if run.outcome == "oom" and run.lifetime and run.memory_start and run.memory_end
        if run.memory_end > _MIN_GROWTH * run.memory_start
    ][-_COMPARED:]
    if len(deaths) < 2:
        return None
    ceilings, rates, ages = zip(*deaths, strict=True)
    one_ceiling = max(ceilings) <= _SAME_MEMORY * min(ceilings)
    return Leak(median(ceilings), median(rates), min(ages), max(ages), one_ceiling)


def headroom_past(age: float, runs: Sequence[Run], leak: Leak) -> Headroom | None:
    """Well short of the least memory at which a run that old has failed, of any cause."""
    start = median(run.memory_start for run in runs if run.memory_start)
    fatal = min([leak.ceiling, *(run.memory_end or 0 for run in runs if failed(run) and age_of(run) > age)])
    if fatal <= _MIN_GROWTH * start:
        return None
    return Headroom(round(start), round(start + _SAFE_GROWTH * (fatal - start)))
