"""Metrics of the daemon's own health. They have no `service` label, and their counters restart with it."""

from ..domain.snapshot import AgentSnapshot
from .metric import Metric

AGENT_METRICS: tuple[Metric[AgentSnapshot], ...] = (
    Metric("agent_start_timestamp_seconds", "When the daemon started", lambda a: a.started),
    Metric(
        "agent_last_sample_timestamp_seconds", "When it last sampled every service", lambda a: a.last_sample
    ),
    Metric(
        "agent_sample_age_seconds", "How long ago that was, on the monotonic clock", lambda a: a.sample_age
    ),
    Metric("agent_sample_interval_seconds", "The sample_interval setting", lambda a: a.sample_interval),
    Metric("agent_refit_age_seconds", "Time since it last refitted every service", lambda a: a.refit_age),
    Metric("agent_refit_interval_seconds", "The refit_interval setting", lambda a: a.refit_interval),
    Metric("agent_export_interval_seconds", "The export_interval setting", lambda a: a.export_interval),
    Metric("agent_refit_errors_total", "Refits that failed or ran out of time", lambda a: a.refit_errors),
    Metric("agent_refit_success", "0 if the last refit failed", lambda a: not a.refit_problem),
    Metric("agent_settings_success", "0 if the last reload was refused", lambda a: not a.settings_problem),
    Metric(
        "agent_database_success", "0 while the database takes no writes", lambda a: not a.database_problem
    ),
    Metric("agent_database_bytes", "The size of the database and its log", lambda a: a.database_bytes),
    Metric(
        "agent_damaged_databases", "Damaged files kept beside the database", lambda a: a.damaged_databases
    ),
    Metric(
        "agent_waiting_changes", "Changes waiting in memory for the database", lambda a: a.waiting_changes
    ),
    Metric(
        "agent_dropped_events_total",
        "Signs of failure lost because that buffer was full",
        lambda a: a.dropped_failures,
    ),
    Metric("agent_stalls_total", "Times that the daemon or its host was paused", lambda a: a.stalls),
    Metric(
        "agent_exporter_success",
        "0 if the last write of the textfile, or the last push, failed",
        lambda a: {name: problem is None for name, problem in a.exporters.items()},
        ("exporter",),
    ),
)
