"""The results of evaluating a failure record, shared by the daemon, `analyze`, `fleet` and the report.

`tracker.verdicts.evaluate` makes them. Times are readings of the record's own clock, in its `unit`.
Intervals are 90% confidence intervals. A value that is unknown is None.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

Trend = Literal["improving", "steady", "worsening", "unknown"]
ObjectiveStatus = Literal["met", "missed", "undecided"]
ComparisonVerdict = Literal["better", "worse", "undecided"]
Decision = Literal["accept", "continue", "reject"]
"""The outcome of the reliability demonstration chart."""


class Interval(NamedTuple):
    """A confidence interval. An end is None where the data set no bound."""

    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, ends: tuple[float, float]) -> "Interval":
        """Convert two numbers, of which the upper may be infinite."""
        low, high = ends
        return cls(low, high if math.isfinite(high) else None)

    def inverse(self) -> "Interval":
        """The interval of 1 / x, which turns a failure rate into an MTTF, and back."""
        return Interval(1 / self.high if self.high else None, 1 / self.low if self.low else None)


def objective_status(mttf_interval: tuple[float | None, float | None], objective: float) -> ObjectiveStatus:
    """An MTTF objective is met or missed only where the whole interval lies on that side of it."""
    low, high = mttf_interval
    if low is not None and low >= objective:
        return "met"
    return "missed" if high is not None and high < objective else "undecided"


@dataclass(frozen=True)
class TrendTest:
    """The Laplace test of a whole record."""

    factor: float | None
    """The textbook Laplace factor, which is negative where reliability grows."""
    verdict: Trend
    """Judged on `score`. "steady" means that no trend is shown, not that none exists."""
    dispersion: float = 1.0
    """How many times more the record scatters than a Poisson process would; at least 1."""

    @property
    def score(self) -> float | None:
        """The factor after allowing for bursts; None while the trend is unknown."""
        if self.factor is None or self.verdict == "unknown":
            return None
        return self.factor / math.sqrt(self.dispersion)


@dataclass(frozen=True)
class ObjectiveResult:
    mttf: float
    """The least acceptable MTTF."""
    verdict: ObjectiveStatus


@dataclass(frozen=True, kw_only=True)
class AlarmResult:
    """One degradation alarm, with dates where the record has them."""

    failure: int
    """The number, from 1, of the failure that raised it."""
    since: float
    """When the rise most likely began."""
    raised: float
    cleared: float | None
    """None while the alarm is active."""
    since_date: datetime | None
    raised_date: datetime | None
    cleared_date: datetime | None
    factor: float
    """The raised failure rate over the rate before."""
    factor_interval: Interval


@dataclass(frozen=True, kw_only=True)
class ReleaseResult:
    """One release, and how it compares with the release before it."""

    name: str | None
    start: float
    exposure: float
    failures: int
    episodes: int
    intensity: float | None
    """Its average rate of episodes; None without a failure or without exposure."""
    intensity_interval: Interval
    ratio: float | None = None
    """Its rate over that of the release before."""
    ratio_interval: Interval | None = None
    verdict: ComparisonVerdict | None = None
    """None where there is no earlier release to compare it with."""

    @property
    def counts_every_failure(self) -> bool:
        """Whether the release mostly ran in a crash loop, so that its rate counts failures, not episodes."""
        return round((self.intensity or 0) * self.exposure) > self.episodes


@dataclass(frozen=True, kw_only=True)
class EstimateResult:
    """How often a service fails at the end of its record."""

    failures: int
    episodes: int
    """The failures, with those of one outage or crash loop counted once."""
    counts_episodes: bool
    """Whether the estimates rest on episodes that are fewer than the failures."""
    loop_failures: int
    """The failures so far of a crash loop that still goes on, or 0. The present rate counts each of them."""
    exposure: float
    unit: str | None
    mttf: float | None
    mttf_interval: Interval
    intensity: float | None
    """Episodes per unit of exposure."""
    intensity_interval: Interval
    trend: Trend
    trend_test: TrendTest


@dataclass(frozen=True, kw_only=True)
class Verdicts(EstimateResult):
    """The estimate, with the verdicts on the objective, on degradation and on releases."""

    objective: ObjectiveResult | None
    demonstration: Decision | None
    """The demonstration chart's decision on the present release, where there is an objective."""
    degraded: bool
    alarms: list[AlarmResult]
    """Oldest first."""
    false_alarms_allowed: float
    """How many alarms the budget lets chance raise, on average, in a record this long."""
    releases: list[ReleaseResult]
    """Oldest first."""

    @property
    def active_alarm(self) -> AlarmResult | None:
        return self.alarms[-1] if self.degraded else None


@dataclass(frozen=True)
class FailureDetail:
    """What is known about one failure besides its time. Text that is not known is empty."""

    at: float
    """The reading of the record's clock."""
    timestamp: float | None
    """POSIX seconds."""
    kind: str
    message: str
    release: str
    fingerprint: str
