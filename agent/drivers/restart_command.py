"""One run of a watched service's `restart.command`, started by this daemon or by the previous one."""

import os
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from ..host import Host, Timer
from ..system.children import Exit
from ..system.procfs import Identity, Process, ancestors, read_process, reread
from .base import Listener
from .launching import output_options, process_options
from .run_file import RunFile, RunNote

LAUNCHED_BY_COMMAND = "restart.command"
"""In a run file's `launch`: the process that the file names is the command, not the service."""
MAX_LAUNCHER_AGE = 2.0
"""Seconds within which a process that starts a service and exits has usually done so."""


class RestartCommand:
    def __init__(self, host: Host, identity: Identity) -> None:
        self.pid = identity[0]
        self._host, self._identity = host, identity
        # Helpers are hidden from `match`. But a command that does not return may be the service itself.
        self._reveal_timer = Timer(self._reveal)
        self._reveal_timer.set(MAX_LAUNCHER_AGE)
        host.process_table.helpers.add(self.pid)

    @classmethod
    def run(cls, host: Host, service: Listener, file: RunFile, on_exit: Callable[[Exit], None]) -> Self:
        """Raises OSError if it cannot be started."""
        settings = service.settings
        if settings.restart.command is None:
            raise OSError("its restart.command was removed")
        options = process_options(settings, service.environment())
        with (
            output_options(settings) as (output, _),
            file.signed_by_child(RunNote(launch=LAUNCHED_BY_COMMAND)) as sign,
        ):
            pid = host.children.spawn(settings.restart.command, on_exit, sign, **options, **output)
        process = read_process(pid)
        return cls(host, process.identity if process else (pid, 0))

    @property
    def running(self) -> bool:
        process = reread(self._identity)
        return process is not None and process.alive

    def includes(self, process: Process) -> bool:
        """Whether `process` is this command, or still runs below it."""
        return process.session == self.pid or self.pid in ancestors(process)

    def kill(self) -> None:
        if self.running:
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def release(self) -> None:
        """Stop following the command, and leave it running."""
        self._reveal_timer.cancel()
        self._reveal()
        if reread(self._identity):
            self._host.children.waiters.pop(self.pid, None)

    def _reveal(self) -> None:
        self._host.process_table.helpers.discard(self.pid)
