"""Count a web application's requests and report those that fail, changing nothing in the response."""

from collections.abc import Awaitable, Callable, Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from .hooks import Report

WsgiApp = Callable[[dict[str, Any], Callable[..., Any]], Iterable[bytes]]
AsgiApp = Callable[[Any, Any, Any], Awaitable[None]]

SERVER_ERRORS = range(500, 600)
_OUR_PROBE = "fieldwatch"


@dataclass(frozen=True)
class Requests:
    use: Callable[[], None]
    report: Report
    failure_statuses: Container[int]
    ignore_paths: Container[str]

    def begin(self, method: str, path: str, agent: str) -> "_Request | None":
        # A probe is no use, and the daemon judges its answers itself.
        if agent.partition("/")[0] == _OUR_PROBE or path in self.ignore_paths:
            return None
        self.use()
        return _Request(self, method, path)


class _Request:
    def __init__(self, requests: Requests, method: str, path: str) -> None:
        self.status = 0
        self._requests, self._method, self._path = requests, method, path
        self._reported = False

    def end(self, error: Exception | None = None) -> None:
        if self._reported or (error is None and self.status not in self._requests.failure_statuses):
            return
        self._reported = True
        # Quoted, so that a line break in a path cannot pass for a line of a traceback.
        request = f"{self._method} {self._path[:200]!r}"
        if error is not None:
            self._requests.report(error, request)
        else:
            phrase = next((known.phrase for known in HTTPStatus if known == self.status), "")
            self._requests.report(f"HTTP {self.status} {phrase}\n{request}")


def watch_wsgi(app: WsgiApp, requests: Requests) -> WsgiApp:
    def watched(environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        path = environ.get("SCRIPT_NAME", "") + environ.get("PATH_INFO", "")
        request = requests.begin(environ.get("REQUEST_METHOD", ""), path, environ.get("HTTP_USER_AGENT", ""))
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
        # Servers look at these to set Content-Length or to use sendfile.
        if type(body) in (list, tuple, environ.get("wsgi.file_wrapper")) or hasattr(body, "fileno"):
            request.end()
            return body
        return _Body(body, request)

    return watched


class _Body:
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


def watch_asgi(app: AsgiApp, requests: Requests) -> AsgiApp:
    async def watched(scope: Any, receive: Any, send: Any) -> None:
        request = None
        if scope["type"] in ("http", "websocket"):
            agent = next((value for name, value in scope.get("headers", ()) if name == b"user-agent"), b"")
            request = requests.begin(
                scope.get("method", "GET"), scope.get("path", ""), agent.decode("latin1")
            )
        if request is None:
            await app(scope, receive, send)
            return
        client_left = False

        async def pass_on(message: Any) -> None:
            nonlocal client_left
            if message.get("type") == "http.response.start":
                request.status = message.get("status", 0)
            try:
                await send(message)
            except OSError:
                client_left = True
                raise

        try:
            await app(scope, receive, pass_on)
        except Exception as error:
            request.end(None if client_left else error)
            raise
        request.end()

    return watched
