"""Ask systemd to start, stop or restart a unit, and tell the service the result."""

import asyncio
from typing import Literal

from ...host import Host, Timer
from ..base import Listener
from .programs import Unavailable, output_of

# A restart is one job, not a stop and a start, so that dependent units return even if the daemon dies.
# These options never start a stopped unit, and never replace a job that someone else has queued.
_RESTART = ("try-restart", "--job-mode=fail")


class Jobs:
    """The systemd jobs that fieldwatch has requested for one unit."""

    def __init__(self, host: Host, service: Listener, unit: str) -> None:
        self.stopping_for: Literal["stop", "restart"] | None = None
        """The requested job that is ending the current run."""
        self.starting = False
        """A requested start has not yet succeeded or failed."""
        self.last_error: str | None = None
        self._host, self._service, self._unit = host, service, unit
        self._start_is_queued = False
        self._commands: set[asyncio.Task[None]] = set()
        self._command_lock = asyncio.Lock()
        self._start_timer = Timer(lambda: self.abandon("it has not started within restart.start_timeout"))

    def start(self, *, already_active: bool) -> None:
        """systemd ignores a start of a unit that it calls active, even if the unit has no process."""
        self.starting = True
        self._start_timer.set(self._service.settings.restart.start_timeout)
        if not self._start_is_queued:
            self._send("restart" if already_active else "start")

    def stop(self, *, restarting: bool, running: bool) -> None:
        self.start_finished()
        self.stopping_for = "restart" if restarting else "stop"
        # systemd logs nothing when it is asked to stop a unit that is already down.
        self._send(*(_RESTART if restarting else ("stop",)), finishes_stop=not running)

    def start_finished(self) -> None:
        self.starting, self.last_error = False, None
        self._start_timer.cancel()

    def stop_finished(self, *, start_is_queued: bool = False) -> None:
        """If systemd has queued a start, the `start` call that the service makes in reply sends nothing."""
        if self.stopping_for:
            self.stopping_for, self._start_is_queued = None, start_is_queued
            self._service.cleared()
            self._start_is_queued = False

    def abandon(self, reason: str) -> None:
        """Stop waiting for the requested job, and tell the service why."""
        if self.starting or self.stopping_for:
            self.start_finished()
            self.stopping_for = None
            self._service.refused(reason)

    def close(self) -> None:
        self._start_timer.cancel()
        for command in self._commands:
            command.cancel()

    def _send(self, *arguments: str, finishes_stop: bool = False) -> None:
        task = self._host.loop.create_task(self._run_systemctl(arguments, finishes_stop))
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)

    async def _run_systemctl(self, arguments: tuple[str, ...], finishes_stop: bool) -> None:
        command = ("systemctl", *arguments, "--no-block", "--no-ask-password", "--", self._unit)
        try:
            async with self._command_lock:
                await output_of(self._host.children, *command)
        except Unavailable as error:
            self.abandon(str(error))
            self.last_error = str(error)
            return
        if finishes_stop:
            self.stop_finished()
