"""One life of a service's main process, and what is known of whether it works."""

import logging

from ...domain import changes as c
from ...domain.records import Channel, Kind, Outcome
from ...store.resuming import Saved
from ..host import Host
from ..recording.events import FailureEvent
from ..recording.recorder import Recorder
from ..system.children import Exit
from ..system.procfs import boot_id, read_process

log = logging.getLogger(__name__)

_BOOKMARK = "verdict"
_VERDICTS: tuple[tuple[Kind, Channel], ...] = (("hang", "probe"), ("start", "probe"), ("oom", "memory"))
# A run's first and last memory readings show a leak. The last need not be fresher than this.
_MEMORY_CHANGE = 0.01


class Run:
    def __init__(
        self, host: Host, service: str, saved: Saved, recorder: Recorder, pid: int | None, age: float
    ) -> None:
        self.pid, self.born = pid, host.clock.now() - age
        self.ready = False
        self.well_at = self.born
        self._host, self._service, self._saved, self._recorder = host, service, saved, recorder
        self._memory = 0
        self.verdict = self._standing_verdict() if age else None
        """Why it is of no use, though its process lives."""
        self.silence = 0.0
        recorder.run_began(pid, age)

    def seems_well(self) -> bool:
        """Returns whether that makes it ready."""
        self.well_at = self._host.clock.now()
        if self.ready or self.verdict:
            return False
        self.ready = True
        self._recorder.run_is_ready()
        return True

    def let_verdict_stand(self) -> None:
        """We leave it running, and the next daemon must not count the same failure again."""
        if self.verdict:
            self._remember(self._describe(self.verdict.kind))

    def mark_healthy(self, channel: Channel) -> bool:
        """Lift a verdict that came by `channel`. Returns whether there was one."""
        if self.verdict is None or self.verdict.channel != channel:
            return False
        log.info("%s: works again", self._service)
        self._recorder.flush()
        self.verdict, self.silence = None, 0.0
        self._remember("")
        self._recorder.incidents.close()
        self._recorder.restored()
        return True

    def note_memory(self, resident: int) -> None:
        if abs(resident - self._memory) > _MEMORY_CHANGE * resident:
            self._memory = resident
            self._host.record(c.MemorySeen(self._service, resident))

    def end(self, outcome: Outcome, exit: Exit | None, stopping: float) -> None:
        self._recorder.run_ended(self.verdict.kind if self.verdict else outcome, exit, self.silence, stopping)

    def _describe(self, kind: Kind) -> str:
        process = read_process(self.pid) if self.pid else None
        return f"{kind} {boot_id()} {process.pid} {process.start}" if process else ""

    def _remember(self, text: str) -> None:
        if text != self._saved.bookmarks.get(_BOOKMARK, ""):
            self._saved.bookmarks[_BOOKMARK] = text
            self._host.record(c.Bookmarked(self._service, _BOOKMARK, text))

    def _standing_verdict(self) -> FailureEvent | None:
        remembered = self._saved.bookmarks.get(_BOOKMARK)
        for kind, channel in _VERDICTS:
            if remembered and remembered == self._describe(kind):
                return FailureEvent(kind, channel, "it had failed before the daemon started", "")
        return None
