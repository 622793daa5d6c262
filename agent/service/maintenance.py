"""A service's maintenance period, which outlasts the daemon and ends by itself."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from ..host import Host, Timer

log = logging.getLogger(__name__)


class Maintenance:
    def __init__(self, host: Host, service: str, on_change: Callable[[], None]) -> None:
        self.until: float | None = None
        """When the present maintenance ends, in POSIX seconds. None outside maintenance."""
        # A file, because it must hold when the database does not. No service's name contains a "+".
        self._file = host.files.runs / f"{service}+maintenance"
        self._service, self._on_change = service, on_change
        self._timer = Timer(self.end)
        self._period = (0.0, 0.0)
        """The start and end of the latest maintenance."""
        with suppress(OSError, ValueError):
            start, end = map(float, self._file.read_text().split())
            self._period = start, end
            # A clock that was set back, as at a boot without a hardware clock, must not lengthen it.
            if (left := end - max(start, time.time())) > 0:
                self.until = end
                self._timer.set(left)

    def covers(self, timestamp: float) -> bool:
        """Whether something that is reported late, such as a log line, happened in the latest maintenance."""
        return self._period[0] <= timestamp <= self._period[1]

    def begin(self, seconds: float) -> str | None:
        """Begin it, or set a new end. Returns the reason if the next daemon will not know of it."""
        now = time.time()
        start = now if self.until is None else self._period[0]
        self.until = now + seconds
        self._timer.set(seconds)
        return self._save(start, self.until)

    def end(self) -> str | None:
        """Returns the reason if the next daemon will not know that it has ended."""
        if self.until is None:
            return None
        log.info("%s: maintenance has ended", self._service)
        self.until = None
        self._timer.cancel()
        return self._save(self._period[0], time.time())

    def close(self) -> None:
        self._timer.cancel()

    def _save(self, start: float, end: float) -> str | None:
        self._period = start, end
        self._on_change()
        draft = self._file.with_name(f"{self._file.name}+new")
        try:
            self._file.parent.mkdir(0o700, exist_ok=True)
            draft.write_text(f"{start} {end}\n")
            draft.replace(self._file)
        except OSError as error:
            log.warning("cannot write %s: %s", self._file, error.strerror)
            return f"cannot write {self._file}: {error.strerror}"
        return None
