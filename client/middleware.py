"""WSGI and ASGI middleware that counts requests and reports failed ones. Responses are not changed."""

from collections.abc import Awaitable, Callable, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from .hooks import Report

WsgiApp = Callable[[dict[str, Any], Callable[..., Any]], Iterable[bytes]]
AsgiApp = Callable[[Any, Any, Any], Awaitable[None]]

SERVER_ERRORS = range(500, 600)
_PROBE_USER_AGENT = "fieldwatch"


@dataclass(frozen=True)
class RequestMonitor:
    """Decides which requests count as uses and which as failures."""

    use: Callable[[], None]
    report: Report
    failure_statuses: Container[int]
    ignore_paths: Container[str]

    def begin(self, method: str, path: str, user_agent: str) -> "_Request | None":
        # The daemon's health checks are not real traffic, and it records their failures itself.
        if user_agent.partition("/")[0] == _PROBE_USER_AGENT or path in self.ignore_paths:
            return None
        self.use()
        return _Request(self, method, path)


class _Request:
    """One request in progress. It is reported at most once."""

    def __init__(self, monitor: RequestMonitor, method: str, path: str) -> None:
        self.status = 0
        self._monitor, self._method, self._path = monitor, method, path
        self._reported = False

    def end(self, error: Exception | None = None) -> None:
        if self._reported or (error is None and self.status not in self._monitor.failure_statuses):
            return
        self._reported = True
        # Quoted, so that a line break in a path cannot look like a line of a traceback.
        request = f"{self._method} {self._path[:200]!r}"
        if error is not None:
            self._monitor.report(error, request)
        else:
            phrase = next((known.phrase for known in HTTPStatus if known == self.status), "")
            self._monitor.report(f"HTTP {self.status} {phrase}\n{request}")


def wrap_wsgi(app: WsgiApp, monitor: RequestMonitor) -> WsgiApp:
    def wrapped(environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        path = environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")
        request = monitor.begin(environ.get("REQUEST_METHOD", ""), path, environ.get("HTTP_USER_AGENT", ""))
        if request is None:
            return app(environ, start_response)

        def start(status: str, *arguments: Any, **options: Any) -> Any:
            with suppress(ValueError, TypeError):
                request.status = int(status[:3])
            return start_response(status, *arguments, **options)

        try:
            body = app(environ, start)
        except Exception as error:
            request.end(error)
            raise
        # These bodies are not wrapped, because servers inspect them to set Content-Length or use sendfile.
        if type(body) in (list, tuple, environ.get("wsgi.file_wrapper")) or hasattr(body, "fileno"):
            request.end()
            return body
        return _Body(body, request)

    return wrapped


class _Body:
    """A streamed WSGI response body, which reports errors raised while it is sent or closed."""

    def __init__(self, body: Iterable[bytes], request: _Request) -> None:
        self._body, self._request = body, request

    def __iter__(self) -> Iterator[bytes]:
        try:
            # `yield from` would close the body a second time when the client leaves early.
            for part in self._body:  # noqa: UP028
                yield part
        except Exception as error:
            self._request.end(error)
            raise

    def close(self) -> None:
        try:
            if close := getattr(self._body, "close", None):
                close()
        except Exception as error:
            self._request.end(error)
            raise
        self._request.end()


def wrap_asgi(app: AsgiApp, monitor: RequestMonitor) -> AsgiApp:
    async def wrapped(scope: Any, receive: Any, send: Any) -> None:
        request = None
        if scope["type"] in ("http", "websocket"):
            user_agent = next(
                (value for name, value in scope.get("headers", ()) if name == b"user-agent"), b""
            )
            request = monitor.begin(
                scope.get("method", "GET"), scope.get("path", ""), user_agent.decode("latin1")
            )
        if request is None:
            await app(scope, receive, send)
            return
        client_left = False

        async def forward(message: Any) -> None:
            nonlocal client_left
            if message.get("type") == "http.response.start":
                request.status = message.get("status", 0)
            try:
                await send(message)
            except OSError:
                client_left = True
                raise

        try:
            await app(scope, receive, forward)
        except Exception as error:
            request.end(None if client_left else error)
            raise
        request.end()

    return wrapped
