"""Connect the lifecycles of services through `after`."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from ...config.service_names import expand_names
from ...config.settings import ServiceSettings
from ..system.procfs import read_process
from .lifecycle import State

if TYPE_CHECKING:
    from .service import Service

STOP_MARGIN = 5.0
"""Seconds allowed beyond `stop_timeout`, for processes that get SIGKILL late or do not die of it at once."""


class Dependencies:
    def __init__(self, service: "Service") -> None:
        self.required: list[Service] = []
        """The services in its `after`."""
        self.dependants: list[Service] = []
        """The services that start after it, directly or through others."""
        self._service = service
        self._ancestors: list[Service] = []
        self._announced = (False, False)

    @property
    def max_stop_seconds(self) -> float:
        """The longest that a stop can take, including the wait for its dependants."""
        services = (self._service, *self.dependants)
        return sum(each.settings.restart.stop_timeout + STOP_MARGIN for each in services)

    def announce(self) -> None:
        """Tell the related services if this one's state has changed in a way that concerns them."""
        before = self._announced
        self._announced = available, stopping = _is_available(self._service), _is_stopping(self._service)
        for other in self.dependants if available != before[0] else ():
            other.dependencies.update()
        for other in self._ancestors if stopping != before[1] else ():
            other.dependencies.update()

    def update(self) -> None:
        """Tell the lifecycle the state of the related services."""
        self._service.queue.put(self._update)

    def seem_to_have_failed(self) -> bool:
        """Whether a dependency is about to be found down: its exit or its hang is not yet confirmed."""
        now = self._service.host.clock.now()
        for service in self.required:
            if not (run := service.lifecycle.running):
                continue
            if run.pid and _has_exited(run.pid):
                return True
            probe = service.settings.probe
            if probe and not probe.heartbeat and now - run.healthy_at > probe.interval + probe.timeout:
                return True
        return False

    def passed_probes_since(self, since: float) -> bool:
        """Whether each dependency with a polled probe has passed it since then, and so is not hung itself."""
        return all(
            run.healthy_at >= since
            for each in self.required
            if (run := each.lifecycle.running) and each.settings.probe and not each.settings.probe.heartbeat
        )

    def _update(self) -> None:
        service, now = self._service, self._service.host.clock.now()
        waiting = any(map(_is_stopping, self.dependants))
        service.lifecycle.set_stop_delay(now, self.max_stop_seconds if waiting else 0.0)
        if not service.lifecycle.retiring:
            down = tuple(each.name for each in self.required if not _is_available(each))
            service.lifecycle.set_dependencies_down(now, down)

    @staticmethod
    def link(services: "Mapping[str, Service]", settings: Mapping[str, ServiceSettings]) -> None:
        """Connect all services. The settings have been checked for cycles."""
        for name, service in services.items():
            service.dependencies.required = [
                services[n] for n in expand_names(settings[name].after, services)
            ]
            service.dependencies.dependants = []
        for service in services.values():
            found, unvisited = dict["Service", None](), list(service.dependencies.required)
            while unvisited:
                if (other := unvisited.pop()) not in found:
                    found[other] = None
                    other.dependencies.dependants.append(service)
                    unvisited += other.dependencies.required
            service.dependencies._ancestors = list(found)
        for service in services.values():
            service.dependencies.update()


def in_stop_order(services: "Iterable[Service]") -> "list[Service]":
    """Each service comes before those that it depends on, which have all its dependants and itself too."""
    return sorted(services, key=lambda service: len(service.dependencies.dependants))


def _is_available(service: "Service") -> bool:
    """A job that has finished, such as a migration, does not hold its dependants back."""
    settings = service.settings
    is_job = not (settings.probe or settings.pidfile or settings.match)
    return service.lifecycle.ready or (is_job and service.lifecycle.target_state is State.FINISHED)


def _is_stopping(service: "Service") -> bool:
    return service.lifecycle.state is State.STOPPING


def _has_exited(pid: int) -> bool:
    if process := read_process(pid):
        return not process.alive
    # /proc may only be hiding it.
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
