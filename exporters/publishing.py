"""The daemon's exporters, kept in line with its settings."""

import ipaddress
import logging
from collections.abc import Callable

from ..config.settings import Settings
from ..config.values import Address
from ..domain.snapshot import Snapshot
from .exposition import Exposition
from .senders import Deliver, Sender, to_pushgateway, to_textfile
from .server import Guard, MetricsServer

log = logging.getLogger(__name__)

_LAST_WORDS = 2.0
_STALE_SAMPLES, _MIN_STALE = 3, 2.0


def prepare(settings: Settings) -> tuple[Guard, dict[str, Deliver]]:
    """Reads every file that the exporters need. Raises SettingsError."""
    deliveries: dict[str, Deliver] = {}
    if settings.textfile:
        deliveries["textfile"] = to_textfile(settings.textfile)
    if settings.pushgateway:
        deliveries["pushgateway"] = to_pushgateway(settings.pushgateway)
    return Guard.of(settings.http), deliveries


def exposure_warning(listen: Address, guard: Guard) -> str | None:
    try:
        local = ipaddress.ip_address(listen.host).is_loopback
    except ValueError:
        local = listen.host == "localhost"
    if local or (guard.tls and guard.authorization):
        return None
    return f"{listen} is open to the network; set a certificate and a token or password under [http]"


class Publisher:
    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot
        self._exposition = Exposition()
        self._server: MetricsServer | None = None
        self._listen: Address | None = None
        self._senders: dict[str, Sender] = {}
        self._started = False
        self._pending: tuple[dict[str, Deliver], float] = ({}, 0.0)

    def configure(self, settings: Settings) -> None:
        """Raises SettingsError, having changed nothing. Certificates and secrets are read again."""
        guard, deliveries = prepare(settings)
        if self._server is None or settings.listen != self._listen:
            server = MetricsServer(settings.listen, guard, self._metrics, self._ailments)
            if self._server:
                self._server.close()
            self._server, self._listen = server, settings.listen
            if self._started:
                server.start()
            log.info("serving %s", server.url)
            if warning := exposure_warning(settings.listen, guard):
                log.warning("%s", warning)
        self._server.guard = guard
        self._pending = deliveries, settings.export_interval
        if self._started:
            self._renew_senders()

    def start(self) -> None:
        """Once every service has its series. Until then, scrapes wait."""
        self._started = True
        if self._server:
            self._server.start()
        self._renew_senders()

    def problems(self) -> dict[str, str | None]:
        return {name: sender.problem for name, sender in self._senders.items()}

    def close(self) -> None:
        if self._server:
            self._server.close()
        for sender in self._senders.values():
            sender.stop(_LAST_WORDS)

    def _renew_senders(self) -> None:
        for sender in self._senders.values():
            sender.stop()
        deliveries, interval = self._pending
        self._senders = {
            name: Sender(deliver, self._metrics, interval) for name, deliver in deliveries.items()
        }

    def _metrics(self) -> bytes:
        return self._exposition.render(self._snapshot())

    def _ailments(self) -> list[str]:
        """Anyone may ask, so these name no file or service."""
        agent = self._snapshot().agent
        assert agent
        found = {
            "samples are stale": agent.sample_age > max(_STALE_SAMPLES * agent.sample_interval, _MIN_STALE),
            "the database takes no writes": agent.database_problem,
            "refits fail": agent.refit_problem,
        }
        return [ailment for ailment, present in found.items() if present]
