"""`fleet --listen`: repeat the analysis at intervals, and serve its results as metrics."""

import logging
import signal
import time
from dataclasses import replace

from ...config.values import Address
from ...domain.assessments import ObjectiveVerdict, RateEstimate, ReleaseVerdict, StandingAlarm
from ...exporters.exposition import Exposition
from ...exporters.fleet_metrics import FleetService, FleetSnapshot, render_fleet
from ...exporters.publishing import exposure_warning
from ...exporters.server import MetricsServer, ServerSecurity
from ...fleet import FleetAnalysis, FleetError, analyze_pool
from ..common import BadInput
from .options import FleetOptions

log = logging.getLogger(__name__)


class _Results:
    """One thread refreshes them while others read."""

    def __init__(self, inquiry: FleetOptions, interval: float) -> None:
        self._inquiry = inquiry
        self._latest = FleetSnapshot(interval=interval), 0.0
        """With the monotonic time of its last success."""
        self._problem: str | None = None

    def snapshot(self) -> FleetSnapshot:
        fleet, made = self._latest
        return replace(fleet, age=None if fleet.refreshed is None else time.monotonic() - made)

    def health_problems(self) -> list[str]:
        fleet = self.snapshot()
        return ["there are no fresh results"] * fleet.stale + ["the last refresh failed"] * fleet.failed

    def refresh(self) -> None:
        (fleet, made), began = self._latest, time.monotonic()
        try:
            scope = self._inquiry.scope()
            pools = self._inquiry.pools(scope)
            services = [_published(analyze_pool(pool)) for pool in pools]
        except Exception as error:
            self._latest = replace(fleet, failed=True, errors=fleet.errors + 1), made
            if str(error) != self._problem:
                log.error("cannot refresh: %s", error, exc_info=not isinstance(error, FleetError | BadInput))
            self._problem = str(error)
            return
        now = time.monotonic()
        self._latest = (
            replace(fleet, services=services, refreshed=time.time(), duration=now - began, failed=False),
            now,
        )
        if self._problem or fleet.refreshed is None:
            log.info("refreshed in %.1f s: %s", now - began, ", ".join(service.name for service in services))
            if slip := self._inquiry.idle_speeds(scope, pools):
                log.warning("%s", slip)
        self._problem = None


def serve(inquiry: FleetOptions, address: Address, security: ServerSecurity, interval: float) -> None:
    """Until SIGTERM or SIGINT. Raises SettingsError if it cannot listen."""
    results, exposition = _Results(inquiry, interval), Exposition()
    server = MetricsServer(
        address, security, lambda: render_fleet(exposition, results.snapshot()), results.health_problems
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        server.start()
        log.info("serving %s", server.url)
        if warning := exposure_warning(address, security):
            log.warning("%s in a file given with -c", warning)
        while True:
            results.refresh()
            time.sleep(interval)
    except KeyboardInterrupt:
        log.info("stopping")
    finally:
        server.close()


def _published(result: FleetAnalysis) -> FleetService:
    verdicts, pool = result.analysis.result, result.pool
    releases = (
        ReleaseVerdict.of(release, release.compared_with, release.first_seen.timestamp())
        for release in result.running_releases
    )
    return FleetService(
        name=pool.service,
        time_base=pool.time_base,
        hosts=len(pool.hosts),
        hosts_reporting=pool.hosts_reporting,
        estimate=RateEstimate.of(verdicts),
        alarm=StandingAlarm.of(verdicts),
        objective=ObjectiveVerdict.of(verdicts),
        releases=list(filter(None, releases)),
        outliers={outlier.host: outlier.failures for outlier in result.outliers},
    )
