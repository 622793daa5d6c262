"""The daemon's own log. A thread writes it, so that a full pipe never holds up a restart."""

import logging
import os
import queue
import threading
from collections.abc import Generator
from contextlib import contextmanager, suppress

from .common import printable

_MAX_WAITING = 1000


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines = queue.Queue[str | None](_MAX_WAITING)

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.lines.put_nowait(self.format(record))

    def write_out(self) -> None:
        while (line := self.lines.get()) is not None:
            with suppress(OSError):
                os.write(2, f"{printable(line)}\n".encode())


@contextmanager
def logging_to_stderr() -> Generator[None]:
    handler = _Handler()
    # The journal dates each line itself.
    date = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(handlers=[handler], format=f"{date}%(levelname)s %(message)s")
    logging.getLogger("fieldwatch").setLevel(logging.INFO)
    writer = threading.Thread(target=handler.write_out, name="log", daemon=True)
    writer.start()
    try:
        yield
    finally:
        with suppress(queue.Full):
            handler.lines.put_nowait(None)
        writer.join(1.0)
