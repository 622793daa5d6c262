"""The command lines of all processes, read once for all the services that are found by `match`."""

import re
import time

from .procfs import command_line, list_processes

# Seconds for which a reading is reused, so that the services of one sample share it.
_CACHE_SECONDS = 0.02
RETITLE_SECONDS = 30.0
"""A process usually execs, or sets its title, within this time of its start."""
_FIELDWATCH_COMMAND = re.compile(r"(?:\S*python\S* (?:-\S+ )*)?(?:\S*/)?fieldwatch [a-z]")


def is_fieldwatch(command: str) -> bool:
    return _FIELDWATCH_COMMAND.match(command) is not None


class CommandLines:
    def __init__(self) -> None:
        self._known: dict[tuple[int, int], tuple[str, float]] = {}
        """Each process's command line, and when the process was first seen."""
        self._by_text: dict[str, list[int]] = {}
        self._read_at = self._read_all_at = -_CACHE_SECONDS

    def invalidate(self) -> None:
        self._read_at = self._read_all_at = -_CACHE_SECONDS

    def by_text(self, *, reread_all: bool) -> dict[str, list[int]]:
        """Returns the PIDs for each command line. Old processes are read again only if `reread_all`."""
        now = time.monotonic()
        if now - (self._read_all_at if reread_all else self._read_at) < _CACHE_SECONDS:
            return self._by_text
        known: dict[tuple[int, int], tuple[str, float]] = {}
        self._by_text = {}
        for key in list_processes().items():
            text, first_seen = self._known.get(key, ("", now))
            if reread_all or now - first_seen < RETITLE_SECONDS:
                text = command_line(key[0])
            known[key] = text, first_seen
            if text:
                self._by_text.setdefault(text, []).append(key[0])
        self._known, self._read_at = known, time.monotonic()
        if reread_all:
            self._read_all_at = self._read_at
        return self._by_text
