"""A queue of the changes that wait for the database."""

from concurrent.futures import Future
from dataclasses import dataclass

from ..domain import changes as c
from ..domain.records import Clocks

# About 1,500 crashes, in a few megabytes.
MAX_WAITING = 10_000


@dataclass(slots=True)
class BacklogEntry:
    change: c.Change
    done: Future[str | None] | None = None


class Backlog:
    """Merges changes where it can, so the queue of a host without failures does not grow."""

    def __init__(self) -> None:
        self._entries: list[BacklogEntry] = []
        self._mergeable: dict[str | None, dict[object, BacklogEntry]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, entry: BacklogEntry) -> None:
        change = entry.change
        recent = self._mergeable.setdefault(
            change.service if isinstance(change, c.ServiceChange) else None, {}
        )
        key = None if entry.done else _merge_key(change)
        if key in recent:
            recent[key].change = _merged(recent[key].change, change)
            return
        self._entries.append(entry)
        if key is not None:
            recent[key] = entry
        elif not isinstance(change, c.MemorySeen):
            # Failures and runs read the clocks, so later exposure must not be merged in before them.
            recent.clear()

    def latest_exposure(self, service: str) -> Clocks:
        """The exposure that was added since the service's last change of another kind."""
        entry = self._mergeable.get(service, {}).get(c.Exposed)
        return entry.change.amount if entry and isinstance(entry.change, c.Exposed) else Clocks()

    def take(self) -> list[BacklogEntry]:
        entries, self._entries = self._entries, []
        self._mergeable.clear()
        return entries

    def put_back(self, entries: list[BacklogEntry]) -> None:
        for entry in entries + self.take():
            self.add(entry)


def _merge_key(change: c.Change) -> object:
    match change:
        case c.Exposed() | c.AgentSeen() | c.Assessed() | c.Compacted():
            return type(change)
        case c.Counted(counter=counter, label=label):
            return c.Counted, counter, label
        case c.Bookmarked(stream=name) | c.Timed(measure=name):
            return type(change), name
        case _:
            return None


def _merged(old: c.Change, new: c.Change) -> c.Change:
    match old, new:
        case c.Exposed(), c.Exposed():
            return c.Exposed(new.service, new.time, old.amount + new.amount)
        case c.Counted(), c.Counted():
            return c.Counted(new.service, new.counter, new.label, old.amount + new.amount)
        case c.Timed(), c.Timed():
            counts = {key: old.counts.get(key, 0) + new.counts.get(key, 0) for key in old.counts | new.counts}
            return c.Timed(new.service, new.time, new.measure, counts)
        case _:
            return new
