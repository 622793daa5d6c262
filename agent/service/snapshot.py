"""Describe a service's present state for `status` and the exporters."""

import time
from typing import TYPE_CHECKING

from ...domain.snapshot import ServiceSnapshot
from .lifecycle import State

if TYPE_CHECKING:
    from .service import Service


def snapshot_of(service: "Service") -> ServiceSnapshot:
    lifecycle, settings, run = service.lifecycle, service.settings, service.lifecycle.run
    unknown = service.state_is_unknown
    backs_off = lifecycle.policy.when != "never"
    return ServiceSnapshot(
        service.name,
        shown_state(service),
        None if unknown else lifecycle.up,
        settings.time_base,
        service.host.writer.totals.get(service.name),
        service.assessment,
        pid=run and run.pid,
        memory=service.memory,
        threads=service.resources.threads,
        descriptors=service.resources.descriptors,
        short_runs=0 if lifecycle.is_stable(time.monotonic()) else lifecycle.short_runs,
        collectors={"process": service.driver.problem} | service.collectors.problems(),
        policy={
            key: value for key, value in service.tuner.in_force.items() if backs_off or "backoff" not in key
        },
        wanted=lifecycle.wanted and not lifecycle.in_maintenance,
        objective=settings.objective,
        objective_availability=settings.objective_availability,
        ready=None if unknown else lifecycle.ready,
        maintenance_until=service.maintenance.until,
        dependencies_down=lifecycle.dependencies_down,
    )


def shown_state(service: "Service") -> str:
    """Users see the lifecycle's RUNNING as "starting", "running" or "failing"."""
    if service.state_is_unknown:
        return "unknown"
    if run := service.lifecycle.running:
        if run.problem or run.excused_since is not None:
            return "failing"
        return "starting" if run.ready_at is None else "running"
    if service.lifecycle.in_maintenance and service.lifecycle.state in (State.WAITING, State.DOWN):
        return "maintenance"
    return str(service.lifecycle.state)
