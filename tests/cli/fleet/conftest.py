import gzip
import json
import ssl
import sys
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from click.testing import CliRunner

from fieldwatch.cli.main import cli
from support.backfill import DAY, HOUR, START, host, serving

END = START + 10 * DAY


def hosts():
    random, hours = np.random.default_rng(5), np.arange(START, END + 1, HOUR)
    for number in range(40):
        releases = np.where((hours > END - 3 * DAY) & (number >= 32), "2.0", "1.9")
        rate = 0.01 * (15 if number == 0 else 1) * np.where(releases == "2.0", 5, 1)
        yield host("api", f"web-{number}:9788", hours, random.poisson(rate), releases=releases)
    for number in range(3):
        failed = random.poisson(np.where(hours > END - DAY, 1.0, 0.05))
        worker = host("worker", f"web-{number}:9788", hours, failed)
        worker.clocks["uses_total"] = 100.0 * np.arange(len(hours))
        yield worker
    # Ten failures in ten days beside one in an hour, on a host that used no CPU and lost its database.
    yield host("unequal", "old", hours, np.arange(len(hours)) % 24 == 12, reset_at=100)
    yield host("unequal", "new", hours[-2:], [0, 1], cpu=0)
    yield host("idle", "web-0:9788", hours, np.zeros(len(hours)), cpu=0)
    yield host("retired", "web-0:9788", hours[:48], np.arange(48) == 9)


@pytest.fixture(scope="session")
def prometheus(tmp_path_factory):
    """A Prometheus that holds ten days of five services."""
    with serving("prometheus", tmp_path_factory.mktemp("past"), hosts()) as server:
        yield server


@pytest.fixture
def fleet(prometheus):
    """Runs the command on those ten days, and returns what it printed, or its services by name."""

    def run(*arguments, url=prometheus.url, status=0):
        flags = ["fleet", "--prometheus", url, "--end", str(END), *map(str, arguments)]
        result = CliRunner().invoke(cli, flags, catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and status == 0:
            return {each["name"]: each for each in json.loads(result.stdout)["services"]}
        return result.output

    return run


class _Forwarding(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        self.server.requests.append(self.headers)
        self.server.forms.append(form)
        status, body = self.server.intercept(self.headers) or self._forward(form)
        body = gzip.compress(body if isinstance(body, bytes) else json.dumps(body).encode())
        self.send_response(status)
        self.send_header("Location", f"{self.server.url}/elsewhere")
        self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _forward(self, form):
        with urllib.request.urlopen(self.server.upstream + self.path, form) as response:
            return 200, response.read()

    def log_message(self, *_arguments):
        pass


class Proxy(ThreadingHTTPServer):
    """`intercept` is given a request's headers, and may return a status and a body to answer with."""

    def __init__(self, upstream):
        super().__init__(("127.0.0.1", 0), _Forwarding)
        self.upstream, self.intercept = upstream, lambda _headers: None
        self.requests, self.forms = [], []
        self.url, self._tls = f"http://127.0.0.1:{self.server_port}", None

    def secure(self, cert, key):
        self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._tls.load_cert_chain(cert, key)
        self.url = self.url.replace("http:", "https:")

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):  # a stopped command hangs up
            super().handle_error(request, client_address)

    def get_request(self):
        client, address = super().get_request()
        return self._tls.wrap_socket(client, server_side=True) if self._tls else client, address


@pytest.fixture
def proxy(prometheus):
    with Proxy(prometheus.url) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
