"""The one object that an application holds."""

import logging
import operator
import os
import traceback
from collections.abc import Callable, Container
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

from . import hooks, redundancy
from .middleware import SERVER_ERRORS, AsgiApp, Requests, WsgiApp, watch_asgi, watch_wsgi
from .outbox import Outbox

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

P = ParamSpec("P")
T = TypeVar("T")

_LONGEST_ADDRESS = 108


class Reporter:
    """Reports never block and never raise. Threads may share it, and it survives a fork."""

    def __init__(self, service: str | None = None, *, socket: str | os.PathLike[str] | None = None) -> None:
        """A service that fieldwatch starts needs no argument; one that it watches gives its name.

        `socket` is the service's `report_socket` setting, if it has one.
        """
        self.address = os.fspath(socket) if socket else _address_of(service)
        """None if there is nowhere to report to, as on a developer's machine."""
        self._outbox = Outbox(self.address)
        self._outbox.introduce()

    def reachable(self) -> bool:
        """Whether something takes messages at `address` right now."""
        return self._outbox.introduce()

    def heartbeat(self) -> None:
        """Call it from the loop that does the work, as often as you like. The first one ends start-up."""
        self._outbox.beat()

    def use(self, count: int = 1, name: str = "") -> None:
        """Count requests, jobs or whatever else the service is for, failed ones included."""
        self._count("USES", count, name)

    def masked(self, mechanism: str, count: int = 1) -> None:
        """Count faults that users never saw, thanks to a retry or a fallback. They are no failures."""
        self._count("MASKED", count, mechanism or "other")

    def error(
        self,
        what: BaseException | str,
        message: str = "",
        *,
        severity: Literal["critical", "major", "minor"] | None = None,
    ) -> None:
        """A failure that the process may outlive. `message` goes above an exception's traceback."""
        with suppress(Exception):
            if self._outbox.admits_error():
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
        return hooks.ErrorHandler(self.error, level)

    def wsgi(
        self,
        app: WsgiApp,
        *,
        failure_statuses: Container[int] = SERVER_ERRORS,
        ignore_paths: Container[str] = (),
    ) -> WsgiApp:
        """Count each request as a use, and report its exception or failure status."""
        return watch_wsgi(app, Requests(self.use, self.error, failure_statuses, ignore_paths))

    def asgi(
        self,
        app: AsgiApp,
        *,
        failure_statuses: Container[int] = SERVER_ERRORS,
        ignore_paths: Container[str] = (),
    ) -> AsgiApp:
        """As `wsgi`. A WebSocket connection is one use."""
        return watch_asgi(app, Requests(self.use, self.error, failure_statuses, ignore_paths))

    def recovery_block(
        self,
        *versions: Callable[P, T],
        accept: Callable[..., object],
        checkpoint: Callable[..., Callable[[], object]] | None = None,
    ) -> Callable[P, T]:
        """A function that tries each version in turn, until `accept(result, *arguments)` holds.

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


def _address_of(service: str | None) -> str | None:
    given = os.environ.get("FIELDWATCH_SOCKET")
    # The variables may be inherited from another service that started this one.
    if given and (not service or os.environ.get("FIELDWATCH_SERVICE", service) == service):
        return given
    return f"@fieldwatch/{service}"[:_LONGEST_ADDRESS] if service else None
