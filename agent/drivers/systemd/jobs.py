"""Have systemd start, stop or restart a unit, and tell the service when that is done."""

import asyncio
from typing import Literal

from ...host import Host, Timer
from ..base import Listener
from .programs import Unavailable, output_of

# One job, not a stop and a start: units that depend on it come back too, even if we die halfway.
# It neither revives a unit nor replaces a job that someone has just stopped or asked for.
_RESTART = ("try-restart", "--job-mode=fail")


class Jobs:
    def __init__(self, host: Host, service: Listener, unit: str) -> None:
        self.ending: Literal["stop", "restart"] | None = None
        self.launching = False
        self.refusal: str | None = None
        self._host, self._service, self._unit = host, service, unit
        self._start_is_queued = False
        self._commands: set[asyncio.Task[None]] = set()
        self._in_order = asyncio.Lock()
        self._patience = Timer(lambda: self.give_up("it has not started within restart.start_timeout"))

    def launch(self) -> None:
        self.launching = True
        self._patience.set(self._service.settings.restart.start_timeout)
        if not self._start_is_queued:
            self._send("start")

    def end(self, *, restarting: bool, running: bool) -> None:
        self.launched()
        self.ending = "restart" if restarting else "stop"
        # The journal says nothing of a unit that was down already.
        self._send(*(_RESTART if restarting else ("stop",)), then_ended=not running)

    def launched(self) -> None:
        self.launching, self.refusal = False, None
        self._patience.cancel()

    def ended(self, *, start_is_queued: bool = False) -> None:
        if self.ending:
            self.ending, self._start_is_queued = None, start_is_queued
            self._service.cleared()
            self._start_is_queued = False

    def give_up(self, why: str) -> None:
        if self.launching or self.ending:
            self.launched()
            self.ending = None
            self._service.refused(why)

    def close(self) -> None:
        self._patience.cancel()
        for command in self._commands:
            command.cancel()

    def _send(self, *words: str, then_ended: bool = False) -> None:
        task = self._host.loop.create_task(self._run(words, then_ended))
        self._commands.add(task)
        task.add_done_callback(self._commands.discard)

    async def _run(self, words: tuple[str, ...], then_ended: bool) -> None:
        command = ("systemctl", *words, "--no-block", "--no-ask-password", "--", self._unit)
        try:
            async with self._in_order:
                await output_of(self._host.children, *command)
        except Unavailable as error:
            self.give_up(str(error))
            self.refusal = str(error)
            return
        if then_ended:
            self.ended()
