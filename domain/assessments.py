"""The results of domain/results.py in the form that the daemon stores and exports.

The field names are those of the JSON in the database and of `status --json`, so they never change.
A value that is unknown, and an end of an interval that has no bound, is None.
"""

from datetime import datetime
from typing import Self

from msgspec import Struct

from ..config.settings import TimeBase
from .advice import Advice
from .results import (
    ComparisonVerdict,
    Decision,
    EstimateResult,
    Interval,
    ObjectiveStatus,
    ReleaseResult,
    Trend,
    Verdicts,
)


class RateEstimate(Struct, frozen=True):
    """Episodes per second, or per use, at the end of the record, with a 90% confidence interval."""

    failures: int
    exposure: float
    """Seconds, or uses."""
    intensity: float | None
    intensity_lower: float | None
    intensity_upper: float | None
    mttf: float | None
    mttf_lower: float | None
    mttf_upper: float | None
    trend: Trend
    episodes: int | None = None
    """None in an assessment that release 0.1 stored."""
    loop_failures: int = 0
    """The failures so far of a crash loop that still goes on."""

    @classmethod
    def of(cls, result: EstimateResult) -> Self:
        low, high = result.intensity_interval
        return cls(
            result.failures,
            result.exposure,
            result.intensity,
            low or None,
            high,
            result.mttf,
            *result.mttf_interval,
            result.trend,
            result.episodes,
            result.loop_failures,
        )

    @property
    def mttf_interval(self) -> Interval:
        return Interval(self.mttf_lower, self.mttf_upper)


class StandingAlarm(Struct, frozen=True):
    """A degradation alarm that has not cleared."""

    since: float | None
    """When the rise most likely began, in POSIX seconds."""
    raised: float | None
    """POSIX seconds."""
    factor: float | None
    """The present failure rate over the rate before the rise."""

    @classmethod
    def of(cls, verdicts: Verdicts) -> Self | None:
        alarm = verdicts.active_alarm
        return alarm and cls(_posix(alarm.since_date), _posix(alarm.raised_date), alarm.factor)


class ObjectiveVerdict(Struct, frozen=True):
    mttf: float
    """The least acceptable MTTF, in seconds or uses."""
    verdict: ObjectiveStatus
    demonstration: Decision | None = None
    """The reliability demonstration chart's decision on the present release."""

    @classmethod
    def of(cls, verdicts: Verdicts) -> Self | None:
        objective = verdicts.objective
        return objective and cls(objective.mttf, objective.verdict, verdicts.demonstration)


class ReleaseVerdict(Struct, frozen=True):
    """A release's failure rate over that of the release before it."""

    release: str
    previous: str | None
    started: float
    """POSIX seconds."""
    failures: int
    exposure: float
    """Seconds, or uses."""
    ratio: float | None
    ratio_lower: float | None
    ratio_upper: float | None
    verdict: ComparisonVerdict
    episodes: int | None = None
    """None in an assessment that release 0.1 stored."""
    counts_every_failure: bool = False
    """Whether the release mostly ran in a crash loop, so that its rate counts failures, not episodes."""

    @classmethod
    def of(cls, release: ReleaseResult, previous: str | None, started: float) -> Self | None:
        """None for a release that has no name, or was not compared with another."""
        if not (release.name and release.verdict and release.ratio_interval):
            return None
        low, high = release.ratio_interval
        return cls(
            release.name,
            previous,
            started,
            release.failures,
            release.exposure,
            release.ratio,
            low or None,
            high,
            release.verdict,
            release.episodes,
            release.counts_every_failure,
        )

    @property
    def ratio_interval(self) -> Interval:
        return Interval(self.ratio_lower, self.ratio_upper)


class Growth(Struct, frozen=True):
    """What the reliability growth models say."""

    leading_model: str | None = None
    remaining_faults: float | None = None
    remaining_faults_lower: float | None = None
    remaining_faults_upper: float | None = None
    intensities: dict[str, float] = {}
    """The present failure rate under each model, per second or per use."""


class Assessment(Struct, frozen=True):
    """One refit of one service. Everything but `estimates` and `advice` is measured on `time_base`."""

    time: float
    """When it was made, in POSIX seconds."""
    time_base: TimeBase
    estimates: dict[TimeBase, RateEstimate]
    alarm: StandingAlarm | None = None
    objective: ObjectiveVerdict | None = None
    releases: tuple[ReleaseVerdict, ...] = ()
    growth: Growth = Growth()
    advice: Advice = Advice()


def _posix(date: datetime | None) -> float | None:
    return date and date.timestamp()
