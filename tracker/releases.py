"""Compare the failure rates of two releases."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import gammaincinv

from ..domain.results import ComparisonVerdict, Interval, ReleaseResult
from .dispersion import dispersion
from .history import History, require_history
from .ratios import ObservedRate, ratio_interval

# Stricter than the interval's 5%, because the question is asked again at every refit.
_VERDICT_TAIL = 0.01
# With this many failures, a release's own dispersion weighs as much as that of the other release.
_FAILURES_TO_SHOW_BURSTS = 10


@dataclass(frozen=True)
class Release:
    """The part of a record that ran under one release."""

    name: str | None
    start: float
    """The reading of the record's clock at which it began."""
    history: History
    """On a clock of its own, which starts at zero."""
    total_failures: int | None = None
    """The number of failures, if the history holds counts of episodes."""


@dataclass(frozen=True)
class Comparison:
    """How the failure rate of a later release compares with that of an earlier one."""

    ratio: float | None
    """The later rate over the earlier; None unless both releases have failures and exposure."""
    interval: tuple[float, float]
    """The 90% confidence interval of the ratio. An end that the record cannot bound is 0 or infinity."""
    verdict: ComparisonVerdict


def compare(before: History, after: History) -> Comparison:
    """Compare the episode rates of two releases, whose histories are in the same unit."""
    before, after = (require_history(each).by_episode() for each in (before, after))
    if before.end == 0 or after.end == 0:
        return Comparison(None, (0.0, math.inf), "undecided")
    spread_before, spread_after = dispersion(before), dispersion(after)
    earlier = _observed_rate(before, spread_before, spread_after)
    later = _observed_rate(after, spread_after, spread_before)
    low, high = ratio_interval(earlier, later, _VERDICT_TAIL)
    return Comparison(
        ratio=later.rate / earlier.rate if before.failures and after.failures else None,
        interval=ratio_interval(earlier, later),
        verdict="worse" if low > 1 else "better" if high < 1 else "undecided",
    )


def release_results(releases: Sequence[Release]) -> list[ReleaseResult]:
    """Describe each release, and compare it with the one before, if that has a name."""
    results: list[ReleaseResult] = []
    for before, release in zip([None, *releases], releases, strict=False):
        history, counted = release.history, release.history.by_episode()
        # A past without a name may hold many releases, or have been recorded by other means.
        change = compare(before.history, history) if before and before.name else None
        results.append(
            ReleaseResult(
                name=release.name,
                start=release.start,
                exposure=history.end,
                failures=history.failures if release.total_failures is None else release.total_failures,
                episodes=history.episodes,
                intensity=counted.failures / counted.end if counted.failures and counted.end else None,
                intensity_interval=_average_rate_interval(counted),
                ratio=change and change.ratio,
                ratio_interval=change and Interval.of(change.interval),
                verdict=change and change.verdict,
            )
        )
    return results


def _observed_rate(history: History, own_dispersion: float, other_dispersion: float) -> ObservedRate:
    """A release with too few failures to show its bursts is presumed to be as bursty as the other."""
    borrowed = _FAILURES_TO_SHOW_BURSTS / (_FAILURES_TO_SHOW_BURSTS + history.failures)
    spread = own_dispersion + borrowed * max(other_dispersion - own_dispersion, 0.0)
    return ObservedRate(history.failures, history.end, spread)


def _average_rate_interval(history: History) -> Interval:
    """The exact Poisson interval, on a count divided by its dispersion."""
    if history.end == 0:
        return Interval()
    spread = dispersion(history)
    count, exposure = history.failures / spread, history.end / spread
    low = float(gammaincinv(count, 0.05)) if count else 0.0
    return Interval(low / exposure, float(gammaincinv(count + 1, 0.95)) / exposure)
