"""The exporters that send metrics without being asked: node_exporter's textfile and the Pushgateway."""

import logging
import os
import socket
import ssl
import threading
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

from prometheus_client import push_to_gateway  # pyright: ignore[reportUnknownVariableType]

from ..config.errors import SettingsError
from ..config.settings import PushSettings
from ..domain.snapshot import Snapshot
from .credentials import authorization
from .exposition import Exposition, SnapshotCollector

log = logging.getLogger(__name__)

Deliver = Callable[[Snapshot], None]
"""Sends the metrics of a snapshot. It raises OSError, with a message for the operator, if it cannot."""

_PUSH_TIMEOUT = 10.0  # seconds; below the default export_interval, so that a stuck push delays no other
_FIRST_DELAY = 1.0  # seconds; lets the services start, so that the first export does not show them down


def to_textfile(path: Path) -> Deliver:
    """Return a function that replaces the textfile atomically, since node_exporter may read it at any time.

    prometheus-client's write_to_textfile is not safe for root in a folder that another user owns: it opens
    a predictable name and follows links. It also leaves the mode to the umask, which can hide the file from
    node_exporter.
    """
    exposition = Exposition()

    def deliver(snapshot: Snapshot) -> None:
        text = exposition.render(snapshot)
        temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
        try:
            with temporary.open("xb") as file:
                os.fchmod(file.fileno(), 0o644)
                file.write(text)
            temporary.replace(path)
        except OSError as error:
            with suppress(OSError):
                temporary.unlink()
            raise OSError(f"cannot write {path}: {error.strerror}") from None

    return deliver


def to_pushgateway(settings: PushSettings) -> Deliver:
    """Return a function that pushes to the gateway. Raises SettingsError if a file cannot be read."""
    group = {"instance": settings.instance or socket.gethostname()}
    secret = authorization(settings, "pushgateway")
    login = {"Authorization": secret} if secret else {}
    try:
        tls = ssl.create_default_context(cafile=settings.ca_file) if settings.url[:5] == "https" else None
    except OSError as error:
        raise SettingsError(
            f"pushgateway.ca_file: cannot load {settings.ca_file}: {error.strerror}"
        ) from None

    # The library's own handlers take neither a bearer token nor a CA without a client certificate.
    def handler(
        url: str, method: str, timeout: float, headers: Sequence[tuple[str, str]], data: bytes
    ) -> Callable[[], None]:
        request = urllib.request.Request(url, data, dict(headers) | login, method=method)
        return lambda: urllib.request.urlopen(request, timeout=timeout, context=tls).close()

    def deliver(snapshot: Snapshot) -> None:
        # Unlike pushadd_to_gateway, this replaces the whole group, so an estimate that is now unknown goes.
        try:
            push_to_gateway(
                settings.url, settings.job, SnapshotCollector(snapshot), group, _PUSH_TIMEOUT, handler
            )
        except urllib.error.HTTPError as error:
            error.close()
            raise OSError(f"the Pushgateway answered with status {error.code}") from None
        except (OSError, HTTPException, ValueError) as error:
            raise OSError(f"cannot push: {getattr(error, 'reason', type(error).__name__)}") from None

    return deliver


class Sender:
    """Delivers the metrics at intervals on its own thread, so that a slow receiver delays nothing else."""

    def __init__(self, deliver: Deliver, snapshot: Callable[[], Snapshot], interval: float) -> None:
        self.problem: str | None = None
        """Why the last delivery failed, or None if it succeeded."""
        self._deliver, self._snapshot, self._interval = deliver, snapshot, interval
        self._stopped = threading.Event()
        self._send_on_stop = False
        self._thread = threading.Thread(target=self._work, name="sender", daemon=True)
        self._thread.start()

    def stop(self, flush_timeout: float = 0.0) -> None:
        """Stop sending. With a `flush_timeout`, deliver once more, and wait that many seconds for it."""
        self._send_on_stop = flush_timeout > 0
        self._stopped.set()
        self._thread.join(flush_timeout)

    def _work(self) -> None:
        delay = min(_FIRST_DELAY, self._interval)
        while not self._stopped.wait(delay):
            self._send()
            delay = self._interval
        if self._send_on_stop:
            self._send()

    def _send(self) -> None:
        try:
            self._deliver(self._snapshot())
        except Exception as error:
            if str(error) != self.problem:
                log.error("%s", error)
            self.problem = str(error)
        else:
            self.problem = None
