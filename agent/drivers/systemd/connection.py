"""The connection to systemd that all watched units share: one journalctl, and batched systemctl calls."""

import asyncio
import logging
import time
from contextlib import aclosing
from typing import Protocol

from ...host import Host
from .journal import journal_end, read_entries, records_command
from .output import read_last_output
from .programs import Unavailable, output_of
from .records import Entry, JournalRecord, Position
from .state_tracker import UnitStateTracker
from .units import PROPERTIES, UnitState, parse_properties, show_command

log = logging.getLogger(__name__)

# Requests for states that arrive within this many seconds share one systemctl call.
_QUERY_PAUSE = 0.1
# After an error, the pause in seconds doubles from the first value to the second.
_MIN_RETRY_DELAY, _MAX_RETRY_DELAY = 0.5, 30.0
# The end of a stall is known only to within one pulse of the daemon's clock, in seconds.
_STALL_MARGIN = 0.5
# Reading last output delays the next records. In crash loops it gets this share of the time, in such bursts.
_OUTPUT_TIME_SHARE, _OUTPUT_BURST_SECONDS = 0.5, 10.0
_JOURNAL_REMEDY = "the daemon must be root or in the group systemd-journal, and journald must keep records"


class Subscriber(Protocol):
    """The driver of one unit, as the connection sees it."""

    unit: str
    tracker: UnitStateTracker

    def on_record(self, record: JournalRecord, output: list[Entry], *, stalled: bool) -> None:
        """systemd logged `record` for the unit. `stalled` means that the daemon was stalled at that time.

        If the record shows a failure, `output` is what the unit's processes last wrote.
        """

    def on_state(self, state: UnitState) -> None:
        """The answer to `request_state`."""

    def skip_to(self, position: Position) -> None:
        """The journal has no more records for the unit up to `position`."""

    def on_journal_access(self, *, readable: bool) -> None: ...


