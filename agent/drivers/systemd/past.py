"""Start the record of a newly watched unit from its past in the journal."""

import asyncio
import logging
import sys
from contextlib import suppress

import msgspec
from msgspec import Struct

from ....config.durations import format_duration
from ....domain.changes import Bookmarked, ImportFailures
from ....domain.formatting import counted
from ...host import Host
from ..base import Listener
from .programs import Unavailable, output_of
from .records import Position

log = logging.getLogger(__name__)

# The failures pass through the daemon's memory. This many briefly take about 3 MB there.
MAX_PAST_FAILURES = 5000
# -P keeps the working directory, which others may write to, off the import path.
_READER = (sys.executable, "-P", "-m", "fieldwatch.agent.scan.past")
# In seconds. Even a journal of several gigabytes on a slow disk takes less.
_TIMEOUT = 900.0
_DONE = ""


class PastRequest(Struct, frozen=True):
    service: str
    unit: str
    until: Position
    """The live record begins after this."""
    expected_exits: tuple[int | str, ...]
    count_workers: bool


class PastImport:
    """Imports the past once. Until then a bookmark holds its end, so that a restart does not lose it."""

    def __init__(self, host: Host, service: Listener, unit: str, one_at_a_time: asyncio.Lock) -> None:
        self._host, self._service, self._one_at_a_time = host, service, one_at_a_time
        self._stream = f"past:{unit}"
        self._until: Position | None = None
        self._task: asyncio.Task[None] | None = None
        with suppress(msgspec.DecodeError):
            self._until = msgspec.json.decode(service.saved.bookmarks.get(self._stream, _DONE), type=Position)

    def watching_began(self, position: Position) -> None:
        """The unit is watched for the first time. Its past is wanted unless the service has a record."""
        totals = self._host.writer.totals.get(self._service.name)
        has_record = totals is not None and bool(totals.clocks.uptime or totals.counters.get("failures"))
        if self._service.settings.import_journal and not has_record and not self._host.writer.problem:
            self._until = position
            self._bookmark(msgspec.json.encode(position).decode())

    def start(self, unit: str) -> None:
        """Begin the import if one is due. `unit` is the name that the journal uses."""
        if self._until and self._service.settings.import_journal:
            settings, until, self._until = self._service.settings, self._until, None
            request = PastRequest(
                self._service.name, unit, until, settings.expected_exits, settings.workers == "count"
            )
            self._task = self._host.loop.create_task(self._import(request))

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _import(self, request: PastRequest) -> None:
        name, given = request.service, msgspec.json.encode(request)
        try:
            async with self._one_at_a_time:
                printed = await output_of(self._host.children, *_READER, given=given, timeout=_TIMEOUT)
            past = msgspec.json.decode(printed, type=ImportFailures)
        except (Unavailable, msgspec.DecodeError) as error:
            log.warning(
                "%s: cannot read its past from the journal, so the next start tries again: %s", name, error
            )
            return
        self._bookmark(_DONE)
        if past.exposure:
            self._host.record(past)
            self._host.on_news(name)
            failures, uptime = counted(len(past.failures), "failure"), format_duration(past.exposure)
            log.info("%s: the journal shows %s in %s of earlier uptime", name, failures, uptime)

    def _bookmark(self, text: str) -> None:
        self._host.record(Bookmarked(self._service.name, self._stream, text))
