"""Real WSGI and ASGI servers under the real daemon."""

import asyncio
import http.client
import sys
from contextlib import closing, suppress

import pytest

from support.waiting import free_port, wait_for

APPLICATIONS = """
from fieldwatch.client import Reporter

def status_of(path):
    if path == "/raise":
        raise KeyError("missing")
    return {"/busy": 503, "/absent": 404, "/ready": 503}.get(path, 200)

def halfway():
    yield b"o"
    raise OSError("halfway")

def plain_wsgi(environ, start):
    start(f"{status_of(environ['PATH_INFO'])} Status", [])
    return halfway() if environ["PATH_INFO"] == "/stream" else [b"ok"]

async def plain_asgi(scope, receive, send):
    await send({"type": "http.response.start", "status": status_of(scope["path"])})
    for part in halfway() if scope["path"] == "/stream" else [b"ok"]:
        await send({"type": "http.response.body", "body": part, "more_body": part == b"o"})

reporter = Reporter()
wsgi = reporter.wsgi(plain_wsgi, ignore_paths=["/ready"])
asgi = reporter.asgi(plain_asgi, ignore_paths=["/ready"])
"""
SERVERS = {
    "gunicorn": "gunicorn --preload --workers 2 --bind 127.0.0.1:{port} apps:wsgi",
    "uvicorn": "uvicorn --lifespan off --port {port} apps:asgi",
}


def get(port, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        with suppress(http.client.IncompleteRead):
            return response.status, response.read()
        return response.status, None


@pytest.mark.parametrize("server", SERVERS)
def test_requests_are_uses_and_those_that_fail_are_failures(server, daemon, tmp_path):
    (tmp_path / "apps.py").write_text(APPLICATIONS)
    port = free_port()
    service = {
        "command": [sys.executable, "-m", *SERVERS[server].format(port=port).split()],
        "env": {"HOME": tmp_path, "XDG_RUNTIME_DIR": tmp_path},
        "output": "server.log",
        "probe": {"http": f"http://127.0.0.1:{port}/", "interval": "100ms", "timeout": "20s"},
        "incident_window": "100ms",
    }
    daemon.start({"web": service}).running("web")

    assert [get(port, "/") for _ in range(50)] == [(200, b"ok")] * 50
    assert (get(port, "/absent")[0], get(port, "/ready")[0]) == (404, 503)
    for count, (path, status) in enumerate({"/raise": 500, "/busy": 503, "/stream": 200}.items(), 1):
        assert get(port, path)[0] == status
        wait_for(lambda count=count: daemon.metric("failures_total", "web", kind="error") == count)
    daemon.run("stop", "web")

    wait_for(lambda: daemon.metric("uses_total", "web") >= 54)
    assert daemon.metric("uses_total", "web") == 54
    failures = daemon.failures("web")
    assert [each["message"] for each in failures] == [
        "KeyError: 'missing'",
        "HTTP 503 Service Unavailable",
        "OSError: halfway",
    ]

    # The server's own log shows the same faults below more frames.
    (tmp_path / "copy.log").touch()
    daemon.configure({"copy": {"command": ["sleep", "1000"], "logs": [{"path": "copy.log"}]}}).run("reload")
    logged = (tmp_path / "server.log").read_text()
    (tmp_path / "copy.log").write_text(logged[: logged.index("KeyError: 'missing'\n") + 20])
    assert daemon.failed("copy")[0]["fingerprint"] == failures[0]["fingerprint"]


def test_a_body_is_closed_once_when_the_client_leaves_early(reporter, listener):
    class Body:
        closed = 0

        def __iter__(self):
            return self

        def __next__(self):
            return b"more"

        def close(self):
            self.closed += 1

    body = Body()
    response = reporter.wsgi(lambda environ, start: body)({}, None)

    assert next(iter(response)) == b"more"
    response.close()

    assert body.closed == 1 and listener.errors() == []


def test_lifespan_events_and_client_disconnects_are_not_counted(reporter, listener):
    async def app(scope, receive, send):
        await send({"type": "websocket.send"})

    async def gone(message):
        raise ConnectionResetError

    for kind in ("lifespan", "websocket"):
        with pytest.raises(ConnectionResetError):
            asyncio.run(reporter.asgi(app)({"type": kind}, None, gone))

    listener.reaches("USES", 1)
    assert listener.errors() == []