class Connection:
    """Delivers journal records and unit states to its subscribers, and retries after errors."""

    def __init__(self, host: Host) -> None:
        self.journal_problem: str | None = None
        self.state_problem: str | None = None
        self.is_reading_output = False
        """Records are waiting meanwhile, so it means nothing that one is missing."""
        self.past_lock = asyncio.Lock()
        """Held while a unit's past is read, so that only one child process does that at a time."""
        self._host = host
        self._output_budget, self._budget_updated = _OUTPUT_BURST_SECONDS, time.monotonic()
        self._names: dict[Subscriber, str | None] = {}
        """Each unit's name in the journal, once known. It differs from the configured name for an alias."""
        self._journal_task: asyncio.Task[None] | None = None
        self._state_task: asyncio.Task[None] | None = None
        self._awaiting_state: set[Subscriber] = set()
        self._state_requested = asyncio.Event()
        self._latest: Position | None = None
        self._stalls, self._stall_ended = host.clock.stalls, 0.0

    @property
    def is_unused(self) -> bool:
        return not self._names

    def add(self, subscriber: Subscriber) -> None:
        self._names[subscriber] = None
        self._state_task = self._state_task or self._host.loop.create_task(self._serve_state_requests())
        self.request_state(subscriber)

    def remove(self, subscriber: Subscriber) -> None:
        self._names.pop(subscriber, None)
        for task in (self._state_task, self._journal_task) if self.is_unused else ():
            if task:
                task.cancel()

    def request_state(self, *subscribers: Subscriber) -> None:
        """Call each subscriber's `on_state` soon. Each unit costs systemd some milliseconds of CPU time."""
        self._awaiting_state.update(subscribers)
        self._state_requested.set()

    def reopen_journal(self) -> None:
        if self._journal_task:
            self._journal_task.cancel()
        self._latest = None
        self._journal_task = self._host.loop.create_task(self._follow_with_retries())

    async def _serve_state_requests(self) -> None:
        delay = _MIN_RETRY_DELAY
        while True:
            await self._state_requested.wait()
            self._state_requested.clear()
            subscribers, self._awaiting_state = self._awaiting_state & self._names.keys(), set()
            try:
                await self._deliver_states(subscribers)
                self.state_problem, delay = None, _MIN_RETRY_DELAY
                await asyncio.sleep(_QUERY_PAUSE)
            except Exception as error:
                self.state_problem = _log_problem(error, "cannot ask systemd", self.state_problem)
                await asyncio.sleep(delay)
                delay = min(2 * delay, _MAX_RETRY_DELAY)
                self.request_state(*subscribers)

    async def _deliver_states(self, subscribers: set[Subscriber]) -> None:
        positions = {each: each.tracker.position for each in subscribers}
        if not (units := sorted({each.unit for each in subscribers})):
            return
        shown = parse_properties(await output_of(self._host.children, *show_command(units, PROPERTIES)))
        if len(shown) != len(units):
            raise Unavailable(f"systemctl described {len(shown)} of {len(units)} units")
        states = dict(zip(units, map(UnitState.of, shown), strict=True))
        names = {each: states[each.unit].name for each in subscribers if each in self._names}
        if not names.items() <= self._names.items():
            self._names |= names
            self.reopen_journal()
        for each in names:
            # A record that arrived while systemctl ran may be newer than its answer.
            if each.tracker.position == positions[each]:
                each.on_state(states[each.unit])
            else:
                self.request_state(each)
        for each, name in self._names.items():
            if self._latest and name:
                each.skip_to(self._latest)

    async def _follow_with_retries(self) -> None:
        delay = _MIN_RETRY_DELAY
        while True:
            began = time.monotonic()
            try:
                await self._follow()
            except Exception as error:
                self._latest = None
                remedy = _JOURNAL_REMEDY if "permission" in str(error) or "no system" in str(error) else ""
                self.journal_problem = _log_problem(
                    error, "cannot read the journal", self.journal_problem, remedy
                )
            for each in list(self._names):
                each.on_journal_access(readable=False)
            delay = _MIN_RETRY_DELAY if time.monotonic() - began > _MAX_RETRY_DELAY else delay
            await asyncio.sleep(delay)
            delay = min(2 * delay, _MAX_RETRY_DELAY)

    async def _follow(self) -> None:
        """Deliver the records that were missed, and then new ones, until journalctl fails."""
        names = {each: name for each, name in self._names.items() if name}
        end = await journal_end(self._host.children)
        for each in names:
            if each.tracker.position is None and each in self._names:
                each.skip_to(end)
        oldest = min((each.tracker.position or end for each in names), key=lambda position: position.rank)
        if oldest != end:
            await self._deliver_records(names, oldest, follow=False)
        self.journal_problem, self._latest = None, end
        for each in names.keys() & self._names.keys():
            each.on_journal_access(readable=True)
        self.request_state(*names)
        await self._deliver_records(names, end, follow=True)

    async def _deliver_records(self, names: dict[Subscriber, str], start: Position, *, follow: bool) -> None:
        command = records_command(set(names.values()), start, follow=follow)
        async with aclosing(read_entries(self._host.children, command)) as entries:
            async for entry in entries:
                record = entry.to_record()
                stalled = self._logged_during_stall(record)
                readers = [
                    each
                    for each, name in names.items()
                    if name == record.unit and each.tracker.is_unread(record.position)
                ]
                # The output comes first, so that the failure, its cause and the cursor are stored together.
                failing = any(each.tracker.shows_failure(record) for each in readers)
                output = await self._read_last_output(record) if failing else []
                for each in readers:
                    if each in self._names:
                        each.on_record(record, output, stalled=stalled)
                if self._latest and self._latest.precedes(record.position):
                    self._latest = record.position

    async def _read_last_output(self, record: JournalRecord) -> list[Entry]:
        began = time.monotonic()
        earned = (began - self._budget_updated) * _OUTPUT_TIME_SHARE
        self._output_budget, self._budget_updated = (
            min(_OUTPUT_BURST_SECONDS, self._output_budget + earned),
            began,
        )
        if self._output_budget <= 0:
            return []
        self.is_reading_output = True
        try:
            return await read_last_output(self._host.children, record.unit, record.position)
        finally:
            self.is_reading_output = False
            self._output_budget -= time.monotonic() - began

    def _logged_during_stall(self, record: JournalRecord) -> bool:
        """No exposure is counted while the daemon is stalled, so failures from then must not be fitted."""
        now = self._host.clock.now()
        if self._stalls != self._host.clock.stalls:
            self._stalls, self._stall_ended = self._host.clock.stalls, now
        return record.position.monotonic < self._stall_ended - _STALL_MARGIN


def _log_problem(error: Exception, action: str, previous: str | None, remedy: str = "") -> str:
    """Describe the error for `status`, and log it unless it repeats the previous one."""
    expected = isinstance(error, Unavailable)
    cause = str(error) if expected else f"internal error: {type(error).__name__}"
    problem = f"{action}: {cause.rstrip('.')}" + (f"; {remedy}" if remedy else "")
    if problem != previous:
        log.error("%s", problem, exc_info=None if expected else error)
    return problem
