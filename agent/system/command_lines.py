"""Every process's command line, read once for all the services that are found by `match`."""

import time

from .procfs import command_line, list_processes

_FRESH = 0.02
_MAY_RETITLE = 30.0


class CommandLines:
    def __init__(self) -> None:
        self._known: dict[tuple[int, int], tuple[str, float]] = {}
        self._by_text: dict[str, list[int]] = {}
        self._read_at = self._read_all_at = -_FRESH

    def forget(self) -> None:
        """Have the next call look again, however recent the last was."""
        self._read_at = self._read_all_at = -_FRESH

    def by_text(self, *, thorough: bool) -> dict[str, list[int]]:
        """Unless `thorough`, a process that has been there for a while is taken to keep its title."""
        now = time.monotonic()
        if now - (self._read_all_at if thorough else self._read_at) < _FRESH:
            return self._by_text
        known: dict[tuple[int, int], tuple[str, float]] = {}
        self._by_text = {}
        for key in list_processes().items():
            text, first_seen = self._known.get(key, ("", now))
            if thorough or now - first_seen < _MAY_RETITLE:
                text = command_line(key[0])
            known[key] = text, first_seen
            if text:
                self._by_text.setdefault(text, []).append(key[0])
        self._known, self._read_at = known, time.monotonic()
        if thorough:
            self._read_all_at = self._read_at
        return self._by_text
