"""Repeat a fleet's analysis at intervals, and serve its results as metrics, for `fleet --listen`."""

import logging
import signal
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from ..config.values import Address
from .exposition import Exposition
from .fleet_metrics import FleetService, FleetSnapshot, render_fleet
from .publishing import exposure_warning
from .server import MetricsServer, ServerSecurity

log = logging.getLogger(__name__)


class RefreshError(Exception):
    """An expected reason for a refresh to fail, which is logged without a traceback."""


class FleetPublisher:
    """Holds the latest results. One thread refreshes them while the server's threads read them."""

    def __init__(self, analyze: Callable[[], Sequence[FleetService]], interval: float) -> None:
        """`interval` is the pause between refreshes, in seconds."""
        self._analyze, self._interval = analyze, interval
        self._latest = FleetSnapshot(interval=interval), 0.0
        """The results, and the monotonic time of the last refresh that succeeded."""
        self._problem: str | None = None

    def serve(self, address: Address, security: ServerSecurity) -> None:
        """Serve until SIGTERM or SIGINT. Raises SettingsError if it cannot listen."""
        exposition = Exposition()
        server = MetricsServer(
            address, security, lambda: render_fleet(exposition, self._snapshot()), self._health_problems
        )
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            server.start()
            log.info("serving %s", server.url)
            if warning := exposure_warning(address, security):
                log.warning("%s in a file given with -c", warning)
            while True:
                self._refresh()
                time.sleep(self._interval)
        except KeyboardInterrupt:
            log.info("stopping")
        finally:
            server.close()

    def _snapshot(self) -> FleetSnapshot:
        fleet, refreshed = self._latest
        return replace(fleet, age=None if fleet.refreshed is None else time.monotonic() - refreshed)

    def _health_problems(self) -> list[str]:
        fleet = self._snapshot()
        problems = {"there are no fresh results": fleet.stale, "the last refresh failed": fleet.failed}
        return [problem for problem, present in problems.items() if present]

    def _refresh(self) -> None:
        (fleet, refreshed), began = self._latest, time.monotonic()
        try:
            services = self._analyze()
        except Exception as error:
            self._latest = replace(fleet, failed=True, errors=fleet.errors + 1), refreshed
            if str(error) != self._problem:
                log.error("cannot refresh: %s", error, exc_info=not isinstance(error, RefreshError))
            self._problem = str(error)
            return
        now = time.monotonic()
        self._latest = (
            replace(fleet, services=services, refreshed=time.time(), duration=now - began, failed=False),
            now,
        )
        if self._problem or fleet.refreshed is None:
            log.info("refreshed in %.1f s: %s", now - began, ", ".join(service.name for service in services))
        self._problem = None
