"""Learn of errors where Python announces them, and leave those announcements as they were."""

import logging
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import TracebackType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asyncio import AbstractEventLoop

Report = Callable[..., None]
"""`Reporter.error`."""


def catch_uncaught(report: Report) -> None:
    earlier_in_main, earlier_in_thread = sys.excepthook, threading.excepthook

    def in_main(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if _is_fault(error):
            report(error)
        earlier_in_main(kind, error, trace)

    def in_thread(event: threading.ExceptHookArgs) -> None:
        if _is_fault(event.exc_value):
            report(event.exc_value)
        earlier_in_thread(event)

    sys.excepthook, threading.excepthook = in_main, in_thread


def catch_asyncio(report: Report, loop: "AbstractEventLoop | None") -> None:
    import asyncio

    loop = loop or asyncio.get_running_loop()
    earlier = loop.get_exception_handler()

    def in_loop(loop: "AbstractEventLoop", context: dict[str, Any]) -> None:
        if _is_fault(error := context.get("exception")):
            report(error, context.get("message", ""))
        if earlier:
            earlier(loop, context)
        else:
            loop.default_exception_handler(context)

    loop.set_exception_handler(in_loop)


class ErrorHandler(logging.Handler):
    def __init__(self, report: Report, level: int) -> None:
        super().__init__(level)
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        message = f"{record.name}: a message that could not be formatted"
        with suppress(Exception):
            message = record.getMessage()
        severity = "critical" if record.levelno >= logging.CRITICAL else None
        if record.exc_info and record.exc_info[1] is not None:
            self._report(record.exc_info[1], message, severity=severity)
        else:
            self._report(message, severity=severity)


def _is_fault(error: object) -> bool:
    """An interrupt, an exit or a cancellation is somebody's wish."""
    return isinstance(error, Exception | BaseExceptionGroup)
