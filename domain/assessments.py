"""What the tracker tells the daemon about a service. Whatever is unknown is None."""

from typing import Literal

from msgspec import Struct

from ..config.settings import TimeBase
from .advice import Advice

Trend = Literal["improving", "steady", "worsening", "unknown"]


class RateEstimate(Struct, frozen=True):
    """Failures per second, or per use, at the end of the record, with a 90% interval."""

    failures: int
    exposure: float
    intensity: float | None
    intensity_lower: float | None
    intensity_upper: float | None
    mttf: float | None
    mttf_lower: float | None
    mttf_upper: float | None
    trend: Trend


class StandingAlarm(Struct, frozen=True):
    since: float | None
    raised: float | None
    factor: float | None


class ObjectiveVerdict(Struct, frozen=True):
    mttf: float
    verdict: Literal["met", "missed", "undecided"]
    demonstration: Literal["accept", "continue", "reject"] | None = None
    """The reliability demonstration chart's decision on the present release."""


class ReleaseVerdict(Struct, frozen=True):
    """A release's failure rate over that of the release before it."""

    release: str
    previous: str | None
    started: float
    failures: int
    exposure: float
    ratio: float | None
    ratio_lower: float | None
    ratio_upper: float | None
    verdict: Literal["better", "worse", "undecided"]


class Growth(Struct, frozen=True):
    leading_model: str | None = None
    remaining_faults: float | None = None
    remaining_faults_lower: float | None = None
    remaining_faults_upper: float | None = None
    intensities: dict[str, float] = {}


class Assessment(Struct, frozen=True):
    """Everything but `estimates` and `advice` follows `time_base`."""

    time: float
    time_base: TimeBase
    estimates: dict[TimeBase, RateEstimate]
    alarm: StandingAlarm | None = None
    objective: ObjectiveVerdict | None = None
    releases: tuple[ReleaseVerdict, ...] = ()
    growth: Growth = Growth()
    advice: Advice = Advice()
