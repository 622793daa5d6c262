"""Metrics of a service's state and record. Counters show only what is on disk."""

from collections.abc import Callable, Sequence

from ..domain.records import KINDS, RESTART_REASONS, Clocks, Totals
from ..domain.snapshot import ServiceSnapshot
from .metric import Labelled, Metric, Value, flag

ServiceMetric = Metric[ServiceSnapshot]


def _of_totals(read: Callable[[Totals], Value | Labelled]) -> Callable[[ServiceSnapshot], Value | Labelled]:
    return lambda service: None if service.totals is None else read(service.totals)


def _counter(name: str, always: Sequence[str] = ()) -> Callable[[ServiceSnapshot], Value | Labelled]:
    zeros: dict[str, float] = dict.fromkeys(always, 0)
    return _of_totals(lambda totals: zeros | totals.counters.get(name, {}))


def availability(clocks: Clocks) -> float | None:
    return max(0.0, 1 - clocks.downtime / clocks.duty) if clocks.duty else None


RECORD_METRICS: tuple[ServiceMetric, ...] = (
    Metric("service_up", "1 while its process runs and is not known to hang", lambda s: s.up),
    Metric("service_ready", "1 while it runs and has passed its probe, if it has one", lambda s: s.ready),
    Metric(
        "service_wanted",
        "0 after a planned stop or an expected end, and during maintenance",
        lambda s: s.wanted,
    ),
    Metric("service_maintenance", "1 during maintenance", lambda s: s.maintenance_until is not None),
    Metric(
        "service_dependency_down",
        "1 while a service that it starts after is not ready",
        lambda s: bool(s.dependencies_down),
    ),
    Metric("service_state", "1, with its present state", lambda s: flag(s.state), ("state",)),
    Metric(
        "service_info",
        "1, with the time base that alarms follow and the present release",
        lambda s: flag(s.time_base, s.totals and s.totals.release),
        ("time_base", "release"),
    ),
    Metric("short_runs", "Unplanned ends in a row without a stable run between", lambda s: s.short_runs),
    Metric("memory_bytes", "Memory of its processes, with shared pages counted once", lambda s: s.memory),
    Metric("threads", "Threads, summed over its processes", lambda s: s.threads),
    Metric("open_fds", "Open file descriptors, summed over its processes", lambda s: s.descriptors),
    Metric(
        "collector_success",
        "0 while a source of observations does not work",
        lambda s: {name: problem is None for name, problem in s.collectors.items()},
        ("collector",),
    ),
    Metric("failures_total", "Incidents, dismissed ones included", _counter("failures", KINDS), ("kind",)),
    Metric(
        "episodes_total",
        "Failures, with those of one outage or crash loop counted once",
        _of_totals(lambda t: t.count("episodes")),
    ),
    Metric("restarts_total", "Restarts, planned or not", _counter("restarts", RESTART_REASONS), ("reason",)),
    Metric(
        "forced_stops_total", "Stops that ended in SIGKILL", _of_totals(lambda t: t.count("forced_stops"))
    ),
    Metric("uptime_seconds_total", "Observed running time", _of_totals(lambda t: t.clocks.uptime)),
    Metric("cpu_seconds_total", "Observed CPU time of its whole tree", _of_totals(lambda t: t.clocks.cpu)),
    Metric("uses_total", "Uses that the application reported", _of_totals(lambda t: t.clocks.uses)),
    Metric("duty_seconds_total", "Observed time it was meant to serve", _of_totals(lambda t: t.clocks.duty)),
    Metric("downtime_seconds_total", "Time on duty but not serving", _of_totals(lambda t: t.clocks.downtime)),
    Metric(
        "availability_ratio",
        "The share of its time on duty spent serving, over the whole record",
        _of_totals(lambda t: availability(t.clocks)),
    ),
    Metric(
        "objective_availability_ratio",
        "The lowest acceptable availability",
        lambda s: s.objective_availability,
    ),
    Metric(
        "record_created_timestamp_seconds",
        "When the database behind these counters was created",
        _of_totals(lambda t: t.record_created),
    ),
    Metric("restores_total", "Outages that have ended", _of_totals(lambda t: t.count("restores"))),
    Metric(
        "restore_seconds_total",
        "The length of those outages; over restores_total, the mean time to restore",
        _of_totals(lambda t: t.count("restore_seconds")),
    ),
    Metric("named_uses_total", "Uses by the name the application gave", _counter("uses"), ("use",)),
    Metric(
        "masked_faults_total",
        "Faults that a recovery block or a vote hid from users",
        _counter("masked"),
        ("mechanism",),
    ),
    Metric("dropped_events_total", "Reports and log lines passed over", _counter("dropped"), ("reason",)),
)
