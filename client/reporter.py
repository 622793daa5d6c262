"""The Reporter, which is the client's public interface."""

import logging
import operator
import os
import traceback
from collections.abc import Callable, Container
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

from . import hooks, redundancy
from .middleware import SERVER_ERRORS, AsgiApp, RequestMonitor, WsgiApp, wrap_asgi, wrap_wsgi
from .outbox import Outbox

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

P = ParamSpec("P")
T = TypeVar("T")

# The size of sun_path, which holds a Unix socket's address.
_MAX_ADDRESS_LENGTH = 108


class Reporter:
    """Sends heartbeats, uses and errors to the daemon.

    Reporting never blocks and never raises. A reporter is thread-safe and keeps working after a fork.
    """

    def __init__(self, service: str | None = None, *, socket: str | os.PathLike[str] | None = None) -> None:
        """A service that fieldwatch starts needs no argument; one that it watches gives its name.

        `socket` is the service's `report_socket` setting, if it has one.
        """
        self.address = os.fspath(socket) if socket else _default_address(service)
        """The report socket, or None if none is configured, as on a developer's machine."""
        self._outbox = Outbox(self.address)
        self._outbox.ping()

    def reachable(self) -> bool:
        """Whether a socket accepts messages at `address` right now."""
        return self._outbox.ping()

    def heartbeat(self) -> None:
        """Report that the service is alive. Call it from the main loop; the first call marks it ready."""
        self._outbox.heartbeat()

    def use(self, count: int = 1, name: str = "") -> None:
        """Count requests, jobs or whatever else the service is for, failed ones included."""
        self._count("USES", count, name)

    def masked(self, mechanism: str, count: int = 1) -> None:
        """Count faults that users never saw, thanks to a retry or a fallback. They are not failures."""
        self._count("MASKED", count, mechanism or "other")

    def error(
        self,
        what: BaseException | str,
        message: str = "",
        *,
        severity: Literal["critical", "major", "minor"] | None = None,
    ) -> None:
        """Record a failure, even if the process continues. `message` is put above a traceback."""
        with suppress(Exception):
            if self._outbox.allow_error():
                text = "".join(traceback.format_exception(what)) if isinstance(what, BaseException) else what
                self._outbox.error(f"{message}\n{text}".strip() or "error", severity)

    def flush(self) -> None:
        """Send the counts now. Needed only before `os._exit` or `os.exec*`."""
        self._outbox.flush()

    def catch_uncaught(self) -> None:
        """Report exceptions that end the main thread or any other. Earlier hooks still run."""
        hooks.catch_uncaught(self.error)

    def catch_asyncio(self, loop: "AbstractEventLoop | None" = None) -> None:
        """Report exceptions that no task or callback handles, on `loop` or the running one."""
        hooks.catch_asyncio(self.error, loop)

    def logging_handler(self, level: int = logging.ERROR) -> logging.Handler:
        """A logging handler that reports records of `level` and above as errors."""
        return hooks.ErrorHandler(self.error, level)

    def wsgi(
        self,
        app: WsgiApp,
        *,
        failure_statuses: Container[int] = SERVER_ERRORS,
        ignore_paths: Container[str] = (),
    ) -> WsgiApp:
        """Count each request as a use, and report its exception or failure status."""
        return wrap_wsgi(app, RequestMonitor(self.use, self.error, failure_statuses, ignore_paths))

    def asgi(
        self,
        app: AsgiApp,
        *,
        failure_statuses: Container[int] = SERVER_ERRORS,
        ignore_paths: Container[str] = (),
    ) -> AsgiApp:
        """The same as `wsgi`, for an ASGI application. A WebSocket connection is one use."""
        return wrap_asgi(app, RequestMonitor(self.use, self.error, failure_statuses, ignore_paths))

    def recovery_block(
        self,
        *versions: Callable[P, T],
        accept: Callable[..., object],
        checkpoint: Callable[..., Callable[[], object]] | None = None,
    ) -> Callable[P, T]:
        """A function that tries each version in turn, until `accept(result, *arguments)` is true.

        `checkpoint(*arguments)` runs before each try, and returns a function that undoes a failed one.
        """
        return redundancy.recovery_block(versions, accept, checkpoint, self.masked)

    def vote(
        self, *versions: Callable[P, T], agree: Callable[[Any, Any], object] = operator.eq
    ) -> Callable[P, T]:
        """A function that runs every version, and returns the result on which more than half agree."""
        return redundancy.vote(versions, agree, self.masked)

    def _count(self, key: str, count: Any, name: object) -> None:
        try:
            amount, label = operator.index(count), str(name)
        except Exception:
            self._outbox.count("DROPPED", "", 1)
            return
        if amount > 0:
            self._outbox.count(key, label, amount)


def _default_address(service: str | None) -> str | None:
    given = os.environ.get("FIELDWATCH_SOCKET")
    # The variables may be inherited from another service that started this one.
    if given and (not service or os.environ.get("FIELDWATCH_SERVICE", service) == service):
        return given
    return f"@fieldwatch/{service}"[:_MAX_ADDRESS_LENGTH] if service else None
