"""Report errors from Python's exception hooks and from logging. Existing hooks still run."""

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
"""The signature of `Reporter.error`."""


def catch_uncaught(report: Report) -> None:
    previous_main_hook, previous_thread_hook = sys.excepthook, threading.excepthook

    def main_hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if _is_fault(error):
            report(error)
        previous_main_hook(kind, error, trace)

    def thread_hook(event: threading.ExceptHookArgs) -> None:
        if _is_fault(event.exc_value):
            report(event.exc_value)
        previous_thread_hook(event)

    sys.excepthook, threading.excepthook = main_hook, thread_hook


def catch_asyncio(report: Report, loop: "AbstractEventLoop | None") -> None:
    import asyncio

    loop = loop or asyncio.get_running_loop()
    previous_handler = loop.get_exception_handler()

    def handler(loop: "AbstractEventLoop", context: dict[str, Any]) -> None:
        if _is_fault(error := context.get("exception")):
            report(error, context.get("message", ""))
        if previous_handler:
            previous_handler(loop, context)
        else:
            loop.default_exception_handler(context)

    loop.set_exception_handler(handler)


class ErrorHandler(logging.Handler):
    """A logging handler that reports each record as an error."""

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
    """False for KeyboardInterrupt, SystemExit and cancellation, which are requested stops."""
    return isinstance(error, Exception | BaseExceptionGroup)
