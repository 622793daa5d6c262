"""Ask systemd to start, stop or restart a unit, and tell the service the result."""

from ...host import Host
from ..base import Listener
from ..requests import ManagerRequests
from .programs import Unavailable, output_of

# A restart is one job, not a stop and a start, so that dependent units return even if the daemon dies.
# These options never start a stopped unit, and never replace a job that someone else has queued.
_RESTART = ("try-restart", "--job-mode=fail")


class Jobs(ManagerRequests):
    """The systemd jobs that fieldwatch has requested for one unit."""

    def __init__(self, host: Host, service: Listener, unit: str) -> None:
        super().__init__(host, service)
        self.last_error: str | None = None
        self._unit = unit

    def start(self, *, already_active: bool) -> None:
        """systemd ignores a start of a unit that it calls active, even if the unit has no process."""
        self._expect_start()
        if not self._start_is_queued:
            self._send("restart" if already_active else "start")

    def stop(self, *, restarting: bool, running: bool) -> None:
        self._expect_stop(restarting=restarting)
        # systemd logs nothing when it is asked to stop a unit that is already down.
        self._send(*(_RESTART if restarting else ("stop",)), finishes_stop=not running)

    def start_finished(self) -> None:
        super().start_finished()
        self.last_error = None

    def _send(self, *arguments: str, finishes_stop: bool = False) -> None:
        self._in_background(self._run_systemctl(arguments, finishes_stop))

    async def _run_systemctl(self, arguments: tuple[str, ...], finishes_stop: bool) -> None:
        command = ("systemctl", *arguments, "--no-block", "--no-ask-password", "--", self._unit)
        try:
            async with self._lock:
                await output_of(self._host.children, *command)
        except Unavailable as error:
            self.abandon(str(error))
            self.last_error = str(error)
            return
        if finishes_stop:
            self.stop_finished()
