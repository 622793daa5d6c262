"""What all watched units share: one journalctl that follows them, and one systemctl to ask about them."""

import asyncio
import logging
import time
from typing import Protocol

from ...host import Host
from .journal import journal_end, read_journal
from .programs import Unavailable, output_of
from .records import Position, Record
from .state_tracker import UnitStateTracker
from .units import PROPERTIES, UnitState, parse_properties, show_command

log = logging.getLogger(__name__)

_MIN_PAUSE = 0.1
_FIRST_RETRY, _SLOWEST_RETRY = 0.5, 30.0
_IN_A_STALL = 0.5
_JOURNAL_REMEDY = "the daemon must be root or in the group systemd-journal, and journald must keep records"


class Subscriber(Protocol):
    unit: str
    story: UnitStateTracker

    def read(self, record: Record, *, stalled: bool) -> None: ...

    def see(self, state: UnitState) -> None: ...

    def skip_to(self, position: Position) -> None:
        """The journal holds nothing more for it up to there."""

    def journal_is(self, *, open: bool) -> None: ...


class Link:
    def __init__(self, host: Host) -> None:
        self.journal_problem: str | None = None
        self.state_problem: str | None = None
        self._host = host
        self._names: dict[Subscriber, str | None] = {}
        """What the journal calls each one, once systemd has told us."""
        self._following: asyncio.Task[None] | None = None
        self._asking: asyncio.Task[None] | None = None
        self._curious: set[Subscriber] = set()
        self._question = asyncio.Event()
        self._latest: Position | None = None
        self._stalls, self._stall_ended = host.clock.stalls, 0.0

    @property
    def is_idle(self) -> bool:
        return not self._names

    def add(self, subscriber: Subscriber) -> None:
        self._names[subscriber] = None
        self._asking = self._asking or self._host.loop.create_task(self._keep_asking())
        self.ask(subscriber)

    def remove(self, subscriber: Subscriber) -> None:
        self._names.pop(subscriber, None)
        for task in (self._asking, self._following) if self.is_idle else ():
            if task:
                task.cancel()

    def ask(self, *subscribers: Subscriber) -> None:
        """Have them `see` their states soon. Each one costs systemd some milliseconds, so ask sparingly."""
        self._curious.update(subscribers)
        self._question.set()

    def reopen_journal(self) -> None:
        if self._following:
            self._following.cancel()
        self._latest = None
        self._following = self._host.loop.create_task(self._keep_following())

    async def _keep_asking(self) -> None:
        retry = _FIRST_RETRY
        while True:
            await self._question.wait()
            self._question.clear()
            curious, self._curious = self._curious & self._names.keys(), set()
            try:
                await self._read_states(curious)
                self.state_problem, retry = None, _FIRST_RETRY
                await asyncio.sleep(_MIN_PAUSE)
            except Exception as error:
                self.state_problem = _explain(error, "cannot ask systemd", self.state_problem)
                await asyncio.sleep(retry)
                retry = min(2 * retry, _SLOWEST_RETRY)
                self.ask(*curious)

    async def _read_states(self, subscribers: set[Subscriber]) -> None:
        asked = {each: each.story.position for each in subscribers}
        if not (units := sorted({each.unit for each in asked})):
            return
        shown = parse_properties(await output_of(self._host.children, *show_command(units, PROPERTIES)))
        if len(shown) != len(units):
            raise Unavailable(f"systemctl described {len(shown)} of {len(units)} units")
        states = dict(zip(units, map(UnitState.of, shown), strict=True))
        names = {each: states[each.unit].name for each in asked if each in self._names}
        if not names.items() <= self._names.items():
            self._names |= names
            self.reopen_journal()
        for each in names:
            # A record that came meanwhile may be newer than this answer.
            if each.story.position == asked[each]:
                each.see(states[each.unit])
            else:
                self.ask(each)
        for each, name in self._names.items():
            if self._latest and name:
                each.skip_to(self._latest)

    async def _keep_following(self) -> None:
        retry = _FIRST_RETRY
        while True:
            began = time.monotonic()
            try:
                await self._follow()
            except Exception as error:
                self._latest = None
                remedy = _JOURNAL_REMEDY if "permission" in str(error) or "no system" in str(error) else ""
                self.journal_problem = _explain(
                    error, "cannot read the journal", self.journal_problem, remedy
                )
            for each in list(self._names):
                each.journal_is(open=False)
            retry = _FIRST_RETRY if time.monotonic() - began > _SLOWEST_RETRY else retry
            await asyncio.sleep(retry)
            retry = min(2 * retry, _SLOWEST_RETRY)

    async def _follow(self) -> None:
        children = self._host.children
        readers = {each: name for each, name in self._names.items() if name}

        def deliver(record: Record) -> None:
            stalled = self._fell_in_a_stall(record)
            for each, name in readers.items():
                if name == record.unit and each in self._names and each.story.is_news(record.position):
                    each.read(record, stalled=stalled)
            if self._latest and self._latest.precedes(record.position):
                self._latest = record.position

        end = await journal_end(children)
        for each in readers:
            if each.story.position is None and each in self._names:
                each.skip_to(end)
        oldest = min((each.story.position or end for each in readers), key=lambda position: position.rank)
        if oldest != end:
            await read_journal(children, set(readers.values()), oldest, deliver, follow=False)
        self.journal_problem, self._latest = None, end
        for each in readers.keys() & self._names.keys():
            each.journal_is(open=True)
        self.ask(*readers)
        await read_journal(children, set(readers.values()), end, deliver, follow=True)

    def _fell_in_a_stall(self, record: Record) -> bool:
        """The time in which we stood still has no exposure, so its failures must stay out of the fits."""
        now = self._host.clock.now()
        if self._stalls != self._host.clock.stalls:
            self._stalls, self._stall_ended = self._host.clock.stalls, now
        return record.position.monotonic < self._stall_ended - _IN_A_STALL


def _explain(error: Exception, action: str, earlier: str | None, remedy: str = "") -> str:
    expected = isinstance(error, Unavailable)
    cause = str(error) if expected else f"internal error: {type(error).__name__}"
    problem = f"{action}: {cause.rstrip('.')}" + (f"; {remedy}" if remedy else "")
    if problem != earlier:
        log.error("%s", problem, exc_info=None if expected else error)
    return problem
