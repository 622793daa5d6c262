"""Choose the runs that still describe a service, and read their lifetimes, with the help of memory growth."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from ...domain.advice import Run
from .leaks import Leak
from .outages import age_of, failed

_MIN_TO_OUTLIVE = 3  # failures; fewer say little about how old a run can get
OUTLIVED = 2.0
"""A run that gets this many times older than any that failed shows that the service has changed."""
_FAR_OLDER = 1.3  # lifetimes of an ageing service seldom differ by more than this factor
# So many failures in a row, all younger than nine tenths of the runs compared, seldom come by chance.
_YOUNG_STREAK, _RUNS_COMPARED = 4, 20


class Life(NamedTuple):
    """A run that was watched from the age `entered` to the age `left`, in seconds."""

    entered: float
    left: float
    died: bool


def stable_runs(runs: Sequence[Run], stable_after: float) -> list[Run]:
    """The runs that became stable. A crash loop says nothing about ageing."""
    return [run for run in runs if run.startup is not None and age_of(run) > run.startup + stable_after]


def since_last_change(runs: list[Run]) -> list[Run]:
    """The runs since the last clear change in how long they live."""
    ages = [age_of(run) for run in runs]
    start, deaths, streak = 0, list[float](), 0
    oldest = 0.0
    for index, (run, age) in enumerate(zip(runs, ages, strict=True)):
        if len(deaths) >= _MIN_TO_OUTLIVE and age > OUTLIVED * oldest:
            start, deaths, streak, oldest = index, [], 0, 0.0
        streak = streak + 1 if failed(run) else 0
        if not streak:
            continue
        deaths.append(age)
        oldest = max(oldest, age)
        first = index + 1 - _YOUNG_STREAK
        if streak >= _YOUNG_STREAK and first - start >= _RUNS_COMPARED // 2:
            before = sorted(ages[max(start, first - _RUNS_COMPARED) : first])
            young, shortest, usual = ages[first : index + 1], before[len(before) // 10], median(before)
            # Where lifetimes were scattered anyway, a few short ones are chance.
            if max(young) < shortest and shortest > usual / 2:
                start, deaths, oldest = first, young, max(young)
    return runs[start:]


def since_longer_lives(runs: list[Run]) -> Iterator[list[Run]]:
    """Each period up to now that follows a run far older than any in it. Ageing may have begun there, and
    one long life from before would hide it."""
    oldest = 0.0
    for index in reversed(range(len(runs))):
        age = age_of(runs[index])
        if oldest and age > _FAR_OLDER * oldest:
            yield runs[index + 1 :]
        oldest = max(oldest, age)


def lives_of(runs: Sequence[Run], leak: Leak | None, stable_after: float) -> list[Life]:
    """The runs as lifetimes. A stopped run is censored, unless its memory shows when it would have died."""
    lives: list[Life] = []
    for run in runs:
        fatal = leak and leak.fatal_age(run)
        entered = max(run.entered_at_age, (run.startup or 0.0) + stable_after)
        lives.append(Life(entered, fatal, True) if fatal else Life(entered, age_of(run), failed(run)))
    return [life for life in lives if life.left > life.entered]
