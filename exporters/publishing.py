"""Start, reconfigure and stop the daemon's exporters as its settings require."""

import ipaddress
import logging
from collections.abc import Callable

from ..config.settings import Settings
from ..config.values import Address
from ..domain.snapshot import Snapshot
from .exposition import Exposition
from .senders import Deliver, Sender, to_pushgateway, to_textfile
from .server import MetricsServer, ServerSecurity

log = logging.getLogger(__name__)

_FLUSH_TIMEOUT = 2.0  # seconds for the final export; a receiver that is down must not delay the shutdown
_MAX_MISSED_SAMPLES = 3  # /healthz tolerates a sample or two that come late on a busy host
_MIN_STALE_AGE = 2.0  # seconds; with a very short sample_interval, ordinary scheduling delays are longer


def prepare(settings: Settings) -> tuple[ServerSecurity, dict[str, Deliver]]:
    """Read the certificates and secrets that the exporters need. Raises SettingsError."""
    deliveries: dict[str, Deliver] = {}
    if settings.textfile:
        deliveries["textfile"] = to_textfile(settings.textfile)
    if settings.pushgateway:
        deliveries["pushgateway"] = to_pushgateway(settings.pushgateway)
    return ServerSecurity.of(settings.http), deliveries


def exposure_warning(listen: Address, security: ServerSecurity) -> str | None:
    """Return a warning if other hosts can reach the address without both TLS and credentials."""
    try:
        local = ipaddress.ip_address(listen.host).is_loopback
    except ValueError:
        local = listen.host == "localhost"
    if local or (security.tls and security.authorization):
        return None
    return f"{listen} is open to the network; set a certificate and a token or password under [http]"


class Publisher:
    """Owns the daemon's HTTP server and its senders."""

    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot
        self._exposition = Exposition()
        self._server: MetricsServer | None = None
        self._listen: Address | None = None
        self._senders: dict[str, Sender] = {}
        self._started = False
        self._pending: tuple[dict[str, Deliver], float] = ({}, 0.0)

    def configure(self, settings: Settings) -> None:
        """Apply the settings, and reread certificates and secrets. On SettingsError, nothing has changed."""
        security, deliveries = prepare(settings)
        if self._server is None or settings.listen != self._listen:
            server = MetricsServer(
                settings.listen, security, self._metrics, self._health_problems, self._snapshot
            )
            if self._server:
                self._server.close()
            self._server, self._listen = server, settings.listen
            if self._started:
                server.start()
            log.info("serving %s", server.url)
            if warning := exposure_warning(settings.listen, security):
                log.warning("%s", warning)
        self._server.security = security
        self._pending = deliveries, settings.export_interval
        if self._started:
            self._renew_senders()

    def start(self) -> None:
        """Begin to export. Scrapes wait until this call, so that the first one finds every series."""
        self._started = True
        if self._server:
            self._server.start()
        self._renew_senders()

    def problems(self) -> dict[str, str | None]:
        """Return each sender's last error by its name, or None where it works."""
        return {name: sender.problem for name, sender in self._senders.items()}

    def close(self) -> None:
        if self._server:
            self._server.close()
        for sender in self._senders.values():
            sender.stop(_FLUSH_TIMEOUT)

    def _renew_senders(self) -> None:
        for sender in self._senders.values():
            sender.stop()
        deliveries, interval = self._pending
        self._senders = {
            name: Sender(deliver, self._snapshot, interval) for name, deliver in deliveries.items()
        }

    def _metrics(self) -> bytes:
        return self._exposition.render(self._snapshot())

    def _health_problems(self) -> list[str]:
        """List why /healthz fails. That route needs no credentials, so no file or service is named."""
        agent = self._snapshot().agent
        assert agent
        max_sample_age = max(_MAX_MISSED_SAMPLES * agent.sample_interval, _MIN_STALE_AGE)
        problems = {
            "samples are stale": agent.sample_age > max_sample_age,
            "the database takes no writes": agent.database_problem,
            "refits fail": agent.refit_problem,
        }
        return [problem for problem, present in problems.items() if present]
