"""Metrics of a whole fleet, which `fieldwatch fleet --listen` serves. Confidence intervals are 90%."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..config.settings import TimeBase
from ..domain.assessments import ObjectiveVerdict, RateEstimate, ReleaseVerdict, StandingAlarm
from .exposition import Exposition, read_metrics
from .metric import Labelled, Metric, Value, flag

_BASE = ("time_base",)
_RELEASES = ("release", "previous")
_MAX_NAMED = 20  # outlying hosts with a series each, to bound the number of series


@dataclass(frozen=True, kw_only=True)
class FleetService:
    """The pooled results of one service."""

    name: str
    time_base: TimeBase
    hosts: int
    hosts_reporting: int
    estimate: RateEstimate
    alarm: StandingAlarm | None
    objective: ObjectiveVerdict | None
    releases: Sequence[ReleaseVerdict]
    """The releases that some host runs now."""
    outliers: Mapping[str, int]
    """Failures by host, worst first."""


@dataclass(frozen=True, kw_only=True)
class FleetSnapshot:
    """The latest results, and the state of the refreshes. Durations are in seconds."""

    interval: float
    """The pause between refreshes."""
    services: Sequence[FleetService] = ()
    refreshed: float | None = None
    """Unix time of the last refresh that succeeded, which `age` and `duration` also describe."""
    age: float | None = None
    duration: float | None = None
    errors: int = 0
    """How many refreshes have failed."""
    failed: bool = False
    """The last refresh failed."""

    @property
    def stale(self) -> bool:
        """Whether the results are as old as after two failed refreshes in a row, or one that hangs."""
        return self.age is None or self.age > 2.5 * (self.interval + (self.duration or 0))


_Reader = Callable[[FleetService], Value | Labelled]


def _per_time(read: Callable[[FleetService], Value]) -> _Reader:
    return lambda s: None if s.time_base == "uses" else {s.time_base: read(s)}


def _per_use(read: Callable[[FleetService], Value]) -> _Reader:
    return lambda s: read(s) if s.time_base == "uses" else None


def _on_either_clock(
    time_name: str, uses_name: str, help: str, read: Callable[[FleetService], Value]
) -> tuple[Metric[FleetService], ...]:
    return (
        Metric(f"fleet_{time_name}", help, _per_time(read), _BASE),
        Metric(f"fleet_{uses_name}", f"{help}, on the uses clock", _per_use(read)),
    )


def _ratio(field: str) -> _Reader:
    return lambda s: {(r.release, r.previous or ""): getattr(r, field) for r in s.releases}


_HOST_METRICS: tuple[Metric[FleetService], ...] = (
    Metric("fleet_hosts", "Hosts seen in the window", lambda s: s.hosts),
    Metric("fleet_hosts_reporting", "Hosts seen at its end", lambda s: s.hosts_reporting),
)

_RESULT_METRICS: tuple[Metric[FleetService], ...] = (
    Metric("fleet_failures", "Failures in the window, over all hosts", lambda s: s.estimate.failures),
    Metric(
        "fleet_episodes",
        "The same, with a crash loop or shared outage counted once",
        lambda s: s.estimate.episodes,
    ),
    *_on_either_clock(
        "exposure_seconds", "exposure_uses", "Exposure in the window", lambda s: s.estimate.exposure
    ),
    *_on_either_clock(
        "failure_intensity_per_second",
        "failure_intensity_per_use",
        "The present failure rate of one host",
        lambda s: s.estimate.intensity,
    ),
    *_on_either_clock("mttf_seconds", "mttf_uses", "1 over the present rate", lambda s: s.estimate.mttf),
    *_on_either_clock(
        "mttf_lower_seconds", "mttf_lower_uses", "The MTTF's lower bound", lambda s: s.estimate.mttf_lower
    ),
    *_on_either_clock(
        "mttf_upper_seconds", "mttf_upper_uses", "The MTTF's upper bound", lambda s: s.estimate.mttf_upper
    ),
    Metric("fleet_trend", "1, with the trend over the window", lambda s: flag(s.estimate.trend), ("trend",)),
    Metric("fleet_degraded", "1 while a degradation alarm is active", lambda s: s.alarm is not None),
    Metric(
        "fleet_degraded_since_timestamp_seconds", "When that rise began", lambda s: s.alarm and s.alarm.since
    ),
    Metric(
        "fleet_degradation_ratio",
        "The raised failure rate over the rate before",
        lambda s: s.alarm and s.alarm.factor,
    ),
    *_on_either_clock(
        "objective_mttf_seconds",
        "objective_mttf_uses",
        "The least acceptable MTTF",
        lambda s: s.objective and s.objective.mttf,
    ),
    Metric(
        "fleet_objective_verdict",
        "1, with met, missed or undecided",
        lambda s: s.objective and flag(s.objective.verdict),
        ("verdict",),
    ),
    Metric(
        "fleet_release_verdict",
        "1, with better, worse or undecided for each release that runs now",
        lambda s: {(r.release, r.previous or "", r.verdict): 1 for r in s.releases},
        (*_RELEASES, "verdict"),
    ),
    Metric("fleet_release_rate_ratio", "Its failure rate over the older one's", _ratio("ratio"), _RELEASES),
    Metric("fleet_release_rate_lower_ratio", "That ratio's lower bound", _ratio("ratio_lower"), _RELEASES),
    Metric("fleet_release_rate_upper_ratio", "That ratio's upper bound", _ratio("ratio_upper"), _RELEASES),
    Metric("fleet_outlying_hosts", "Hosts that fail more than chance allows", lambda s: len(s.outliers)),
    Metric(
        "fleet_outlying_host_failures",
        f"Failures in the window of the worst {_MAX_NAMED} of them",
        lambda s: dict(list(s.outliers.items())[:_MAX_NAMED]),
        ("host",),
    ),
)

_REFRESH_METRICS: tuple[Metric[FleetSnapshot], ...] = (
    Metric("fleet_stale", "1 while there are no results, or they are too old to serve", lambda f: f.stale),
    Metric(
        "fleet_refresh_success",
        "0 if the last refresh failed",
        lambda f: not f.failed if f.failed or f.refreshed else None,
    ),
    Metric("fleet_refresh_errors_total", "Refreshes that failed", lambda f: f.errors),
    Metric("fleet_last_refresh_timestamp_seconds", "When one last succeeded", lambda f: f.refreshed),
    Metric("fleet_refresh_age_seconds", "How long ago that was, on the monotonic clock", lambda f: f.age),
    Metric("fleet_refresh_duration_seconds", "How long it took", lambda f: f.duration),
    Metric("fleet_refresh_interval_seconds", "The pause between refreshes", lambda f: f.interval),
)


def render_fleet(exposition: Exposition, fleet: FleetSnapshot) -> bytes:
    """Render the metrics. Results are left out if they are stale, or no host of the service reports."""
    services = () if fleet.stale else fleet.services
    reporting = [service for service in services if service.hosts_reporting]
    return exposition.render_readings(
        read_metrics(_HOST_METRICS, services, [service.name for service in services])
        + read_metrics(_RESULT_METRICS, reporting, [service.name for service in reporting])
        + read_metrics(_REFRESH_METRICS, [fleet])
    )
