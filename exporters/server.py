"""Serve /metrics, /healthz and the status page. Each client has its own thread and a timeout.

prometheus-client's server has no password option and no timeout, and one idle TLS client blocks it.
"""

import gzip
import hmac
import logging
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple, Self

from ..config.errors import SettingsError
from ..config.settings import HttpSettings
from ..config.values import Address
from ..domain.snapshot import Snapshot
from .credentials import authorization
from .exposition import CONTENT_TYPE

log = logging.getLogger(__name__)

_MAX_CLIENTS = 32  # bounds threads and descriptors; far more than the scrapers that a host has
_CLIENT_TIMEOUT = 20.0  # seconds; keeps a connection open between scrapes at the usual 15 s interval


class ServerSecurity(NamedTuple):
    """What protects the server: TLS, credentials, both or neither."""

    tls: ssl.SSLContext | None = None
    authorization: str | None = None
    """The Authorization header that a request must carry."""

    @classmethod
    def of(cls, settings: HttpSettings) -> Self:
        """Read the certificate and the secret that the settings name. Raises SettingsError."""
        tls = None
        if settings.cert_file:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            try:
                # Without a password, OpenSSL would prompt on the terminal if the key is encrypted.
                tls.load_cert_chain(settings.cert_file, settings.key_file, password="")
            except OSError as error:
                cause = (
                    "not a matching, unencrypted PEM pair"
                    if isinstance(error, ssl.SSLError)
                    else error.strerror
                )
                raise SettingsError(f"http: {settings.cert_file} and {settings.key_file}: {cause}") from None
        return cls(tls, authorization(settings, "http"))


class MetricsServer(socketserver.ThreadingTCPServer):
    """The HTTP server of the daemon and of `fleet --listen`."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(
        self,
        address: Address,
        security: ServerSecurity,
        metrics: Callable[[], bytes],
        health_problems: Callable[[], list[str]],
        snapshot: Callable[[], Snapshot] | None = None,
    ) -> None:
        """Listen at once, but answer only after `start`. Raises SettingsError."""
        self.snapshot = snapshot
        """Supplies the status page. The fleet's server has none."""
        self.security, self.metrics, self.health_problems = security, metrics, health_problems
        self._clients: dict[socket.socket, None] = {}
        """The open connections, least recently active first."""
        self._lock = threading.Lock()
        self._closed = False
        try:
            self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
            super().__init__((address.host, address.port), _Handler)
        except (OSError, TypeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SettingsError(
                f"listen: cannot listen on {address}: {cause}; choose another address"
            ) from None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        return f"http{'s' * bool(self.security.tls)}://{f'[{host}]' if ':' in host else host}:{port}/metrics"

    def start(self) -> None:
        threading.Thread(target=self._accept, name="http", daemon=True).start()

    def close(self) -> None:
        self._closed = True
        with self._lock:
            for connection in (self.socket, *self._clients):
                _disconnect(connection)
        self.server_close()

    def mark_active(self, client: socket.socket) -> None:
        """Note a client's activity. If there are too many clients, disconnect the least recently active."""
        with self._lock:
            self._clients.pop(client, None)
            self._clients[client] = None
            if len(self._clients) > _MAX_CLIENTS:
                oldest = next(iter(self._clients))
                del self._clients[oldest]
                _disconnect(oldest)

    def get_request(self) -> tuple[socket.socket, Any]:
        client, address = self.socket.accept()
        client.settimeout(_CLIENT_TIMEOUT)
        if tls := self.security.tls:
            # The handshake happens at the first read, on the client's own thread.
            client = tls.wrap_socket(client, server_side=True, do_handshake_on_connect=False)
        self.mark_active(client)
        return client, address

    def close_request(self, request: Any) -> None:
        with self._lock:
            self._clients.pop(request, None)
            request.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a request from %s failed", client_address[0], exc_info=True)

    def _accept(self) -> None:
        # Unlike serve_forever, this does not wake up while there are no requests.
        while not self._closed:
            with suppress(OSError, ValueError):
                self.handle_request()


def _disconnect(connection: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        server = self.server
        assert isinstance(server, MetricsServer)
        path, expected = self.path.partition("?")[0], server.security.authorization
        given = self.headers.get("Authorization", "").encode("latin-1", "replace")
        authorized = expected is None or hmac.compare_digest(given, expected.encode())
        if path == "/healthz":
            health_problems = server.health_problems()
            status = HTTPStatus.SERVICE_UNAVAILABLE if health_problems else HTTPStatus.OK
            self._send(status, "\n".join([*(health_problems or ["ok"]), ""]).encode())
        elif not authorized:
            challenge = f'{(expected or "").partition(" ")[0]} realm="fieldwatch"'
            self._send(HTTPStatus.UNAUTHORIZED, b"credentials needed\n", {"WWW-Authenticate": challenge})
        elif path == "/metrics":
            server.mark_active(self.connection)
            self._send_metrics(server)
        elif path == "/" and server.snapshot:
            self._send_page(server.snapshot())
        else:
            self._send(HTTPStatus.OK if path == "/" else HTTPStatus.NOT_FOUND, b"see /metrics and /healthz\n")

    do_HEAD = do_GET

    def _send_metrics(self, server: MetricsServer) -> None:
        try:
            body, headers = server.metrics(), {"Content-Type": CONTENT_TYPE}
        except Exception:
            log.exception("cannot render the metrics")
            self._send(HTTPStatus.INTERNAL_SERVER_ERROR, b"see the daemon's log\n")
            return
        remote = self.client_address[0] != self.connection.getsockname()[0]
        if remote and "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
        self._send(HTTPStatus.OK, body, headers)

    def _send_page(self, snapshot: Snapshot) -> None:
        from . import status_page  # Most daemons never serve it.

        headers = {
            "Content-Type": status_page.CONTENT_TYPE,
            "Content-Security-Policy": status_page.SECURITY_POLICY,
            "Cache-Control": "no-store",
        }
        self._send(HTTPStatus.OK, status_page.render_status_page(snapshot), headers)

    def _send(self, status: HTTPStatus, body: bytes, headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        plain = {"Content-Type": "text/plain; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (plain | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        return "fieldwatch"

    def log_message(self, format: str, *args: Any) -> None:
        pass
